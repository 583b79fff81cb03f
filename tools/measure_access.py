"""Measure the figures of docs/access.md in the simulator, and print them as Markdown."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from sdrshare.sim import load_scenario, simulate

ACKS_ALONE = ["reports.enabled=false", "power.require_sinr=false", "access.ack_model=paper"]
PAPER_LEARNER = "learning.method=dpgmm"
WITH_ACKS_ALONE = {
    "paper's setting": [],
    "-18 dB": ["primary.snr_db=-18"],
    "geometric dwell": ["primary.dwell=geometric"],
    "uniform dwell, 20 to 119": ["primary.dwell=uniform"],
    "lead of 2 slots": ["access.lead_slots=2"],
}
SHORT_BLOCKS = ["access.ack_model=paper", "access.min_block_slots=1"]
WITH_REPORTS = {
    "defaults": [],
    "cross gain -15 dB": ["link.cross_gain_db=-83"],
    "cross gain +15 dB": ["link.cross_gain_db=-53"],
    "paper's ACKs": ["access.ack_model=paper"],
    "a primary that never idles": ["primary.levels=[1,2,3]"],
    "64 ms of latency, 100 ms dwell": ["access.lead_slots=32"],
    "`outage_budget` 0.005": ["power.outage_budget=0.005"],
    "paper's ACKs, `min_block_slots` 1": SHORT_BLOCKS,
    "the same, `overpower_weight` 5": [*SHORT_BLOCKS, "access.overpower_weight=5"],
    "`threshold`, paper's ACKs": ["access.policy=threshold", "access.ack_model=paper"],
    "`periodic`, paper's ACKs": ["access.policy=periodic", "access.ack_model=paper"],
}
CHANGE_SLOT = 10_000
REPORT_SLOTS = 5


def run(settings, seed, slots, **options):
    """The policy is ``belief`` unless ``settings`` names another."""
    return simulate(
        *load_scenario(None, ["access.policy=belief", *settings]), seed=seed, slots=slots, **options
    )


def scores(settings, seed):
    outcome = run(settings, seed, 30_000)
    active = [each for each in outcome.levels if each.level and each.used_dbm is not None]
    gap_db = np.mean([each.ideal_dbm - each.used_dbm for each in active])
    return outcome.scores.npla, outcome.scores.overpower, outcome.scores.outage, gap_db


def reports_to_recover(seed):
    """From a jump while the primary is active, to the last slot that a burst at the right level harms."""
    jump = f"changes=[{{slot={CHANGE_SLOT}, jump_to={1 + seed % 3}, cross_gain_change_db=10}}]"
    history = run([jump], seed, CHANGE_SLOT + 1000, keep_trace=True).history
    too_loud = np.flatnonzero((history.harmed & history.matched)[CHANGE_SLOT:])
    return np.ceil((too_loud.max(initial=-1) + 1) / REPORT_SLOTS)


def fifth_level(settings, seed):
    """The slots until it is in use, and whether the model ends with just the five."""
    change = f"changes=[{{slot={CHANGE_SLOT}, levels=[0,1,2,3,4]}}]"
    outcome = run([change, *settings], seed, CHANGE_SLOT + 8000, keep_trace=True)
    in_use = np.flatnonzero(outcome.history.matched & (outcome.history.true_levels == 4))
    return in_use[0] - CHANGE_SLOT if len(in_use) else np.inf, outcome.recovered


def retires(seed):
    return run([f"changes=[{{slot={CHANGE_SLOT}, levels=[0,1,3]}}]"], seed, 30_000).recovered


def follows_drift(seed):
    outcome = run(["drift.gain_db=3", f"drift.start_slot={seed % 2 * 5000}"], seed, 35_000)
    return outcome.recovered and outcome.model.next_id == 4


def print_scores(over_seeds):
    print("| Scene | `periodic` | `threshold` | `belief` |\n|---|---|---|---|")
    for name, scene in WITH_ACKS_ALONE.items():
        cells = []
        for policy in ("periodic", "threshold", "belief"):
            settings = [*ACKS_ALONE, *scene, f"access.policy={policy}"]
            cells.append("{:.3f} / {:.3f}".format(*over_seeds(partial(scores, settings)).mean(axis=0)))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    for policy in ("periodic", "threshold"):
        npla = over_seeds(partial(scores, [*ACKS_ALONE, PAPER_LEARNER, f"access.policy={policy}"]))[:, 0]
        print(f"\n`{policy}` with `dpgmm`: NPLA {npla.mean():.3f}")
    print("\n| Scene | NPLA | Outage | Worst seed's outage | Power below the ideal |\n|---|---|---|---|---|")
    for name, scene in WITH_REPORTS.items():
        npla, _, outage, gap_db = over_seeds(partial(scores, scene)).T
        cells = f"{npla.mean():.3f} | {outage.mean():.3f} | {outage.max():.3f} | {gap_db.mean():.1f} dB"
        print(f"| {name} | {cells} |", flush=True)


def print_changes(over_seeds):
    reports = over_seeds(reports_to_recover)
    print(f"\nCross gain +10 dB: median {np.median(reports):.0f} reports, most {reports.max():.0f}")
    for name, settings in (("hsmm", []), ("dpgmm", [PAPER_LEARNER, "access.policy=threshold", *ACKS_ALONE])):
        slots, recovered = over_seeds(partial(fifth_level, settings)).T
        delays = f"median {np.median(slots):.0f} slots, longest {slots.max():.0f}"
        print(f"Fifth level, {name}: {delays}; all five recovered: {recovered.mean():.2f}")
    print(f"A vanished level is retired: {over_seeds(retires).mean():.2f}")
    print(f"3 dB of drift is followed with no level added: {over_seeds(follows_drift).mean():.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="for each score")
    parser.add_argument("--change-seeds", type=int, default=100, help="for each response to a change")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        if arguments.seeds:
            print_scores(lambda measure: np.array(list(pool.map(measure, range(arguments.seeds)))))
        if arguments.change_seeds:
            print_changes(lambda measure: np.array(list(pool.map(measure, range(arguments.change_seeds)))))


if __name__ == "__main__":
    main()
