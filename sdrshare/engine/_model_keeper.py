"""The life of the model inside a running engine: learned, checked, followed, updated, given up."""

import math
from collections import deque

from sdrshare._checkpointed import Checkpointed
from sdrshare._plugins import LEARNERS
from sdrshare.access import (
    AccessController,
    Experience,
    PolicyHost,
    PowerControl,
    Report,
    Strategy,
    TxHistory,
    learn_baselines,
    level_ids,
)
from sdrshare.engine._fade import FadeTracker
from sdrshare.engine._gain import GainTracker
from sdrshare.engine._jobs import Learn, Solve, Update
from sdrshare.engine._scheduler import LearningScheduler
from sdrshare.engine._unknown_level import UnknownLevelCusum
from sdrshare.engine._worker import JobFailed, Worker
from sdrshare.model import Model, with_gain
from sdrshare.settings import Config

_CHECK_SLOTS = 100
_MOST_UNKNOWN_IN_CHECK = 0.2
# When this share of recent slots fits no level, and updates have not helped, learning starts again.
_LOST_SHARE = 0.7
_REPLAYED_SLOTS = 128
_RETRY_SLOTS = 250
_KEPT_EARLY_REPORTS = 512

MODEL_COUNTERS = ("models", "learner_failures", "models_given_up", "slots_unknown_level")


class ModelKeeper(Checkpointed):
    """Energies are corrected to the gain that the model was learned at. Only ``shown`` is at the present."""

    scheduler: LearningScheduler
    gain: GainTracker
    fade: FadeTracker
    cusum: UnknownLevelCusum
    controller: AccessController | None = None
    early_reports: deque[Report]
    serial: int = 0
    # Why Stage I is being repeated.
    trouble: str = ""
    slots_to_check: int = 0
    _model: Model | None = None
    shown: Model | None = None
    _shown_gain_db: float = 0.0
    # A model from outside, while it waits for its policy.
    given: Model | None = None
    _saved_dbm: dict[int, float]
    _job_slot: int = 0
    _job_wanted: bool = False
    _retry_slot: int = 0

    def __init__(
        self,
        config: Config,
        worker: Worker,
        power: PowerControl,
        tx_history: TxHistory,
        counters: dict[str, int],
    ) -> None:
        self._config = config
        self._power = power
        self._tx_history = tx_history
        self._counters = counters
        self.worker = worker
        self.policy_host = PolicyHost(config, counters) if config.access.is_users_policy else None
        LEARNERS.load_if_users(config.learning.method)  # so that a wrong name is an error now
        self.scheduler = LearningScheduler(config)
        self.gain, self.fade = GainTracker(), FadeTracker()
        self.cusum = UnknownLevelCusum(config.learning.slots)
        self.early_reports = deque(maxlen=_KEPT_EARLY_REPORTS)
        self._saved_dbm = {}
        self._job_kind: type | None = None

    @property
    def job_out(self) -> bool:
        return self._job_kind is not None

    @property
    def gain_db(self) -> float:
        """Against the model as it was learned."""
        return self.fade.gain_db if self._follows_fading else self.gain.gain_db

    @property
    def has_lost_gain(self) -> bool:
        return self.fade.is_lost and self._follows_fading

    @property
    def _follows_fading(self) -> bool:
        return self.controller is not None and self.controller.strategy.model.fading is not None

    @property
    def must_listen(self) -> bool:
        return bool(
            self.cusum.statistic or self.slots_to_check or self.scheduler.listen_until or self.has_lost_gain
        )

    def start_from(self, model: Model, saved_dbm: dict[int, float], *, check: bool) -> None:
        if model.fits:
            self.given, self._saved_dbm = model, saved_dbm
            self.slots_to_check = min(_CHECK_SLOTS, self._config.learning.slots) if check else 0

    def start_again(self, slot: int, why: str) -> None:
        """Back to Stage I. The powers go too: nothing says that the new levels are the old ones."""
        self.controller, self.given, self._saved_dbm = None, None, {}
        self.trouble, self.slots_to_check = why, 0
        self._job_wanted = False
        self._power.forget_levels()
        self._tx_history.forget_levels()
        self.cusum = UnknownLevelCusum(self._config.learning.slots)
        self._model = self.shown  # Stage I learns at the present gain
        self.gain.restart(slot)
        self.scheduler.start_stage_one(slot)

    def sense(self, slot: int, raw_energy: float) -> None:
        controller, gain = self.controller, self.gain
        if controller is not None and controller.strategy.model.fading:
            return self._sense_faded(slot, 10 * math.log10(raw_energy), controller)
        gain.advance(slot)
        energy = raw_energy * 10 ** (-gain.gain_db / 10)
        self.scheduler.window.store(slot, energy)
        if controller is None:
            self.scheduler.stage_one_slots += 1
            return
        energy_db = 10 * math.log10(raw_energy) - gain.gain_db
        self.cusum.update(controller.sense(slot, energy, energy_db))
        if self.cusum.at_unknown_level:
            self._counters["slots_unknown_level"] += 1
            gain.stop_coasting()
        elif self._config.learning.online and not self.cusum.statistic:  # a new level must not drag the gain
            controller.belief.at(slot)
            gain.correct(energy_db, controller.belief.level_posterior)
        if self.slots_to_check:
            self._check(slot)

    def _sense_faded(self, slot: int, energy_db: float, controller: AccessController) -> None:
        prior = controller.belief.level_posterior.copy()
        energy = 10 ** (self.fade.advance(slot, energy_db) / 10)
        self.cusum.update(controller.sense(slot, energy, energy_db, self.fade.emission))
        if not self.fade.is_lost:  # or a wrong gain would be learned as a new level
            self.scheduler.window.store(slot, energy)
        controller.belief.at(slot)
        self.fade.correct(energy_db, prior, controller.belief.level_posterior, self.cusum.at_unknown_level)
        self._counters["slots_unknown_level"] += self.cusum.at_unknown_level
        if self.fade.needs_looks:
            controller.policy.look_soon()
        if self.fade.lost_slots > self._config.learning.slots:
            self._give_up(slot, "the fading gain was not found again")
        elif self.slots_to_check:
            self._check(slot)

    def _check(self, slot: int) -> None:
        self.slots_to_check -= 1
        if self.cusum.unknown_slots > _MOST_UNKNOWN_IN_CHECK * _CHECK_SLOTS:
            self._give_up(slot, "the saved model does not fit what is on the air")

    def _give_up(self, slot: int, why: str) -> None:
        self._counters["models_given_up"] += 1
        self.start_again(slot + 1, why)

    def submit_due_job(self, slot: int) -> None:
        """Send the worker whatever is due after this slot."""
        self.scheduler.window.make_room(slot)
        if self.controller is not None:
            self._show_gain()
            if self._config.learning.online and self.cusum.unknown_share > _LOST_SHARE:
                self._give_up(slot, "the energy no longer fits the learned levels")
        if self.job_out or slot < self._retry_slot:
            return
        job: Learn | Update | Solve | None
        if self.given is not None:
            job = Solve(self._config, self.given, Experience())
        elif self.controller is None:
            job = self.scheduler.stage_one_job(slot + 1, self._model)
        else:
            job = self.scheduler.stage_two_job(slot + 1, self.controller, self.cusum)
        if job is not None:
            self._job_kind, self._job_slot, self._job_wanted = type(job), slot, True
            self.worker.submit(job, slot)

    def collect_result(self, slot: int) -> None:
        """Take the worker's result, if it has one, before this slot is sensed."""
        result = self.worker.poll(slot)
        if result is None:
            return
        kind, self._job_kind = self._job_kind, None
        if not self._job_wanted:
            return
        if isinstance(result, JobFailed):
            self._counters["learner_failures"] += 1
            self._retry_slot = slot + _RETRY_SLOTS
            if self.controller is None:
                self.trouble = f"learning failed: {result.why}"
        elif isinstance(result, Strategy):
            self._install(result, slot, from_stage_one=kind is Learn)

    def _install(self, strategy: Strategy, slot: int, *, from_stage_one: bool) -> None:
        model = strategy.model
        if model != self._model or self.controller is None:
            self.serial += 1
            self._counters["models"] += 1
        self._model, self.given = model, None
        self._set_levels(strategy)
        if not model.fits:
            self._show(model)
            self.start_again(
                slot, f"the model does not fit: {next(iter(model.warnings), 'no discrete levels')}"
            )
            return
        self.trouble = ""
        self._power.set_levels(model, self._saved_dbm)
        if from_stage_one and self.scheduler.window.energies(self._job_slot, self._job_slot + 1)[0] > 0:
            learn_baselines(self._power, model, self._job_slot + 1, self.early_reports)
        self.early_reports.clear()
        if model.fading and self.controller is None:
            self.fade.restart(self._job_slot, model.fading, is_known=from_stage_one)
            self.scheduler.window.forget()  # its slots still have the gain in them
        if from_stage_one and self._config.learning.online:
            self.gain.restart(self._job_slot, model.drift_db_per_slot)
            if model.drift_db_per_slot:  # or the first update would take the drift for more levels
                self.scheduler.window.remove_drift(slot, self._job_slot, model.drift_db_per_slot)
        if self.controller is not None and self.controller.ids == level_ids(model):
            self.controller.adopt(strategy, slot - 1)
            self.scheduler.weigh_near_level(strategy.near_level_nats, slot)
        else:
            self._follow_new_levels(strategy, slot)
        self._show(model)

    def _set_levels(self, strategy: Strategy) -> None:
        self.gain.set_levels(strategy.dynamics.emission)
        if strategy.model.fading:
            self.fade.set_levels(strategy.dynamics.emission, strategy.model.fading)

    def follow(self, strategy: Strategy, slot: int) -> AccessController:
        self._set_levels(strategy)
        self.controller = AccessController(
            strategy, self._config.access, self._power, self._tx_history, slot, self.policy_host
        )
        self.scheduler.window.set_levels(self.controller.ids)
        return self.controller

    def _follow_new_levels(self, strategy: Strategy, slot: int) -> None:
        recent = self.scheduler.window.energies(slot - _REPLAYED_SLOTS, slot).tolist()
        controller = self.follow(strategy, slot - len(recent))
        for past_slot, energy in enumerate(recent, slot - len(recent)):
            if energy > 0:
                controller.sense(past_slot, energy, 10 * math.log10(energy))
        self.cusum.unknown_share = 0.0
        self.scheduler.levels_changed()

    def _show_gain(self) -> None:
        model = self._model
        if (
            model
            and abs(self.gain_db - self._shown_gain_db) > min(each.spread_db for each in model.levels) / 4
        ):
            self._show(model)

    def _show(self, model: Model) -> None:
        self._shown_gain_db = self.gain_db
        self.shown = with_gain(model, self._shown_gain_db)
