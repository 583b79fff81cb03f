"""The engine with the controls and gauges that the daemon, the simulator and replay need."""

import msgspec

from sdrshare._checkpointed import encode_state, restore_state
from sdrshare._messages import Ack, Burst, Sinr, State
from sdrshare._plugins import LEARNERS
from sdrshare.access import (
    MOST_RECEIVERS,
    AirtimeSource,
    Experience,
    Runner,
    build_strategy,
    compile_policy,
)
from sdrshare.engine._engine import Engine
from sdrshare.engine._warnings import all_warnings
from sdrshare.engine._worker import Worker
from sdrshare.learning import warm_up_learner
from sdrshare.model import Fading, Level, Model, geometric_dwell
from sdrshare.settings import Config

_CHECKPOINT_VERSION = 2
_MOST_LEVELS = 256
_MALFORMED_SHOWN_SLOTS = 2500
_MALFORMED = "SINR reports are being dropped: a value must be in dB, within ±300, and not linear"


class Snapshot(msgspec.Struct, frozen=True):
    """What is worth keeping over a restart: the model, and by level id the powers tried on the air."""

    model: Model
    powers_dbm: dict[int, float]


class Status(msgspec.Struct, frozen=True):
    state: State
    reason: str
    slot: int
    # By level id; None where we are silent.
    powers_dbm: dict[int, float | None]
    # The latest report of the receiver that is worst off.
    sinr_db: float | None
    outage: float
    ack_rate: float | None
    gain_db: float
    counters: dict[str, int]
    airtime: AirtimeSource
    warnings: list[str]


class _Checkpoint(msgspec.Struct):
    """The settings and the fields before ``state`` decide the shape of every array in it."""

    version: int
    next_slot: int
    receivers: list[str | None]
    window_ids: tuple[int, ...]
    # What the strategy in use was built from.
    strategy: tuple[Model, Experience] | None
    state: msgspec.Raw


class HostedEngine(Engine):
    def __init__(
        self,
        config: Config,
        model: Model | None = None,
        *,
        worker: Worker | None = None,
        snapshot: Snapshot | None = None,
    ) -> None:
        super().__init__(config, model)
        if worker is not None:
            self._keeper.worker = worker
        if snapshot is not None:
            self._keeper.start_from(snapshot.model, snapshot.powers_dbm, check=True)

    @property
    def slot(self) -> int:
        return self._next_slot

    @property
    def model_serial(self) -> int:
        return self._keeper.serial

    @property
    def believed_level(self) -> int | None:
        """The id of the likeliest level when the belief was last needed."""
        controller = self._keeper.controller
        if controller is None or self._keeper.cusum.at_unknown_level:
            return None
        return controller.ids[controller.belief.likeliest]

    def run_policy_by(self, runner: Runner) -> None:
        """Have a user's policy called through ``runner``. Our own are never."""
        if self._keeper.policy_host:
            self._keeper.policy_host.runner = runner

    def decide_again(self) -> Burst | None:
        """Ask the policy once more about the last step, in which it was asked and listened."""
        assert self._keeper.controller is not None
        return self._decide(
            self._keeper.controller, self._next_slot - 1, self._next_slot + self._timing.lead_slots
        )

    def pause(self) -> None:
        self._interlock.paused = True

    def resume(self) -> None:
        self._interlock.paused = False

    def relearn(self) -> None:
        """Forget the levels, the powers and which receivers there are."""
        self._keeper.start_again(self._next_slot, "")
        self._power.receivers.clear()
        self._interlock.forget_receivers()
        self._inbox.forget_receivers()

    def withdraw(self, burst: Burst) -> None:
        """The burst was not sent, so a good SINR over its slots must not raise its power."""
        self._tx_history.withdraw(burst)
        self._counters["bursts_withdrawn"] += 1

    def status(self) -> Status:
        return Status(
            *self._explain(),
            slot=self._next_slot,
            powers_dbm=self._powers_dbm(),
            sinr_db=self._power.worst_sinr_db,
            outage=self._power.outage,
            ack_rate=self._ack_rate,
            gain_db=self._keeper.gain_db,
            counters=dict(self._counters),
            airtime=self._tx_history.source,
            warnings=self._warnings(),
        )

    def snapshot(self) -> Snapshot | None:
        """None unless a model is in use and has passed its check."""
        keeper = self._keeper
        if keeper.controller is None or keeper.shown is None or keeper.slots_to_check:
            return None
        # An idle level's power is not kept: the next run must be shown that it is idle.
        tried_dbm = self._tx_history.tried_dbm
        powers_dbm = {
            id_: min(power_dbm, tried_dbm[id_])
            for k, (id_, power_dbm) in enumerate(self._powers_dbm().items())
            if power_dbm is not None and id_ in tried_dbm and self._power.shown_active(k)
        }
        return Snapshot(keeper.shown, powers_dbm)

    def checkpoint(self) -> bytes | None:
        """The whole state, as MessagePack. None while the worker has a job, which a copy would lack."""
        keeper = self._keeper
        if keeper.job_out:
            return None
        strategy = keeper.controller.strategy if keeper.controller else None
        return encode_state(
            _Checkpoint(
                _CHECKPOINT_VERSION,
                self._next_slot,
                list(self._power.receivers),
                keeper.scheduler.window.ids,
                (strategy.model, strategy.experience) if strategy else None,
                msgspec.Raw(encode_state(self)),
            )
        )

    def restore(self, checkpoint: bytes) -> None:
        """Bring a new engine to a checkpoint made under the same settings. Raises ValueError for damage."""
        saved = msgspec.msgpack.decode(checkpoint, type=_Checkpoint)
        if saved.version != _CHECKPOINT_VERSION:
            raise ValueError(f"its version is {saved.version}, not {_CHECKPOINT_VERSION}")
        if len(saved.receivers) > MOST_RECEIVERS or len(saved.window_ids) > _MOST_LEVELS:
            raise ValueError("it has too many receivers or levels")
        for name in saved.receivers:
            self._power.receiver(name)
        self._keeper.scheduler.window.set_levels(saved.window_ids)
        if saved.strategy:
            self._power.set_levels(saved.strategy[0], {})
            self._keeper.follow(build_strategy(*saved.strategy, self._config.access), 0)
        restore_state(self, saved.state, saved.next_slot)
        if self._next_slot != saved.next_slot:
            raise ValueError("it names two different slots")

    def _warnings(self) -> list[str]:
        warnings = all_warnings(self._power, self._tx_history, self._config.power.outage_budget)
        malformed_slot = self._inbox.last_malformed_slot
        if malformed_slot is not None and self._next_slot - malformed_slot < _MALFORMED_SHOWN_SLOTS:
            warnings.append(_MALFORMED)
        keeper = self._keeper
        if keeper.policy_host and (warning := keeper.policy_host.warning(self._next_slot)):
            warnings.append(warning)
        if self._config.learning.is_users_method and keeper.trouble:
            warnings.append(f"with the learner {self._config.learning.method}, {keeper.trouble}")
        return warnings

    def _powers_dbm(self) -> dict[int, float | None]:
        controller = self._keeper.controller
        return {id_: self._power.power_dbm(k) for k, id_ in enumerate(controller.ids if controller else ())}


def warm_up_engine(config: Config) -> None:
    """Compile the slot loop's kernels, so that none is compiled in mid-run. The worker's are left alone."""
    engine = Engine(
        Config.from_dict({"access": {"policy": "periodic"}, "power": {"trust_monitor": True}}), _toy_model()
    )
    for slot in range(60):
        engine.feedback(Sinr(20.0, slot - 1, 1))
        if burst := engine.step(1.0):
            engine.feedback(Ack(burst.id - 1, ok=True))
    faded = Engine(engine._config, msgspec.structs.replace(_toy_model(), fading=Fading(True, 1.0, 100.0)))
    for _ in range(3):
        faded.step(1.0)
    compile_policy(config.access)


def warm_up_jobs(config: Config) -> None:
    learning = config.learning
    warm_up_learner("hsmm" if learning.is_users_method else learning.method)
    LEARNERS.load_if_users(learning.method)
    build_strategy(_toy_model(), Experience(), config.access)


def _toy_model() -> Model:
    levels = tuple(
        Level(k, 10.0**k, 0.5, 20.0, 10.0 * k, 1.0, 10.0, 0.1, geometric_dwell(20)) for k in (0, 1)
    )
    return Model("hsmm", levels, ((0.0, 1.0), (1.0, 0.0)), ((1.0, 0.0), (0.0, 1.0)))
