"""Draw the pictures that explain the maths: python docs/figures/draw.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sdrshare

FOLDER = Path(__file__).parent


def paper_energies(rng, slot_samples=10_000):
    """The paper's setting, with each slot's energy drawn from its Gaussian approximation."""
    levels = np.cumsum(rng.integers(1, 4, 60)) % 4
    means = 1e-4 * (1 + np.repeat(levels, rng.poisson(50, len(levels))) / 1.5 * 10**-1.2)
    return means * (1 + rng.normal(size=len(means)) / np.sqrt(slot_samples))


def draw_learner(energies, model):
    figure = Figure(figsize=(9, 3), layout="constrained")
    series, histogram, dwell = figure.subplots(1, 3, width_ratios=[3, 1, 2])
    histogram.sharey(series)
    energies_db, labels = 10 * np.log10(energies), model.segment(energies)
    for k in range(len(model.levels)):
        slots = np.flatnonzero(labels[:700] == k)
        series.plot(slots, energies_db[slots], ".", markersize=3)
        histogram.hist(energies_db[labels == k], 25, orientation="horizontal", alpha=0.7)
    series.set(xlabel="slot $n$", ylabel="energy $x_n$, dBFS", title="Slots, coloured by level")
    histogram.set(xlabel="slots", title="Levels")
    histogram.tick_params(labelleft=False)
    ages = np.arange(66)
    survival = model.levels[0].dwell.survival(ages)
    dwell.plot(ages, survival, "k", label="survival $S(a)$")
    dwell.plot(ages[:-1], 1 - survival[1:] / survival[:-1], "k--", label="hazard $h(a)$")
    dwell.set(xlabel="age $a$, slots", title="Learned dwell")
    dwell.legend()
    return figure


def draw_belief(model):
    figure = Figure(figsize=(7, 2.8), layout="constrained")
    axes, ahead = figure.subplots(), np.arange(31)
    for age in (5, 30, 45):
        survival = model.levels[0].dwell.survival(age + ahead)
        axes.plot(ahead, survival / survival[0], label=f"age {age}")
    axes.axvspan(0, 4, color="0.9", label="one block")
    axes.set(xlabel="slots since the last look", ylabel="P(no change yet)", xlim=(0, 30))
    axes.set_title("Prediction without evidence, for a mean dwell of 50 slots")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def draw_power(target_db=10, coupling_per_mw=10**3.2):
    """The links of the default scenario."""
    figure = Figure(figsize=(7, 3), layout="constrained")
    axes, power_dbm = figure.subplots(), np.linspace(-50, -5, 200)
    for level in (1, 2, 3):
        baseline = 100 * level
        sinr_db = 10 * np.log10(baseline / (1 + coupling_per_mw * 10 ** (power_dbm / 10)))
        (line,) = axes.plot(power_dbm, sinr_db, label=f"level {level}")
        most_dbm = 10 * np.log10((baseline / 10 ** (target_db / 10) - 1) / coupling_per_mw)
        axes.plot(most_dbm, target_db, "o", color=line.get_color())
    axes.axhline(target_db, color="k", linestyle="--", linewidth=1, label="target")
    axes.set(xlabel="our power, dBm", ylabel="primary's SINR, dB", title="A stronger level tolerates more")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


if __name__ == "__main__":
    energies = paper_energies(np.random.default_rng(0))
    model = sdrshare.learn(energies)
    draw_learner(energies, model).savefig(FOLDER / "learner.png", dpi=110)
    draw_belief(model).savefig(FOLDER / "belief.png", dpi=110)
    draw_power().savefig(FOLDER / "power.png", dpi=110)
