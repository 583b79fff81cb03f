"""``learn`` on the paper's primary, beside scikit-learn and hmmlearn, and how its time grows."""

import statistics
from typing import NamedTuple

from sdrshare import learn
from sdrshare.sim import Scenario, draw_energies, is_recovered
from tools.benchmark._peer_learners import bayesian_mixture, hmm_by_bic, hmm_by_bic_untuned
from tools.benchmark._rows import Row, duration, timed

_PEERS = {"BayesianGaussianMixture": bayesian_mixture, "hmmlearn with BIC, tuned": hmm_by_bic}
_SLOW_PEERS = {"hmmlearn with BIC, untuned": hmm_by_bic_untuned}
_LEAST_RATIO = 10
_STAGE_ONE_SLOTS = 1000
_LONGEST_STAGE_ONE_S = 0.05


class _Score(NamedTuple):
    median_s: float
    recovered: int


def measure(bench):
    for learner in (_ours, *_PEERS.values()):
        _score(learner, 200, 1)  # compiles and imports
    short, long, longest = _STAGE_ONE_SLOTS, bench.size(100_000, 2000), bench.size(1_000_000, 4000)
    short_rows, short_s = _compare(short, bench.size(20, 1), _PEERS | bench.size(_SLOW_PEERS, {}))
    long_rows, long_s = _compare(long, bench.size(3, 1), _PEERS)
    times_s = {short: short_s, long: long_s, longest: _score(_ours, longest, 1).median_s}
    is_linear = all(time_s / slots <= short_s / short for slots, time_s in times_s.items())
    growth = Row(
        f"learning, {' / '.join(f'{slots:,}' for slots in times_s)} slots",
        " / ".join(map(duration, times_s.values())),
        target=f"the first under {duration(_LONGEST_STAGE_ONE_S)}; no slower per slot after",
        is_met=short_s < _LONGEST_STAGE_ONE_S and is_linear,
    )
    return [*short_rows, *long_rows, growth]


def _compare(slots, seeds, peers):
    """A row for each peer, and our own time."""
    ours = _score(_ours, slots, seeds)
    rows = [_versus(slots, seeds, ours, name, _score(peer, slots, seeds)) for name, peer in peers.items()]
    return rows, ours.median_s


def _ours(energies, seed):
    return [level.power for level in learn(energies, seed=seed).levels]


def _score(learner, slots, seeds):
    times_s, recovered = [], 0
    for seed in range(seeds):
        energies, _, true_powers = draw_energies(Scenario(), slots, seed)
        time_s, powers = timed(learner, energies, seed)
        times_s.append(time_s)
        recovered += is_recovered(powers, true_powers.tolist())
    return _Score(statistics.median(times_s), recovered)


def _versus(slots, seeds, ours, name, theirs):
    ratio = theirs.median_s / ours.median_s
    return Row(
        f"learning, {slots:,} slots",
        f"{duration(ours.median_s)}, {ratio:.1f}×; recovers {ours.recovered}/{seeds}",
        f"{name} {duration(theirs.median_s)}; {theirs.recovered}/{seeds}",
        f"at least {_LEAST_RATIO}×, recovery no worse",
        ratio >= _LEAST_RATIO and ours.recovered >= theirs.recovered,
    )
