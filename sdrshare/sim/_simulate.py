"""An engine against a simulated world, in virtual time."""

from array import array
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdrshare._messages import Burst, Sinr
from sdrshare._trace import Trace
from sdrshare.model import Model
from sdrshare.settings import Config
from sdrshare.sim._references import ReferenceName, SecondaryUser, make_reference
from sdrshare.sim._scenario import Scenario
from sdrshare.sim._second_node import Neighbour
from sdrshare.sim._world import World
from sdrshare.sim.links import Leakage
from sdrshare.sim.primary import Sensor, Timeline, Truth, levels_ever, make_sensor
from sdrshare.sim.scoring import History, Outcome, Verdict

# Fewer than the world remembers, so that the recorder misses none.
_PROGRESS_SLOTS = 2000


def simulate(
    scenario: Scenario,
    config: Config,
    *,
    seed: int,
    slots: int,
    reference: ReferenceName | None = None,
    model: Model | None = None,
    keep_trace: bool = False,
    make_engine: Callable[[Config, Model | None], SecondaryUser] | None = None,
    steady_from_slot: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Outcome:
    """Run the engine, or a reference, for ``slots`` slots. The same arguments give the same outcome.

    An engine given a ``model`` skips Stage I, so its steady scores start at slot 0, unless the scenario
    says otherwise. A reference runs without the scenario's second node.
    """
    if steady_from_slot is None:
        steady_from_slot = scenario.scored_from_slot(config.learning.slots if model is None else 0)
    truth = Truth(scenario)
    nodes = 1 if reference or scenario.second_node.start_slot is None else 2
    world = World(truth, config, Timeline(scenario, seed), seed, steady_from_slot, nodes)
    make_engine = make_engine or _hosted
    user = make_reference(reference, world, config, slots) if reference else make_engine(config, model)
    neighbour = Neighbour(world, config, make_engine(config, model)) if nodes == 2 else None
    recorder = _Recorder(world) if keep_trace else None
    sensor, leakage = make_sensor(truth, config.sensing, seed), Leakage(scenario.sensor)
    while world.slot < slots:
        _run_until(
            min(world.slot + _PROGRESS_SLOTS, slots), world, sensor, leakage, user, neighbour, recorder
        )
        if recorder:
            recorder.note_links()
        if progress:
            progress(world.slot, slots)
    outcome = replace(
        world.outcome(),
        model=getattr(user, "model", None),
        state=getattr(user, "state", None),
        reason=getattr(user, "reason", None),
        counters=dict(user.status().counters) if hasattr(user, "status") else {},
        warnings=_warnings_of(user),
    )
    if neighbour and outcome.second_node:
        other = neighbour.user
        state, reason = getattr(other, "state", None), getattr(other, "reason", None)
        outcome = replace(
            outcome,
            second_node=replace(outcome.second_node, state=state, reason=reason),
            warnings=[*outcome.warnings, *(f"second node: {warning}" for warning in _warnings_of(other))],
        )
    if recorder is None:
        return outcome
    return replace(outcome, trace=recorder.trace(config, outcome), history=recorder.history(seed))


def _warnings_of(user: SecondaryUser) -> list[str]:
    return list(user.status().warnings) if hasattr(user, "status") else []


def _hosted(config: Config, model: Model | None) -> SecondaryUser:
    from sdrshare.engine import HostedEngine  # the references need no numba

    return HostedEngine(config, model)


class _Recorder:
    """Keeps every slot, so its memory grows with the run."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.energies = array("d")
        self.bursts: list[Burst] = []
        self.reports: list[Sinr] = []
        self._matched_bursts: list[Burst] = []
        self._tolerated_mw = array("d")
        self._outages = array("b")
        world.on_verdict = self._note_verdict

    def note_links(self) -> None:
        """Call this before the world forgets the slots since the last call."""
        table, start_slot = self._world.slot_table, len(self._outages)
        span = table.span(start_slot, self._world.slot - start_slot)
        self._tolerated_mw.extend(table.tolerated_mw[span])
        self._outages.extend(table.outages(span).tolist())

    def trace(self, config: Config, outcome: Outcome) -> Trace:
        return Trace(
            np.array(self.energies),
            config.sensing.slot_s,
            config.power.target_sinr_db,
            self.bursts,
            self.reports,
            outcome.report_scores(),
            [level.power_dbfs for level in outcome.levels],
            guard_slots=config.access.guard_slots or 0,
        )

    def history(self, seed: int) -> History:
        truth, slots = self._world.truth, np.arange(len(self.energies))
        levels = levels_ever(truth)
        index = np.searchsorted(levels, Timeline(truth.scenario, seed).take(len(slots))).astype(np.int64)
        with np.errstate(divide="ignore"):
            tolerated_dbm = 10 * np.log10(np.array(self._tolerated_mw))
        matched = np.zeros(len(slots), dtype=bool)
        for burst in self._matched_bursts:
            matched[burst.start_slot : burst.start_slot + burst.slots] = True
        mean_energies = np.array([truth.mean_energy(level) for level in levels])[index] * truth.gains(slots)
        return History(index, mean_energies, tolerated_dbm, matched, np.array(self._outages, dtype=bool))

    def _note_verdict(self, burst: Burst, verdict: Verdict) -> None:
        if verdict.matched:
            self._matched_bursts.append(burst)


def _run_until(
    end_slot: int,
    world: World,
    sensor: Sensor,
    leakage: Leakage,
    user: SecondaryUser,
    neighbour: Neighbour | None,
    recorder: _Recorder | None,
) -> None:
    """The secondary user gets energies and feedback, and never the truth."""
    for slot in range(world.slot, end_slot):
        for message in world.begin_slot():
            user.feedback(message)
            if recorder and isinstance(message, Sinr):
                recorder.reports.append(message)
        energy = sensor.next_energy(leakage.at(slot) + (neighbour.step(slot) if neighbour else 0.0))
        burst = user.step(energy)
        if recorder:
            recorder.energies.append(energy)
        if burst is not None:
            world.hear(burst)
            leakage.add(burst.start_slot, burst.slots, burst.power_dbm)
            if neighbour:
                neighbour.hear(burst)
            if recorder:
                recorder.bursts.append(burst)
