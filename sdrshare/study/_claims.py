"""What the paper claims of its figures, and what we claim of ours, each with the test that judges it."""

from collections import defaultdict
from functools import partial
from itertools import pairwise

from sdrshare.study._baselines import USUAL_BANDWIDTHS, USUAL_NEIGHBORS
from sdrshare.study._evidence import Claim, Finding, Tables, along, beats, difference, listing, rises
from sdrshare.study._table import Row, Table

_SNR, _SAMPLES, _BLOCK = "primary.snr_db", "sensor.slot_samples", "access.block_slots"
_HSMM, _DPGMM, _EM = "hsmm (our default)", "dpgmm (the paper's)", "EM-GMM (told L)"
_PAPER_LEARNERS = (_DPGMM, _EM, "mean shift", "KDE", "DBSCAN")
# Our reading of the paper's words.
_SLIGHTLY, _NEGLIGIBLE = 0.05, 0.01
_MATCHES_WITHIN = 0.02
_SETTLED_SHARE = 0.95
_STAGE_ONE_SLOT, _SETTLED_SLOT, _CHANGE_SLOT, _RECOVERED_SLOT = 1000, 5000, 10_000, 14_000
_OUTAGE_BUDGET = 0.02


def _prediction(tables: Tables, case: str) -> dict[float, Row]:
    return along(tables["prediction_by_snr"], "correct_prediction", _SNR, {"case": case})


def _prediction_rises(experiment: str, axis: str, tables: Tables) -> Finding:
    lines = {
        case: along(tables[experiment], "correct_prediction", axis, {"case": case})
        for case in _PAPER_LEARNERS
    }
    held = {case: rises(line.values()) for case, line in lines.items()}
    return Finding(list(held.values()), f"It rises for: {listing(case for case in held if held[case])}.")


def _predicts_better(case: str, rival: str, tables: Tables) -> Finding:
    own, other = _prediction(tables, case), _prediction(tables, rival)
    ahead = [snr for snr in own if beats(own[snr], other[snr])]
    behind = [snr for snr in own if beats(other[snr], own[snr])]
    parts = [bool(ahead), bool(ahead) and not behind]
    return Finding(parts, f"SNRs (dB) at which it is ahead: {listing(ahead)}; behind: {listing(behind)}.")


def _near_em(tables: Tables) -> Finding:
    dpgmm, em = _prediction(tables, _DPGMM), _prediction(tables, _EM)
    gaps = {snr: difference(em[snr], dpgmm[snr]).mean for snr in dpgmm}
    worst, highest = max(gaps, key=gaps.__getitem__), max(gaps)
    return Finding(
        [gaps[worst] <= _SLIGHTLY, gaps[highest] <= _NEGLIGIBLE],
        f"It trails by {gaps[worst]:.2f} at {worst:g} dB, and by {abs(gaps[highest]):.3f} at {highest:g} dB.",
    )


def _thresholds_by_level(table: Table) -> dict[int, dict[int, float]]:
    return {
        level: {
            age: row.estimate.mean for age, row in along(table, "threshold", "slot", {"level": level}).items()
        }
        for level in along(table, "horizon_slots", "level", {})
    }


def _thresholds_ordered(tables: Tables) -> Finding:
    curves = _thresholds_by_level(tables["thresholds"])
    sending = [[value for value in curve.values() if value < 1] for curve in curves.values()]
    means = [sum(values) / max(len(values), 1) for values in sending]
    # The paper ranks the idle level last, as the one that allows the most power.
    ranked = [*means[1:], means[0]]
    return Finding(
        [all(len(set(values)) > 1 for values in sending), all(low < high for low, high in pairwise(ranked))],
        f"Mean thresholds, weakest level first and idle last: {listing(f'{mean:.2f}' for mean in ranked)}.",
    )


def _one_threshold(tables: Tables) -> Finding:
    least = min(
        row.estimate.mean for row in along(tables["thresholds"], "upper_threshold", "level", {}).values()
    )
    return Finding([least >= 1], f"The least upper threshold at any level and age is {least:.2f}.")


def _thresholds_end(tables: Tables) -> Finding:
    horizons = along(tables["thresholds"], "horizon_slots", "level", {})
    curves = _thresholds_by_level(tables["thresholds"])
    last_ages = [
        max((age for age, value in curve.items() if value < 1), default=0) for curve in curves.values()
    ]
    parts = [last <= row.estimate.mean for last, row in zip(last_ages, horizons.values(), strict=True)]
    return Finding(
        parts, f"By construction: the induction starts at T_k. The last ages that send: {listing(last_ages)}."
    )


def _theory_matches(tables: Tables) -> Finding:
    pairs = zip(
        tables["value"].select("value_simulated"), tables["value"].select("value_theory"), strict=True
    )
    errors = [abs(simulated.estimate.mean / theory.estimate.mean - 1) for simulated, theory in pairs]
    return Finding(
        [error <= _MATCHES_WITHIN for error in errors],
        f"They differ by at most {max(errors, default=0):.1%}.",
    )


def _value_falls(tables: Tables) -> Finding:
    def falls(metric: str, level: int) -> bool:
        return rises(reversed(along(tables["value"], metric, _BLOCK, {"level": level}).values()))

    levels = along(tables["value"], "value_theory", "level", {})
    theory = [level for level in levels if falls("value_theory", level)]
    simulated = [level for level in levels if falls("value_simulated", level)]
    return Finding(
        [len(theory) == len(levels), len(simulated) == len(levels)],
        f"Levels where it always falls, in theory: {listing(theory)}; simulated: {listing(simulated)}.",
    )


def _utility_follows_prediction(tables: Tables) -> Finding:
    accuracy = along(tables["prediction_by_samples"], "correct_prediction", "case", {_SAMPLES: 5000})
    cases = sorted((_DPGMM, _EM, "mean shift"), key=lambda case: accuracy[case].estimate.mean)
    parts, notes = [], []
    for policy in ("periodic", "threshold"):
        utility = along(tables["utility_by_learner"], "npla_overall", "case", {"access.policy": policy})
        line = [utility[case] for case in cases]
        parts.append(rises(line))
        notes.append(f"{policy} {listing(f'{row.estimate.mean:.2f}' for row in line)}")
    return Finding(parts, f"In rising order of Pc ({listing(cases)}), U is: {'; '.join(notes)}.")


def _utility(table: Table, case: str) -> dict[int, Row]:
    return along(table, "cumulative_npla", "slot", {"case": case})


def _utility_settles(tables: Tables) -> Finding:
    curve = _utility(tables["utility_by_structure"], "non-periodic")
    share = curve[_SETTLED_SLOT].estimate.mean / max(curve[max(curve)].estimate.mean, 1e-9)
    return Finding(
        [curve[_STAGE_ONE_SLOT].estimate.mean == 0, share >= _SETTLED_SHARE],
        f"At slot 5,000 it has {share:.0%} of its last value: Stage I fades slowly from a running mean.",
    )


def _non_periodic_wins(tables: Tables) -> Finding:
    final = along(tables["utility_by_structure"], "npla_overall", "case", {})
    ahead, behind = final["non-periodic"], final["periodic"]
    return Finding(
        [beats(ahead, behind)], f"U is {ahead.estimate.mean:.2f} against {behind.estimate.mean:.2f}."
    )


def _block_length(case: str, longer_is_better: bool, tables: Tables) -> Finding:
    line = along(tables["utility_by_block"], "npla_overall", _BLOCK, {"case": case})
    rows = list(line.values())[:: 1 if longer_is_better else -1]
    values = listing(f"{row.estimate.mean:.2f}" for row in line.values())
    return Finding([beats(rows[-1], rows[0]), rises(rows)], f"For blocks of {listing(line)}, U is {values}.")


def _offline_decays(tables: Tables) -> Finding:
    curve = _utility(tables["online"], "the paper's, learned once")
    before, after = curve[_CHANGE_SLOT], curve[max(curve)]
    return Finding(
        [beats(before, after)], f"U goes from {before.estimate.mean:.2f} to {after.estimate.mean:.2f}."
    )


def _online_recovers(whose: str, tables: Tables) -> Finding:
    online, once = (_utility(tables["online"], f"{whose}, {how}") for how in ("online", "learned once"))
    end = max(online)
    means = listing(f"{online[slot].estimate.mean:.2f}" for slot in (_CHANGE_SLOT, _RECOVERED_SLOT, end))
    return Finding(
        [beats(online[end], online[_RECOVERED_SLOT]), beats(online[end], once[end])],
        f"At slots 10,000, 14,000 and {end:,}, U is {means}; "
        f"learned once, it ends at {once[end].estimate.mean:.2f}.",
    )


def _trade_offs(table: Table, cost: str, gain: str, where: dict[str, str]) -> list[tuple[float, float]]:
    pairs = zip(table.select(cost, where), table.select(gain, where), strict=True)
    return [(paid.estimate.mean, gained.estimate.mean) for paid, gained in pairs]


def _best_within(trade_offs: list[tuple[float, float]], most_cost: float) -> float:
    return max((gain for cost, gain in trade_offs if cost <= most_cost), default=0.0)


def _belief_dominates(tables: Tables) -> Finding:
    parts, notes = [], []
    for dwell in ("poisson", "geometric"):
        belief, *others = (
            _trade_offs(tables["frontier"], "overpower", "npla", {"case": case, "primary.dwell": dwell})
            for case in ("belief", "threshold", "periodic")
        )
        beaten = [_best_within(belief, cost) > npla for other in others for cost, npla in other]
        parts += beaten
        notes.append(f"{sum(beaten)} of {len(beaten)} with {dwell} dwell")
    return Finding(parts, f"Their settings that one of ours beats on both scores: {listing(notes)}.")


def _throughput_wins(tables: Tables) -> Finding:
    ours, listening, fixed = (
        _best_within(
            _trade_offs(tables["throughput"], "outage", "throughput_bps_per_hz", {"case": case}),
            _OUTAGE_BUDGET,
        )
        for case in ("sdrshare", "listen before talk", "one fixed power")
    )
    evidence = (
        f"The best with outage at most 2%: {ours:.2f} bit/s/Hz against {listening:.2f} and {fixed:.2f}."
    )
    return Finding([ours > listening, ours > fixed], evidence)


def _baselines_tuned(tables: Tables) -> Finding:
    parts, notes = [], []
    for case, name in (("mean shift", "mean_shift"), ("KDE", "kde"), ("DBSCAN", "dbscan")):
        totals: defaultdict[tuple[float, int], float] = defaultdict(float)
        for row in tables["tuning"].select("correct_prediction", {"case": case}):
            totals[row.labels["run.bandwidth"], row.labels.get("run.neighbors", USUAL_NEIGHBORS)] += (
                row.estimate.mean
            )
        best = sorted(totals, key=totals.__getitem__)[-1]
        parts.append(best == (USUAL_BANDWIDTHS[name], USUAL_NEIGHBORS))
        notes.append(f"{case} {best[0]:g}" + (f" with {best[1]} neighbours" if name == "dbscan" else ""))
    return Finding(parts, f"The best bandwidths: {listing(notes)}.")


PAPER_CLAIMS = (
    Claim("Pc rises with SNR for every learner", partial(_prediction_rises, "prediction_by_snr", _SNR)),
    Claim("Pc rises with samples a slot", partial(_prediction_rises, "prediction_by_samples", _SAMPLES)),
    Claim("DPGMM beats mean shift", partial(_predicts_better, _DPGMM, "mean shift")),
    Claim("DPGMM beats DBSCAN", partial(_predicts_better, _DPGMM, "DBSCAN")),
    Claim("DPGMM beats KDE", partial(_predicts_better, _DPGMM, "KDE")),
    Claim("DPGMM is slightly behind EM-GMM (within 0.05), and level with it at high SNR", _near_em),
    Claim(
        "The threshold varies with age, and is higher at a level that allows more power", _thresholds_ordered
    ),
    Claim("Only the lower threshold ever applies", _one_threshold),
    Claim("The threshold is 1 after the horizon T_k", _thresholds_end),
    Claim("V(0,1,k) by simulation matches theory (within 2%)", _theory_matches),
    Claim("V(0,1,k) falls as blocks grow", _value_falls),
    Claim("A learner with higher Pc has higher U", _utility_follows_prediction),
    Claim("U is 0 through Stage I, and near its limit (95%) by slot 5,000", _utility_settles),
    Claim("Non-periodic beats periodic", _non_periodic_wins),
    Claim("Periodic gains from longer blocks", partial(_block_length, "periodic", True)),
    Claim("Non-periodic gains from shorter blocks", partial(_block_length, "non-periodic", False)),
    Claim("The all-knowing bound gains from shorter blocks", partial(_block_length, "all-knowing", False)),
    Claim("Without the online update, U falls once a level is added", _offline_decays),
    Claim(
        "With it, U rises again from slot 14,000 and ends higher", partial(_online_recovers, "the paper's")
    ),
)
OUR_CLAIMS = (
    Claim("`hsmm` predicts better than `dpgmm`", partial(_predicts_better, _HSMM, _DPGMM)),
    Claim("Our online update recovers from an added level", partial(_online_recovers, "ours")),
    Claim("`belief` has more NPLA for less overpower than the paper's policies", _belief_dominates),
    Claim(
        "Within one outage budget we carry more than listen-before-talk or one fixed power", _throughput_wins
    ),
    Claim("Each baseline ran at the best of the settings tried", _baselines_tuned),
)
