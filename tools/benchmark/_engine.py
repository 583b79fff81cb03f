"""The engine in closed loop at the paper's setting: ``Engine.step`` alone, and the whole simulator."""

import statistics
import time
from functools import partial
from importlib.util import find_spec

import numpy as np

from sdrshare import Engine
from sdrshare.sim import load_scenario, simulate, true_model
from tools.benchmark._rows import SDRSHARE, Row, duration, median_times_s, run_process, timed

_LONGEST_STEP_S = 50e-6
_LEAST_SPEED_UP = 50
_LEAST_STEPS_PER_S = 10_000


class _TimedEngine(Engine):
    stepping_s = 0.0

    def step(self, energy, fresh=True):
        started_s = time.perf_counter()
        burst = super().step(energy, fresh)
        self.stepping_s += time.perf_counter() - started_s
        return burst


class _PacedEngine(Engine):
    """Times the steps that return a burst, each after a pause like that between a radio's slots."""

    def __init__(self, config, model, pause_s):
        super().__init__(config, model)
        self._pause_s = pause_s
        self.decisions_s = []

    def step(self, energy, fresh=True):
        if self._pause_s:
            time.sleep(self._pause_s)
        time_s, burst = timed(super().step, energy, fresh)
        if burst:
            self.decisions_s.append(time_s)
        return burst


def _decision_row(scenario, config, slots):
    times_s = []
    for pause_s in (0, config.sensing.single_slot_s):
        engine = _PacedEngine(config, true_model(scenario), pause_s)
        simulate(scenario, config, seed=0, slots=slots, make_engine=lambda *_, engine=engine: engine)
        times_s.append(statistics.median(engine.decisions_s))
    work = "a step that returns a burst: back to back / after a slot's sleep"
    return Row(work, " / ".join(map(duration, times_s)))


def _gym_row(steps):
    work = "`sdrshare/Sharing-v0`, random actions"
    if find_spec("gymnasium") is None:
        return Row(work, "Gymnasium is not installed")
    import gymnasium

    env = gymnasium.make("sdrshare.gym:sdrshare/Sharing-v0", slots=10**9)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=steps)
    time_s, slots = timed(lambda: sum(env.step(action)[-1]["slots"] for action in actions))
    measured = f"{steps / time_s:,.0f} steps/s, {slots / time_s:,.0f} slots/s"
    return Row(work, measured, "", f"{_LEAST_STEPS_PER_S:,} steps/s", steps / time_s >= _LEAST_STEPS_PER_S)


def measure(bench):
    slots = bench.size(100_000, 2000)
    scenario, config = load_scenario()
    run = partial(simulate, scenario, config, seed=0, slots=slots)
    (loop_s,) = median_times_s([run], bench.size(2, 0))
    engine = _TimedEngine(config)
    run(make_engine=lambda *_: engine)
    step_s = engine.stepping_s / slots
    command = partial(run_process, *SDRSHARE, "simulate", "--slots", slots, "--json")
    (process_s,) = median_times_s([command], bench.size(1, 0))
    real_s = slots * config.sensing.single_slot_s
    return [
        Row(
            "`Engine.step`, mean, learning included",
            duration(step_s),
            target=f"under {duration(_LONGEST_STEP_S)}",
            is_met=step_s < _LONGEST_STEP_S,
        ),
        _decision_row(scenario, config, bench.size(2000, 300)),
        _gym_row(bench.size(20_000, 100)),
        Row(
            f"`simulate`, {slots:,} slots",
            f"{duration(loop_s)}, {real_s / loop_s:.0f}×; with start-up {real_s / process_s:.0f}×",
            f"real time {duration(real_s)}",
            f"at least {_LEAST_SPEED_UP}×",
            real_s / loop_s >= _LEAST_SPEED_UP,
        ),
    ]
