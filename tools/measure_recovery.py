"""Measure how often each learner recovers the simulated primary's levels. Prints Markdown tables.

    python -m tools.measure_recovery [--seeds 100] [--first-seed 0] [TABLE ...]

Recovery is the right number of levels, each within half a gap of the truth. A level that never occurs in
the series counts against the learner.
"""

import argparse
from collections import Counter

import numpy as np

from sdrshare import learn
from sdrshare.sim import draw_energies, is_recovered, load_scenario
from tools.real_air import draw_air

METHODS = ("hsmm", "dpgmm")
SPACING_KEPT = ["primary.snr_of=weakest", "primary.snr_db=-13.76"]

# Name, settings, slots.
TARGETS = [
    ("-12 dB", [], 1000),
    ("-18 dB", ["primary.snr_db=-18"], 1000),
    ("-20 dB", ["primary.snr_db=-20"], 5000),
    ("-21 dB", ["primary.snr_db=-21"], 5000),
    ("-22 dB", ["primary.snr_db=-22"], 5000),
    ("-16 dB, geometric dwell", ["primary.snr_db=-16", "primary.dwell=geometric"], 3000),
    *(
        (
            f"{count} levels, spaced as at -12 dB",
            [*SPACING_KEPT, f"primary.levels={list(range(count))}"],
            slots,
        )
        for count, slots in ((2, 1000), (3, 1000), (6, 3000), (8, 4000))
    ),
    ("noise alone", ["primary.levels=[0]"], 1000),
    ("-12 dB, gain drifting 3 dB in 30,000 slots", ["drift.gain_db=3"], 5000),
    ("-12 dB, impulses in 2% of slots", ["sensor.impulse_share=2%"], 1000),
]

# Name, settings, slots averaged into one. The simulator counts dwells in combined slots.
FADINGS = [
    ("Rician, K = 20 dB", ["fading.kind=rician", "fading.k_factor_db=20"], 1),
    ("Rician, K = 10 dB", ["fading.kind=rician"], 1),
    ("Rayleigh", ["fading.kind=rayleigh"], 1),
    ("Rayleigh, 16 slots combined", ["fading.kind=rayleigh"], 16),
    ("Rician, K = 10 dB, held for 10 slots", ["fading.kind=rician", "fading.block_slots=10"], 1),
]

# Name, the sense link, mean SNR in dB.
SLOW_FADINGS = [
    ("Shadowing, 1 dB, 2 s", 'kind="shadowing", spread_db=1, correlation_s=2', 0),
    ("Shadowing, 3 dB, 2 s", 'kind="shadowing", spread_db=3, correlation_s=2', 0),
    ("Rice, K = 10 dB, 1 Hz", 'kind="rician", k_factor_db=10, doppler_hz=1', 0),
    ("Shadowing, 3 dB, 2 s, at -10 dB", 'kind="shadowing", spread_db=3, correlation_s=2', -10),
    ("Rice, K = 6 dB, 3 Hz", 'kind="rician", k_factor_db=6, doppler_hz=3', 0),
    ("Rayleigh, 1 Hz, at 10 dB", 'kind="rayleigh", doppler_hz=1', 10),
]
SLOT_SCALES = (0.7, 1, 1.4, 2)
VERDICTS = ("right", "refused", "wrong")


def slow_fading_verdict(link, snr_db, seed, slots=5000):
    """Right is four levels, and 90% of the slots rightly segmented."""
    scenario, _ = load_scenario(None, [f"sense_fading={{{link}}}", f"primary.snr_db={snr_db}"])
    energies, truth, _ = draw_energies(scenario, slots, seed)
    model = learn(energies, seed=seed)
    if not model.fits:
        return "refused"
    return "right" if len(model.levels) == 4 and np.mean(model.segment(energies) == truth) >= 0.9 else "wrong"


def air_verdict(seed, effects=None):
    air = draw_air(seed, effects)
    model = learn(air.energies(SLOT_SCALES[seed % len(SLOT_SCALES)]), seed=seed)
    return "refused" if not model.fits else "right" if air.is_found_by(model) else "wrong"


def shares(verdicts):
    counts = Counter(verdicts)
    return [f"{counts[verdict] / counts.total():.2f}" for verdict in VERDICTS]


def trials(settings, slots, method, seeds, combine_slots=1):
    """For each seed: whether the levels were recovered, and the share of slots classified rightly."""
    scenario, _ = load_scenario(None, settings)
    results = []
    for seed in seeds:
        energies, truth, powers = draw_energies(scenario, slots, seed, combine_slots=combine_slots)
        model = learn(energies, method, seed)
        recovered = is_recovered([level.power for level in model.levels], powers.tolist())
        results.append((recovered, np.mean(model.classify(energies) == truth)))
    return np.array(results, dtype=float)


def recovery(*arguments):
    return f"{trials(*arguments)[:, 0].mean():.2f}"


def header(*names):
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def targets(seeds):
    header("Scene", "Slots", "hsmm")
    for name, settings, slots in TARGETS:
        row(name, f"{slots:,}", recovery(settings, slots, "hsmm", seeds))


def snr(seeds):
    header("Mean SNR, dB", *METHODS)
    for snr_db in (0, -12, -14, -16, -18, -19, -20):
        row(snr_db, *(recovery([f"primary.snr_db={snr_db}"], 1000, method, seeds) for method in METHODS))


def fading(seeds):
    columns = [("hsmm", 0), ("hsmm", -12), ("hsmm", -16), ("dpgmm", -12)]
    header("Fading", *(f"{method}, {snr_db} dB" for method, snr_db in columns))
    for name, settings, combine_slots in FADINGS:
        cells = [
            recovery([*settings, f"primary.snr_db={snr_db}"], 1000, method, seeds, combine_slots)
            for method, snr_db in columns
        ]
        row(name, *cells)


def slow_fading(seeds):
    header("Sense link", *map(str.capitalize, VERDICTS))
    for name, link, snr_db in SLOW_FADINGS:
        row(name, *shares(slow_fading_verdict(link, snr_db, seed) for seed in seeds))


def air(seeds):
    header("Series", *map(str.capitalize, VERDICTS))
    row("Random mixtures of effects", *shares(map(air_verdict, seeds)))


def classify(seeds):
    header("Learner", "Single-slot accuracy, all runs", "Runs that recovered the levels")
    for method in METHODS:
        recovered, accuracy = trials([], 1000, method, seeds).T
        row(method, f"{accuracy.mean():.3f}", f"{accuracy[recovered > 0].mean():.3f}")


def main():
    tables = {table.__name__: table for table in (targets, snr, fading, slow_fading, air, classify)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; all by default")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"no table is named {', '.join(sorted(unknown))}")
    for name in arguments.tables or tables:
        tables[name](range(arguments.first_seed, arguments.first_seed + arguments.seeds))
        print()


if __name__ == "__main__":
    main()
