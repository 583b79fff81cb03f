"""Calls a user's policy, and turns whatever goes wrong in it into silence, a count and a warning."""

import math
import numbers
from collections.abc import Callable
from typing import Any

from sdrshare._errors import InputError
from sdrshare._plugins import POLICIES, describe_fault
from sdrshare.access.policy._policy import Choice
from sdrshare.access.policy._view import View
from sdrshare.model import Model
from sdrshare.settings import Config

POLICY_COUNTERS = ("policy_errors", "policy_bad_answers", "policy_overruns")
_WARNING_SHOWN_SLOTS = 30_000
_LEAST_DBM = -200.0

# Gets the policy's answer to a view.
Runner = Callable[[Callable[[View], object], View], object]


class Overrun(Exception):
    """Raised by a runner that keeps time."""


class PolicyHost:
    """It lasts as long as the engine. ``runner`` may be replaced, as the daemon does to set a deadline."""

    def __init__(self, config: Config, counters: dict[str, int]) -> None:
        self.config = config
        self._name = str(config.access.policy)
        self._make = POLICIES.load(self._name)
        if isinstance(self._make, type) and not callable(getattr(self._make, "decide", None)):
            raise InputError(
                f"access.policy is {self._name!r}, which has no method decide(self, view); add one"
            )
        self._counters = counters
        self._made: tuple[Model, Any] | None = None
        self._fault: tuple[int, str] | None = None
        # The slot and its energy.
        self.last_sensed = -1, math.nan
        self.runner: Runner = lambda decide, view: decide(view)

    def warning(self, slot: int) -> str | None:
        if self._fault is None or slot - self._fault[0] > _WARNING_SHOWN_SLOTS:
            return None
        return f"the policy {self._name} {self._fault[1]}; nothing is sent when it does"

    def ask(self, model: Model, view: View) -> Choice | None:
        try:
            answer = self.runner(lambda shown: self._decide(model, shown), view)
            return None if answer is None else self._read(answer, view)
        except KeyboardInterrupt:
            raise
        except Overrun:
            return self._note("policy_overruns", view, "took longer than a slot")
        except BaseException as error:
            return self._note("policy_errors", view, f"raised {describe_fault(error)}")

    def _decide(self, model: Model, view: View) -> object:
        if self._made is None or self._made[0] is not model:
            self._made = model, None
            try:
                self._made = model, self._make(model, self.config)
            except (Exception, SystemExit) as error:  # kept, as making it may be slow
                self._made = model, error
        if isinstance(policy := self._made[1], BaseException):
            raise RuntimeError(f"it could not be made: {describe_fault(policy)}")
        return policy.decide(view)

    def _read(self, answer: Any, view: View) -> Choice | None:
        level, most_dbm = answer if type(answer) is tuple and len(answer) == 2 else (answer, math.inf)
        count = len(view.level_probs)
        is_level = (
            isinstance(level, numbers.Integral) and not isinstance(level, bool) and 0 <= int(level) < count
        )
        if is_level and isinstance(most_dbm, numbers.Real) and float(most_dbm) >= _LEAST_DBM:
            return Choice(int(level), self.config.access.block_slots, float(most_dbm))
        wanted = f"None, a level's index from 0 to {count - 1}, or (index, power_dbm)"
        shown = (
            repr(answer)[:60] if isinstance(answer, numbers.Number | str) else f"a {type(answer).__name__}"
        )
        return self._note("policy_bad_answers", view, f"returned {shown}, and not {wanted}")

    def _note(self, counter: str, view: View, what: str) -> Choice | None:
        self._counters[counter] += 1
        self._fault = view.slot, what
        return None
