"""Measure the monitor's SINR and its "idle" against the truth. Prints the table of docs/sinr.md.

python -m tools.measure_monitor [--seeds 3] [--seconds 1] [WORD ...]
"""

import argparse
from functools import partial

import numpy as np

from tests.modem.impairments import RATE_HZ, clocked, eight_bits, noise
from tests.modem.primary import scenes
from tests.modem.primary.scenes import REPORT, SLOT, Scene, hopping, power, primary, through_a_dongle

LONG_ECHOES = ((0, 0.7), (7, 0.7j), (20, 1.0))


def steady(random, count, sinr_db=30, spoil=lambda random, signal: signal, **path):
    signal = primary(np.ones(count), int(random.integers(400)), random.uniform(-50e3, 50e3), **path)
    return through_a_dongle(spoil(random, signal), noise(random, count, power(-sinr_db)))


def far_levels(random, count):
    powers = hopping(random, count, (0, 1, 30, 1000), mean_dwell=4 * SLOT, grid=1)
    signal = primary(powers)
    return Scene(signal, signal + noise(random, count, power(-10)))


def when_idle(random, count, over_weakest_db, make=scenes.bursts, fading_hz=0):
    """The weakest level is 20 dB over the noise. Interference outlasts each idle dwell by a report."""
    powers = hopping(random, count)
    powers[:REPORT] = 1
    is_on = np.roll(powers == 0, REPORT) | (powers == 0)
    is_on[:REPORT] = False
    signal = clocked(primary(powers), 40) * (scenes.rice(random, count, fading_hz) if fading_hz else 1)
    rest = noise(random, count, 0.01) + is_on * np.sqrt(power(over_weakest_db)) * make(random, count)
    return Scene(signal, signal + rest)


def clipped(random, count):
    scene = when_idle(random, count, 60)
    return Scene(0.3 * scene.signal, eight_bits(0.3 * scene.heard))


def any_tone(random, count):
    return scenes.tone(count, random.uniform(-1e6, 1e6))


def spoiled(spoil):
    return partial(steady, spoil=spoil)


CASES = [
    ("Four levels, stepping noise", scenes.stepping_interference, REPORT),
    ("The same, reports of 4,000 samples", scenes.stepping_interference, SLOT),
    ("Levels 30 dB apart, dwells of 4 slots", far_levels, REPORT),
    *((f"Steady at {db} dB", partial(steady, sinr_db=db), REPORT) for db in (-12, -5, 30)),
    ("30 dB, 40 ppm by slipped samples", spoiled(lambda _, x: scenes.slipped(x, 40)), REPORT),
    ("30 dB, 40 ppm by linear interpolation", spoiled(lambda _, x: scenes.interpolated(x, -40)), REPORT),
    ("30 dB, strongest echo 10 µs late", partial(steady, echoes=LONG_ECHOES), REPORT),
    ("30 dB, Rice fading at 30 Hz", spoiled(lambda r, x: x * scenes.rice(r, len(x), 30, k_db=6)), REPORT),
    ("30 dB, 10 Hz linewidth, 1 kHz/s drift", spoiled(lambda r, x: x * scenes.wandering(r, len(x))), REPORT),
    ("30 dB, 100 Hz linewidth", spoiled(lambda r, x: x * scenes.wandering(r, len(x), 100)), REPORT),
    ("Our bursts 12 dB over the weakest level", partial(when_idle, over_weakest_db=12), REPORT),
    ("The same, reports of 4,000 samples", partial(when_idle, over_weakest_db=12), SLOT),
    ("The same, Rice fading at 5 Hz", partial(when_idle, over_weakest_db=12, fading_hz=5), REPORT),
    *((f"Our bursts {db} dB over", partial(when_idle, over_weakest_db=db), REPORT) for db in (15, 18, 30)),
    *(
        (f"A tone {db} dB over", partial(when_idle, over_weakest_db=db, make=any_tone), REPORT)
        for db in (3, 30)
    ),
    ("Our bursts 60 dB over, clipped", clipped, REPORT),
]


def table_row(name, outcomes):
    """A report counts as active from a tenth of its span. Errors are of those above -15 dB."""
    active = [(truth, report) for share, truth, report in outcomes if share >= 0.1]
    idle = [bool(report) and report.sinr_db is None for share, _, report in outcomes if share == 0]
    wrongly_idle = sum(bool(report) and report.sinr_db is None for _, report in active)
    errors = np.array(
        [
            report.sinr_db - truth if report and report.sinr_db is not None else np.nan
            for truth, report in active
            if truth > -15
        ]
    )
    cells = (
        name,
        f"{np.nanmean(errors):+.2f}",
        f"{np.nanstd(errors):.2f}",
        f"{np.mean(np.abs(errors) <= 1):.1%}",
        f"{wrongly_idle} of {len(active):,}",
        f"{sum(idle):,} of {len(idle):,}" if idle else "",
    )
    return f"| {' | '.join(cells)} |"


def returns_at_the_limit(random, trials):
    """A restarted primary fills a report's last slot, under noise that only just allows idle."""
    idle = missed = 0
    for _ in range(trials):
        before = primary(np.repeat([1.0, 0], REPORT))
        after = primary(
            np.repeat([0, 0, 0, 0, 1.0], SLOT), int(random.integers(400)), random.uniform(1e4, 3e4)
        )
        noise_powers = np.repeat(power([-20, *[random.uniform(15, 17)] * 2]), REPORT)
        heard = np.concatenate([before, after]) + np.sqrt(noise_powers) * noise(random, 3 * REPORT)
        _, absent, present = scenes.measured(heard)
        idle += absent.sinr_db is None
        missed += present.sinr_db is None
    return f"One slot at the limit: called idle in {missed} of {trials:,} trials; its absence in {idle:,}."


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.measure_monitor", description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD", help="only the cases whose names hold one")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=1, help="of samples, for each case and seed")
    arguments = parser.parse_args()
    print("| Case | Bias, dB | Spread, dB | Within 1 dB | Active called idle | Idle called idle |")
    print("|---" * 6 + "|")
    for name, make, report_samples in CASES:
        if any(word in name for word in arguments.words or [""]):
            outcomes = []
            for seed in range(arguments.seeds):
                scene = make(np.random.default_rng(seed), int(arguments.seconds * RATE_HZ))
                outcomes += scene.outcomes(report_samples)
            print(table_row(name, outcomes), flush=True)
    if not arguments.words:
        print(f"\n{returns_at_the_limit(np.random.default_rng(0), 200 * arguments.seeds)}")


if __name__ == "__main__":
    main()
