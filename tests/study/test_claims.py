import pytest

from sdrshare.study._claims import OUR_CLAIMS, PAPER_CLAIMS
from sdrshare.study._evidence import beats, rises
from sdrshare.study._statistics import estimate
from sdrshare.study._table import Row, Table


def row(values, metric="m", **labels):
    return Row(labels, metric, dict(enumerate(values)), estimate(values))


def verdict(opening, tables):
    (claim,) = (claim for claim in PAPER_CLAIMS + OUR_CLAIMS if claim.text.startswith(opening))
    return claim.judge({name: Table(rows, []) for name, rows in tables.items()}).verdict


def test_beating_is_paired_by_seed_and_needs_more_than_a_higher_mean():
    assert beats(row([1.1, 5.1, 9.11]), row([1.0, 5.0, 9.0]))
    assert not beats(row([3.0, 4.0, 10.0]), row([1.0, 5.0, 9.0]))


def test_a_rise_may_not_have_a_real_dip():
    low, middle, high = row([1.0, 1.1]), row([2.0, 2.1]), row([3.0, 3.1])
    assert rises([low, middle, middle, high])
    assert not rises([middle, low, high])
    assert not rises([low, low])


@pytest.mark.parametrize(
    ("dpgmm", "expected"),
    [((0.9, 0.5), "Held"), ((0.9, 0.4), "Partly held"), ((0.5, 0.5), "Did not hold"), ((), "Not measured")],
)
def test_one_learner_against_another(dpgmm, expected):
    rows = [
        row([value] * 3, "correct_prediction", **{"case": case, "primary.snr_db": snr_db})
        for case, values in (("dpgmm (the paper's)", dpgmm), ("KDE", (0.5, 0.5)))
        for snr_db, value in enumerate(values)
    ]
    assert verdict("DPGMM beats KDE", {"prediction_by_snr": rows}) == expected


@pytest.mark.parametrize(("our_outage", "expected"), [(0.02, "Held"), (0.03, "Did not hold")])
def test_throughput_counts_only_within_the_outage_budget(our_outage, expected):
    settings = [("sdrshare", our_outage, 5), ("listen before talk", 0.01, 3), ("listen before talk", 0.2, 9)]
    rows = [
        row([value], metric, case=case)
        for case, *values in [*settings, ("one fixed power", 0, 4)]
        for metric, value in zip(("outage", "throughput_bps_per_hz"), values, strict=True)
    ]
    assert verdict("Within one outage budget", {"throughput": rows}) == expected


@pytest.mark.parametrize(
    ("online", "expected"), [((0.7, 0.6, 0.8), "Held"), ((0.7, 0.6, 0.4), "Did not hold")]
)
def test_the_online_claim(online, expected):
    rows = [
        row([value] * 2, "cumulative_npla", case=f"the paper's, {how}", slot=slot)
        for how, values in (("online", online), ("learned once", (0.7, 0.6, 0.5)))
        for slot, value in zip((10_000, 14_000, 30_000), values, strict=True)
    ]
    assert verdict("With it", {"online": rows}) == expected
