"""An engine over recorded energies, with no feedback, simulated feedback, or feedback from a log."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from sdrshare._arrays import Floats
from sdrshare._messages import Burst, Feedback, Sinr
from sdrshare._trace import Trace
from sdrshare.engine import HostedEngine
from sdrshare.model import Model
from sdrshare.settings import Config
from sdrshare.sim._scenario import Change, DriftSettings, PrimarySettings, Scenario, SensorSettings
from sdrshare.sim._world import World
from sdrshare.sim.primary import Truth, to_db

_PROGRESS_SLOTS = 2000
# Where the lowest level is not idle, the noise is unknown, and taken to be this far below it.
_UNSEEN_NOISE = 1e-6


class LoggedFeedback:
    """Delivers each message before the slot at which it came in an earlier run, whatever is sent now."""

    def __init__(self, messages: Iterable[tuple[int, Feedback]] = ()) -> None:
        self._by_slot: defaultdict[int, list[Feedback]] = defaultdict(list)
        for slot, message in messages:
            self._by_slot[slot].append(message)
        self._slot = -1

    def begin_slot(self) -> Sequence[Feedback]:
        self._slot += 1
        return self._by_slot.pop(self._slot, ())

    def hear(self, burst: Burst) -> None:
        """Logged feedback does not depend on the bursts sent now."""


def recorded_world(
    energies: Floats, model: Model, scenario: Scenario, config: Config, seed: int, steady_from_slot: int
) -> World:
    """Simulated receivers for a recorded primary, whose truth is taken to be ``model``'s segmentation.

    The lowest level counts as idle if the scenario's primary ever idles.
    """
    powers = np.array([level.power for level in model.levels])
    noise = powers[0] if scenario.primary.levels[0] == 0 else powers[0] * _UNSEEN_NOISE
    signals = powers - noise
    weakest = signals[signals > 0].min(initial=powers[-1])
    levels = signals / weakest
    recorded = replace(
        scenario,
        primary=PrimarySettings(tuple(levels.tolist()), snr_db=to_db(weakest / noise), snr_of="weakest"),
        sensor=SensorSettings(noise_dbfs=to_db(noise)),
        drift=DriftSettings(),
        changes=tuple(Change(each.slot, None, None, each.cross_gain_change_db) for each in scenario.changes),
    )
    stream = _RecordedLevels(levels[model.segment(energies)])
    return World(Truth(recorded), config, stream, seed, steady_from_slot)


class _RecordedLevels:
    """The last level goes on for ever, since a burst may outlast the recording."""

    def __init__(self, levels: Floats) -> None:
        self._levels = levels
        self._slot = 0

    def take(self, slots: int) -> Floats:
        self._slot += slots
        return self._levels.take(np.arange(self._slot - slots, self._slot), mode="clip")


@dataclass(frozen=True)
class StateChange:
    slot: int
    state: str
    reason: str

    def __str__(self) -> str:
        return f"{self.state}: {self.reason}" if self.reason else self.state


@dataclass
class Replayed:
    trace: Trace
    engine: HostedEngine
    states: list[StateChange] = field(default_factory=list)


def replay_energies(
    energies: Floats,
    slot_s: float,
    config: Config,
    answerer: World | LoggedFeedback,
    *,
    model: Model | None = None,
    real_time: bool = False,
    narrate: Callable[[Burst | StateChange], None] = lambda _: None,
    progress: Callable[[float, float], None] = lambda *_: None,
) -> Replayed:
    """The decisions are the same at full speed and in real time."""
    config = replace(config, sensing=replace(config.sensing, slot=slot_s, combine_slots=1))
    engine = HostedEngine(config, model)
    trace = Trace(energies, slot_s, config.power.target_sinr_db, guard_slots=config.access.guard_slots or 0)
    result = Replayed(trace, engine)
    started_s = time.monotonic()
    for slot, energy in enumerate(map(float, energies)):
        if real_time:
            time.sleep(max(started_s + (slot + 1) * slot_s - time.monotonic(), 0))
        for message in answerer.begin_slot():
            engine.feedback(message)
            if isinstance(message, Sinr):
                result.trace.reports.append(_placed(message, slot))
        burst = engine.step(energy)
        if not result.states or engine.state != result.states[-1].state:
            result.states.append(StateChange(slot, engine.state, engine.reason))
            narrate(result.states[-1])
        if burst is not None:
            answerer.hear(burst)
            result.trace.bursts.append(burst)
            narrate(burst)
        if slot % _PROGRESS_SLOTS == 0:
            progress(slot, len(energies))
    return result


def _placed(report: Sinr, slot: int) -> Sinr:
    return (
        report if report.start_slot is not None else replace(report, start_slot=max(slot - report.slots, 0))
    )
