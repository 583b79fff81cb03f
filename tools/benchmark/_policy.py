"""From a model to the table that the slot loop looks its decisions up in."""

from functools import partial

from sdrshare.access import Experience, build_strategy
from sdrshare.settings import AccessSettings
from sdrshare.sim import scenario_from_dict, true_model
from tools.benchmark._rows import Row, duration, median_times_s

_POLICIES = ("belief", "threshold")
_LONGEST_S = 0.1
# A table is usable if it is ready well before the daemon gives up on its learner, after 21 s.
_LONGEST_USABLE_S = 5.0


def measure(bench):
    levels, dwell_slots = bench.size(16, 5), bench.size(50_000, 500)
    large = {"levels": list(range(levels)), "dwell_slots": dwell_slots, "snr_of": "weakest"}
    return [
        _row("the paper's setting", {}, _LONGEST_S, bench.size(9, 0)),
        _row(f"{levels} levels, dwells of {dwell_slots:,} slots", large, _LONGEST_USABLE_S, bench.size(1, 0)),
    ]


def _row(name, primary, longest_s, rounds):
    model = true_model(scenario_from_dict({"primary": primary})[0])
    solvers = [
        partial(build_strategy, model, Experience(), AccessSettings(policy=each)) for each in _POLICIES
    ]
    times_s = median_times_s(solvers, rounds)
    measured = ", ".join(
        f"{each} {duration(time_s)}" for each, time_s in zip(_POLICIES, times_s, strict=True)
    )
    return Row(
        f"policy table, {name}", measured, "", f"under {duration(longest_s)}", max(times_s) < longest_s
    )
