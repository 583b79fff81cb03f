"""The two stages as one object: slot energies and feedback in, bursts out."""

import math
import warnings

from sdrshare._checkpointed import Checkpointed
from sdrshare._errors import InputError
from sdrshare._messages import Ack, Aired, Burst, Sinr, State
from sdrshare.access import POLICY_COUNTERS, AccessController, PowerControl, Timing, TxHistory, TxInterlock
from sdrshare.engine._explain import explain
from sdrshare.engine._inbox import FEEDBACK_COUNTERS, Inbox
from sdrshare.engine._model_keeper import MODEL_COUNTERS, ModelKeeper
from sdrshare.engine._sample_validity import SampleValidity
from sdrshare.engine._warnings import MONITOR_FAULTS
from sdrshare.engine._worker import InlineWorker
from sdrshare.model import Model, slot_mismatch
from sdrshare.settings import Config, SensingSettings

_REVIEW_EVERY_SLOTS = 10
_SUBMIT_EVERY_SLOTS = 20
_ACK_MEMORY = 200
_COUNTERS = (
    "bursts",
    "bursts_refused",
    "bursts_withdrawn",
    "slots_invalid",
    *FEEDBACK_COUNTERS,
    *MODEL_COUNTERS,
    *POLICY_COUNTERS,
    *(f"monitor_{fault}" for fault in MONITOR_FAULTS),
)


class Engine(Checkpointed):
    """Learns a primary's power levels, follows them, and says when to send and at what power.

    It has no thread, socket or clock: time is the number of calls to `step`. The same calls always give
    the same bursts. Learning happens inside `step`, so an occasional call takes far longer than a slot.

    Args:
        config: The settings; the defaults if None.
        model: A model to start from, in place of Stage I. If it knows its slot length, that must be
            ``sensing.slot`` times ``sensing.combine_slots``.
    """

    _next_slot: int = 0
    _ack_rate: float | None = None
    _counters: dict[str, int]
    _tx_history: TxHistory
    _interlock: TxInterlock
    _power: PowerControl
    _validity: SampleValidity
    _inbox: Inbox
    _keeper: ModelKeeper

    def __init__(self, config: Config | None = None, model: Model | None = None) -> None:
        config = Config() if config is None else config
        if not isinstance(config, Config):
            raise InputError(f"config must be a Config, as from Config.from_dict(...), got {config!r}")
        if not isinstance(model, Model | None):
            raise InputError(f"model must be a Model, as from learn(...) or Model.load(...), got {model!r}")
        if model is not None:
            _check_slot(model, config.sensing)
        self._config = config
        self._timing = timing = Timing.of(config.access)
        self._counters = dict.fromkeys(_COUNTERS, 0)
        self._tx_history = TxHistory(timing.guard_slots, config.power.require_aired)
        self._interlock = TxInterlock(config.power, timing)
        self._power = PowerControl(config.power, config.sensing.slot_s)
        self._validity = SampleValidity(self._tx_history)
        self._inbox = Inbox(timing, config.power.sinr_timeout_slots, self._tx_history, self._counters)
        self._keeper = ModelKeeper(config, InlineWorker(), self._power, self._tx_history, self._counters)
        if model is not None:
            self._keeper.start_from(model, {}, check=False)

    @property
    def model(self) -> Model | None:
        """The latest model, at the receiver's present gain; None until Stage I ends."""
        return self._keeper.shown

    @property
    def state(self) -> State:
        """``learning``, ``sharing``, ``holding``, ``no_samples`` or ``paused``."""
        return self._explain()[0]

    @property
    def reason(self) -> str:
        """Why the engine sends nothing, or little, in words; empty when all is well."""
        return self._explain()[1]

    def stop(self) -> None:
        """Return no burst ever again."""
        self._interlock.stopped = True

    def step(self, energy: float, fresh: bool = True) -> Burst | None:
        """Take the next slot, and return a burst to send, if any. Call it for every slot, in order.

        Args:
            energy: The slot's mean power, linear, on any scale. Anything but a positive finite number
                marks an invalid slot. Slots under our own bursts are ignored, whatever they hold.
            fresh: False for a slot that arrived too late to act on. It is still learned from.
        """
        try:
            energy = float(energy)
        except (TypeError, ValueError):
            raise InputError(
                f"energy must be one number, or NaN for an invalid slot, got {energy!r}"
            ) from None
        slot, keeper = self._next_slot, self._keeper
        self._next_slot += 1
        if keeper.job_out:
            keeper.collect_result(slot)
        valid, blanked = 0 < energy < math.inf, self._tx_history.is_blanked(slot)
        if not valid:
            self._counters["slots_invalid"] += 1
        elif not blanked:
            keeper.sense(slot, energy)
        if self._validity.is_usable(slot, valid, blanked) and fresh:
            self._interlock.fresh_slot = slot
        if keeper.controller and (slot % _REVIEW_EVERY_SLOTS == 0 or keeper.controller.has_misses):
            keeper.controller.review(slot)
        if keeper.controller is None or slot % _SUBMIT_EVERY_SLOTS == 0:
            keeper.submit_due_job(slot)
        start_slot = slot + 1 + self._timing.lead_slots
        if keeper.controller is None or start_slot < self._tx_history.last_burst_end:
            return None
        return self._decide(keeper.controller, slot, start_slot)

    def feedback(self, message: Ack | Aired | Sinr) -> bool:
        """Take an ACK, a SINR report or the transmitter's word on a burst, at any time and in any order.

        Bursts count as sent until the first `Aired`. From then on, only those known to have aired whole
        can raise a power.

        Returns False if it was ignored: repeated, stale, from the future, malformed or for no burst of ours.
        """
        if isinstance(message, Sinr):
            return self._take_report(message)
        if isinstance(message, Ack):
            return self._take_ack(message)
        if isinstance(message, Aired):
            return self._take_aired(message)
        raise InputError(f"feedback must be an Aired, an Ack or a Sinr, got {message!r}")

    def _decide(self, controller: AccessController, slot: int, start_slot: int) -> Burst | None:
        keeper = self._keeper
        if controller.must_look(slot) or keeper.must_listen:
            return None
        choice = controller.policy.decide(
            slot, self._tx_history.last_burst_end, self._power.overpower_cost_factor
        )
        if choice is None or keeper.shown is None:
            return None
        power_dbm = self._power.power_dbm(choice.level)
        if power_dbm is None:
            return None
        power_dbm = min(power_dbm, choice.most_dbm)
        level = keeper.shown.levels[choice.level]
        burst = Burst(self._counters["bursts"], start_slot, choice.slots, level.id, level.power, power_dbm)
        if not self._interlock.admits(burst, slot, keeper.shown):
            self._counters["bursts_refused"] += 1
            return None
        self._counters["bursts"] += 1
        self._tx_history.add(burst)
        return burst

    def _take_ack(self, ack: Ack) -> bool:
        burst = self._inbox.admit_ack(ack, self._next_slot)
        if burst is None:
            return False
        ok = bool(ack.ok)
        rate = self._ack_rate or 0.0
        answers = self._counters["acks"] + self._counters["nacks"]
        self._ack_rate = rate + (ok - rate) / min(answers, _ACK_MEMORY)
        controller = self._keeper.controller
        if not ok and self._tx_history.fell_short(burst):
            return True  # the transmitter explains it, so it says nothing of the primary
        if controller is not None and (passing := controller.take_ack(burst, ok)) is not None:
            self._keeper.scheduler.window.hint_ack(
                burst.start_slot, burst.start_slot + burst.slots, passing, ok
            )
        return True

    def _take_aired(self, aired: Aired) -> bool:
        tx_history, burst = self._tx_history, self._inbox.burst_told_of(aired)
        if burst is None:
            return False
        was_assumed, was_proven = not tx_history.needs_proof, tx_history.is_proven(burst)
        is_taken = self._inbox.admit_aired(aired, burst)
        if was_assumed:  # the transmitter may only just have started, and then no power so far was tried
            self._power.fall_back()
        elif was_proven and not tx_history.is_proven(burst):
            self._power.fall_back_at(burst.level, tx_history.tried_dbm.get(burst.level))
        return is_taken

    def _take_report(self, sinr: Sinr) -> bool:
        report = self._inbox.admit_report(sinr, self._next_slot)
        if report is None:
            return False
        self._interlock.heard_report(report.receiver, min(report.end_slot, self._next_slot))
        controller, timed = self._keeper.controller, sinr.start_slot is not None
        receiver = self._power.receiver(report.receiver)
        receiver.note(report, self._next_slot - report.end_slot if timed else None)
        for fault in receiver.watch.faults:
            self._counters[f"monitor_{fault}"] += 1
        if controller is None:
            self._keeper.early_reports.append(report)
        elif (likelihoods := controller.take_report(report, timed)) is not None:
            self._keeper.scheduler.window.hint_report(report.start_slot, report.end_slot, likelihoods)
        return True

    def _explain(self) -> tuple[State, str]:
        parts = self._keeper, self._interlock, self._power, self._validity, self._tx_history
        return explain(self._config, *parts, self._next_slot)


def _check_slot(model: Model, sensing: SensingSettings) -> None:
    """A program that cuts its own slots may never have set their length, so the default only warns."""
    if mismatch := slot_mismatch(model, sensing.slot_s):
        message = f"{mismatch}; make sensing.slot times sensing.combine_slots the model's, or learn it again"
        if (sensing.single_slot_s, sensing.combine_slots) != (SensingSettings().slot_s, 1):
            raise InputError(message)
        warnings.warn(message, stacklevel=3)
