"""When to learn, and from which slots."""

import numpy as np

from sdrshare._checkpointed import Checkpointed
from sdrshare.access import AccessController
from sdrshare.engine._jobs import Learn, Solve, Update
from sdrshare.engine._unknown_level import UnknownLevelCusum
from sdrshare.engine._window import SlotWindow
from sdrshare.learning import Window
from sdrshare.model import Model
from sdrshare.settings import Config

# In lengths of Stage I.
# The paper's window is one length of sensed slots, and as few as one slot in 64 may be sensed.
_WINDOW_LENGTHS, _PAPER_WINDOW_LENGTHS = 10, 64
# Updates start often, while the dwell distribution is still rough, and thin out.
_LONGEST_INTERVAL_LENGTHS = 5
_LARGEST_WINDOW_SLOTS = 500_000
_UNKNOWN_SLOTS_TO_LOOK = 15
# A dwell at an unknown level is shown to the learner when it ends, or once it is this long.
_LONG_UNKNOWN_DWELL_SLOTS = 200
_FIRST_BACKOFF_SLOTS = 50
# With this much evidence of a near level, the engine stops sending and listens, as long as in Stage I.
_NEAR_LEVEL_NATS = 7.0


class LearningScheduler(Checkpointed):
    window: SlotWindow
    stage_one_slots: int
    _first_slot: int
    _learned_until: int
    _interval_slots: int
    _backoff_slots: int
    _next_look_slot: int
    # Nothing is sent before this slot, and then an update follows.
    listen_until: int | None
    _nats_to_listen: float
    _has_listened: bool = False

    def __init__(self, config: Config) -> None:
        self._config = config
        self._length = config.learning.slots
        lengths = _PAPER_WINDOW_LENGTHS if config.learning.method == "dpgmm" else _WINDOW_LENGTHS
        window_slots = min(lengths * self._length, _LARGEST_WINDOW_SLOTS)
        self.window = SlotWindow(max(window_slots, 2 * self._length))
        self.start_stage_one(0)

    def start_stage_one(self, slot: int) -> None:
        self._first_slot = slot
        self.stage_one_slots = 0
        self._learned_until = slot
        self._next_look_slot = slot
        self.levels_changed()

    def stage_one_job(self, end_slot: int, previous: Model | None) -> Learn | None:
        if self.stage_one_slots < self._length:
            return None
        self._learned_until = end_slot
        return Learn(self._config, self.window.energies(self._first_slot, end_slot), previous)

    def stage_two_job(
        self, end_slot: int, controller: AccessController, cusum: UnknownLevelCusum
    ) -> Update | Solve | None:
        model = controller.strategy.model
        if self._config.learning.online:
            suspicious = self._wants_a_look(end_slot, cusum)
            if self.listen_until is not None and end_slot >= self.listen_until:
                suspicious, self.listen_until = True, None
                self._has_listened = True
            if suspicious or end_slot >= self._learned_until + self._interval_slots:
                window = self._take_window(end_slot, suspicious)
                cusum.unknown_slots = 0
                seed = self._config.learning.seed + end_slot
                return Update(self._config, model, window, controller.experience(), seed)
        if controller.is_ranked_wrongly:
            return Solve(self._config, model, controller.experience())
        return None

    def weigh_near_level(self, nats: float, slot: int) -> None:
        """Ripple can look like a near level too, so each fruitless spell doubles the evidence needed."""
        if self._has_listened:
            self._has_listened, self._nats_to_listen = False, 2 * max(nats, self._nats_to_listen)
        elif nats > self._nats_to_listen and self.listen_until is None:
            self.listen_until = slot + self._length

    def levels_changed(self) -> None:
        self._has_listened = False
        self.listen_until, self._nats_to_listen = None, _NEAR_LEVEL_NATS
        self._backoff_slots = _FIRST_BACKOFF_SLOTS
        self._interval_slots = self._length

    def _wants_a_look(self, end_slot: int, cusum: UnknownLevelCusum) -> bool:
        needed = _LONG_UNKNOWN_DWELL_SLOTS if cusum.statistic else _UNKNOWN_SLOTS_TO_LOOK
        return cusum.unknown_slots >= needed and end_slot >= self._next_look_slot

    def _take_window(self, end_slot: int, suspicious: bool) -> Window:
        longest_slots = _LONGEST_INTERVAL_LENGTHS * self._length
        if suspicious:  # back off, in case the learner again finds no new level
            self._next_look_slot = end_slot + self._backoff_slots
            self._backoff_slots = min(2 * self._backoff_slots, self._length)
        else:
            self._interval_slots = min(2 * self._interval_slots, longest_slots)
        start_slot = self._first_slot
        energies = self.window.energies(start_slot, end_slot)
        if self._config.learning.method == "dpgmm":  # the paper's window: the last N sensed slots
            sensed = np.flatnonzero(~np.isnan(energies))
            energies = energies[sensed[-self._length] :] if len(sensed) > self._length else energies
        hints = self.window.hints(end_slot - len(energies), end_slot)
        new_slots, self._learned_until = min(end_slot - self._learned_until, len(energies)), end_slot
        return Window(energies, hints, new_slots, suspicious)
