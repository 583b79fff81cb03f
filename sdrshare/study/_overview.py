"""The one picture that explains sdrshare, drawn from a simulated run of the `belief` policy."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrshare._files import atomic_write
from sdrshare._trace import Trace
from sdrshare.sim import History, scenario_from_dict, simulate
from sdrshare.view import ALARM, INK, MUTED, color, house_style, measured_sinr, to_png

_SEED = 0
_SLOTS = 12_000
_SHOWN_SLOTS = 600
_LEVEL_NAMES = ("idle", "low", "medium", "high")


def write_overview(path: Path) -> None:
    """The left column is the end of Stage I and the right the end of the run, whatever happened in them."""
    scenario, config = scenario_from_dict({"access": {"policy": "belief"}})
    outcome = simulate(scenario, config, seed=_SEED, slots=_SLOTS, keep_trace=True)
    assert outcome.trace and outcome.history
    learned_at = config.learning.slots
    stretches = [range(learned_at - _SHOWN_SLOTS // 3, learned_at), range(_SLOTS - _SHOWN_SLOTS, _SLOTS)]
    run = _Run(outcome.trace, outcome.history, config.power.max_dbm)
    panels = [
        (run.draw_primary, "The primary hops between power levels that nobody told us"),
        (run.draw_sensed, "We learn them from received energy, then listen only near a change"),
        (run.draw_bursts, "Our bursts follow, each at the power that its level tolerates"),
        (run.draw_sinr, "The primary's receiver stays above its target, but for a few slots"),
    ]
    with house_style():
        figure = Figure(figsize=(9.6, 6.6))
        widths = [len(stretch) for stretch in stretches]
        grid = figure.subplots(
            4, 2, sharex="col", sharey="row", width_ratios=widths, height_ratios=[3, 4, 4, 4]
        )
        for row, (draw, title) in zip(grid, panels, strict=True):
            for axes, stretch in zip(row, stretches, strict=True):
                draw(axes, stretch)
                axes.set_xlim(stretch.start * run.slot_s, stretch.stop * run.slot_s)
            row[1].set_ylabel("")
            _title_across(row[0], title)
        grid[2, 0].text(
            0.5, 0.5, "silent while learning", color=MUTED, ha="center", transform=grid[2, 0].transAxes
        )
        grid[-1, 0].set_xlabel("learning: time (s)")
        scores = outcome.scores
        grid[-1, 1].set_xlabel(
            f"sharing: time (s). Simulated; "
            f"once sharing we send in {scores.airtime:.0%} of slots, with {scores.outage:.1%} outage"
        )
        figure.align_ylabels()
        picture = to_png(figure, dpi=150)
    with atomic_write(path) as file:
        file.write(picture)


def _title_across(axes: Axes, title: str) -> None:
    """The layout makes room for a blank title; one wider than its axes would push the columns apart."""
    axes.set_title(" ", pad=9)
    axes.annotate(
        title, (0, 1), (0, 6), "axes fraction", "offset points", size=11, weight="bold"
    ).set_in_layout(False)


class _Run:
    def __init__(self, trace: Trace, history: History, max_dbm: float) -> None:
        self._trace = trace
        self._history = history
        self._max_dbm = max_dbm
        self.slot_s = trace.slot_s

    def draw_primary(self, axes: Axes, stretch: range) -> None:
        slots = np.array(stretch)
        levels = self._history.true_levels[slots]
        axes.step(slots * self.slot_s, levels, where="post", color=MUTED, linewidth=0.7)
        colors = [color(level) for level in levels]
        axes.hlines(levels, slots * self.slot_s, (slots + 1.2) * self.slot_s, colors=colors, linewidth=4)
        axes.set_yticks(range(len(_LEVEL_NAMES)), _LEVEL_NAMES)
        axes.set_ylim(-0.4, len(_LEVEL_NAMES) - 0.6)

    def draw_sensed(self, axes: Axes, stretch: range) -> None:
        sent = {burst.start_slot + offset for burst in self._trace.bursts for offset in range(burst.slots)}
        slots = np.array([slot for slot in stretch if slot not in sent], dtype=np.int64)
        for index, level_dbfs in enumerate(self._trace.true_levels_dbfs):
            axes.axhline(level_dbfs, color=color(index), linewidth=0.6, alpha=0.6)
        colors = [color(level) for level in self._history.true_levels[slots]]
        axes.scatter(
            slots * self.slot_s, 10 * np.log10(self._trace.energies[slots]), 12, colors, linewidths=0
        )
        axes.set_ylabel("energy (dBFS)")

    def draw_bursts(self, axes: Axes, stretch: range) -> None:
        slots = np.array(stretch)
        limit_dbm = np.minimum(self._history.tolerated_dbm[slots], self._max_dbm)
        bursts = [burst for burst in self._trace.bursts if burst.start_slot + burst.slots in stretch[1:]]
        floor_dbm = float(self._history.tolerated_dbm.min()) - 9
        for burst in bursts:
            level = int(
                np.abs(np.array(self._trace.true_levels_dbfs) - 10 * np.log10(burst.level_power)).argmin()
            )
            start_s, width_s = burst.start_slot * self.slot_s, 0.85 * burst.slots * self.slot_s
            axes.bar(
                start_s, burst.power_dbm - floor_dbm, width_s, floor_dbm, align="edge", color=color(level)
            )
        if bursts:
            axes.step(
                slots * self.slot_s, limit_dbm, where="post", color=INK, linewidth=0.9, label="most allowed"
            )
            legend = axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), borderpad=0, borderaxespad=0.3)
            legend.set_in_layout(False)
        axes.set(ylim=(floor_dbm, self._max_dbm + 2), ylabel="our power (dBm)")

    def draw_sinr(self, axes: Axes, stretch: range) -> None:
        slots, sinr_db = measured_sinr(self._trace)
        inside = (stretch.start <= slots) & (slots < stretch.stop)
        target_db = self._trace.target_sinr_db
        colors = np.where(sinr_db[inside] < target_db, ALARM, MUTED)
        axes.scatter(slots[inside] * self.slot_s, sinr_db[inside], 12, colors, linewidths=0)
        axes.axhline(target_db, color=INK, linewidth=0.9, linestyle="--")
        if stretch.stop < _SLOTS:
            axes.annotate("target", (0.02, target_db), (0, 4), ("axes fraction", "data"), "offset points")
        axes.set_ylabel("SINR (dB)")
