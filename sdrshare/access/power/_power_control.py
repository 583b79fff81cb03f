"""Our power for each level: the least that any primary receiver tolerates."""

import math
from collections.abc import Mapping

import msgspec

from sdrshare._checkpointed import Checkpointed
from sdrshare.access.power._primary_link import PrimaryLinkControl
from sdrshare.model import Model
from sdrshare.settings import PowerSettings

MOST_RECEIVERS = 32
_RESUME_BELOW_DB = 10.0
# One wrong report must not turn the ranking of the levels round.
_ACTIVE_VOTES_TO_RERANK = 3


class Outlook(msgspec.Struct, frozen=True):
    """What a policy needs in order to choose among the levels' powers."""

    # By level, in dB: its power, the power that would just meet the target, and the spread of that.
    limits: list[tuple[float, float, float]]
    price_bits: float
    wants_looks: bool


class PowerControl(Checkpointed):
    receivers: dict[str | None, PrimaryLinkControl]
    _start_dbm: dict[int, float]

    def __init__(self, settings: PowerSettings, slot_s: float) -> None:
        self._slot_s = slot_s
        self._settings = settings
        self.receivers = {}
        self._model: Model | None = None
        self._start_dbm = {}

    def receiver(self, name: str | None) -> PrimaryLinkControl:
        if name not in self.receivers:
            self.receivers[name] = PrimaryLinkControl(self._settings, self._slot_s)
            if self._model is not None:
                self.receivers[name].set_levels(self._model, self._start_dbm)
        return self.receivers[name]

    def set_levels(self, model: Model, saved_dbm: Mapping[int, float]) -> None:
        """``saved_dbm``: powers from an earlier run, by level id; we come back up from below them."""
        self._model = model
        self._start_dbm = {
            level.id: min(saved_dbm[level.id], self._settings.max_dbm) - _RESUME_BELOW_DB
            if level.id in saved_dbm
            else self._settings.first_dbm
            for level in model.levels
        }
        for receiver in self.receivers.values():
            receiver.set_levels(model, self._start_dbm)

    def fall_back(self) -> None:
        """Every level goes back to the power at which it started."""
        for receiver in self.receivers.values():
            receiver.fall_back_to(self._start_dbm)

    def fall_back_at(self, level_id: int, tried_dbm: float | None) -> None:
        """One level goes back to a power that was tried, or else to the one at which it started."""
        if level_id in self._start_dbm:
            power_dbm = self._start_dbm[level_id] if tried_dbm is None else tried_dbm
            for receiver in self.receivers.values():
                receiver.fall_back_to({level_id: power_dbm})

    def forget_levels(self) -> None:
        self._model = None
        for receiver in self.receivers.values():
            receiver.forget_levels()

    def power_dbm(self, level: int) -> float | None:
        """For the level with this index; None where we must be silent."""
        if not self.receivers:
            return self._unreported_dbm(level, self._settings.first_dbm)
        lowest_dbm = self._settings.max_dbm
        for receiver in self.receivers.values():
            power_dbm = self._tolerated_dbm(level, receiver)
            if power_dbm is None:
                return None
            lowest_dbm = min(lowest_dbm, power_dbm)
        return lowest_dbm

    def _tolerated_dbm(self, level: int, receiver: PrimaryLinkControl) -> float | None:
        link = receiver.links[level]
        if link.idle:
            is_on_the_operators_word = level == 0 and not (
                self._settings.require_sinr or receiver.check.is_trusted
            )
            return self._settings.max_dbm if is_on_the_operators_word else receiver.tolerated_dbm(level)
        if link.has_room:
            return receiver.tolerated_dbm(level)
        if link.measured or link.idle_votes < 0:
            return None
        return self._unreported_dbm(level, link.power_dbm)

    def _unreported_dbm(self, level: int, start_dbm: float) -> float | None:
        if self._settings.require_sinr:
            return None
        return self._settings.max_dbm if level == 0 else start_dbm

    def outlook(self) -> Outlook | None:
        """None unless the reports can stand in for looks."""
        price_bits, wants_looks, margin_db, spread_db = 0.0, False, math.inf, 1.0
        for receiver in self.receivers.values():
            if not receiver.shows_the_level:
                return None
            price_bits = max(price_bits, receiver.budget.price_bits)
            wants_looks = wants_looks or receiver.watch.wants_looks
            margin_db, spread_db = min((margin_db, spread_db), receiver.margin_and_spread_db)
        if not self.receivers:
            return None
        limits = []
        for level in range(len(self._start_dbm)):
            power_dbm = self.power_dbm(level)
            if power_dbm is None:
                limits.append((-math.inf, -math.inf, 1.0))
            else:
                limits.append(
                    (power_dbm, math.inf if self.shown_idle(level) else power_dbm + margin_db, spread_db)
                )
        return Outlook(limits, price_bits, wants_looks)

    @property
    def worst_sinr_db(self) -> float | None:
        """The lowest of the receivers' latest reports; None if all say idle."""
        latest_db = (each.last_sinr_db for each in self.receivers.values())
        return min((sinr_db for sinr_db in latest_db if sinr_db is not None), default=None)

    @property
    def outage(self) -> float:
        return max((each.budget.outage for each in self.receivers.values()), default=0.0)

    @property
    def has_budget_reserve(self) -> bool:
        """With no reports there is no count of the outage, and so no reserve."""
        return bool(self.receivers) and all(each.budget.has_reserve for each in self.receivers.values())

    @property
    def trusts_every_monitor(self) -> bool:
        return all(each.check.is_trusted for each in self.receivers.values())

    @property
    def is_held_for_doubt(self) -> bool:
        return any(each.check.doubt.holds_power or each.check.is_deaf for each in self.receivers.values())

    def misses_target_without_us(self, level: int) -> bool:
        links = [receiver.links[level] for receiver in self.receivers.values()]
        return any(link.measured and not link.has_room for link in links)

    @property
    def is_held_back(self) -> bool:
        return any(
            link.is_held_back and not link.idle for each in self.receivers.values() for link in each.links
        )

    def shown_idle(self, level: int) -> bool:
        for receiver in self.receivers.values():
            if not receiver.links[level].idle:
                return False
        return bool(self.receivers)

    def shown_active(self, level: int) -> bool:
        return any(
            each.links[level].idle_votes <= -_ACTIVE_VOTES_TO_RERANK for each in self.receivers.values()
        )

    def idle_ids(self) -> tuple[frozenset[int], frozenset[int]]:
        """The ids of the levels that reports have shown to be idle, and of those shown to be active."""
        idle, active = set(), set()
        for k, level in enumerate(self._model.levels if self._model else ()):
            if self.shown_idle(k):
                idle.add(level.id)
            elif self.shown_active(k):
                active.add(level.id)
        return frozenset(idle), frozenset(active)

    @property
    def overpower_cost_factor(self) -> float:
        factor = 1.0
        for receiver in self.receivers.values():
            factor = max(factor, receiver.budget.overpower_cost_factor)
        return factor
