import pytest

from sdrshare.view._node import HISTORY_S, Node

LEVEL = {"id": 3, "power_dbfs": -20.0, "share": 1.0, "dwell_slots": 50.0}


def status(**fields):
    return {"state": "sharing", "reason": "", "node": "roof", "run": "a", "levels": [LEVEL], **fields}


def slots(start_slot, energies, **fields):
    levels = [3] * len(energies)
    return {
        "start_slot": start_slot,
        "energies": energies,
        "levels": levels,
        "time": 0,
        "slot_s": 0.01,
        **fields,
    }


def burst(start_slot, power_dbm):
    place = {"id": start_slot, "start_slot": start_slot, "slots": 2, "level": 3, "level_power": 0.01}
    return {**place, "power_dbm": power_dbm, "time": 0, "duration_s": 0.02}


@pytest.fixture
def node():
    return Node("ipc:///events")


def test_a_node_waits_then_speaks_then_goes_quiet_and_comes_back(node):
    assert (node.row(0)["state"], node.row(0)["name"]) == ("waiting", "ipc:///events")
    node.hear("status", status(powers_dbm={"3": -12.5}), now_s=10)
    row = node.row(11)
    assert (row["state"], row["name"], row["levels"]) == (
        "sharing",
        "roof",
        [{**LEVEL, "dwell_is_pooled": False, "power_dbm": -12.5}],
    )
    assert node.row(15)["state"] == "quiet"
    assert "5 s; it was sharing" in node.row(15)["reason"]
    node.hear("status", status(state="holding"), now_s=16)
    assert node.row(16)["state"] == "holding"


def test_history_leaves_out_our_own_bursts_and_joins_them(node):
    node.hear("status", status(guard_slots=1), 0)
    for start_slot, power_dbm in ((2, -5), (4, -5), (6, -9)):
        node.hear("burst", burst(start_slot, power_dbm), 0)
    node.hear("slots", slots(0, [0.01, *[1.0] * 8, 0.1, None, 0.0], sinr=[[4, 12.0]]), 0)
    history = node.history(1)
    assert [point[1:] for point in history["energy"]] == [(-20, -20, 3), (-10, -10, 3)]
    assert history["bursts"] == [pytest.approx((-0.1, -0.06, -5, 3)), pytest.approx((-0.06, -0.04, -9, 3))]
    assert history["sinr"] == [pytest.approx((-0.075, 12, 12, 0))]


def test_slots_just_after_missed_events_are_not_drawn(node):
    node.hear("status", status(target_sinr_db=10), 0)
    node.hear("slots", slots(500, [1.0] * 25 + [0.01], sinr=[[510, 9.0]]), 0)
    assert [point[1] for point in node.history(10)["energy"]] == [-20]
    assert [point[1:] for point in node.history(10)["sinr"]] == [(9, 9, 1)]


def test_history_is_bounded_and_cut_to_the_window(node):
    node.hear("status", status(), 0)
    for start_slot in range(0, 40_000, 1000):
        node.hear("slots", slots(start_slot, [0.01] * 1000), 0)
    assert min(point[0] for point in node.history(2)["energy"]) == pytest.approx(-2, abs=0.02)
    assert -1.2 * HISTORY_S < min(point[0] for point in node.history(1000)["energy"]) < -HISTORY_S


def test_a_restart_clears_the_history(node):
    node.hear("status", status(), 0)
    node.hear("slots", slots(500, [0.01] * 5), 0)
    node.hear("slots", slots(0, [0.1]), 0)
    assert [point[1] for point in node.history(10)["energy"]] == [-10]
    node.hear("status", status(run="b"), 0)
    assert node.history(10)["energy"] == []


@pytest.mark.parametrize(
    ("topic", "fields"),
    [
        ("status", {}),
        ("status", status(levels=[{"id": "x"}])),
        ("slots", {"energies": 5}),
        ("burst", {"id": 1}),
    ],
)
def test_a_malformed_event_is_no_sign_of_life(node, topic, fields):
    node.hear("status", status(), 0)
    node.hear(topic, fields, 10)
    assert node.row(10)["state"] == "quiet"


def spectrum(start_slot, powers_dbfs):
    place = {"start_slot": start_slot, "slots": 1, "time": 0, "duration_s": 0.01, "powers_dbfs": powers_dbfs}
    band = {"sample_rate_hz": 1e6, "frequency_hz": None, "channel_offset_hz": 0, "channel_bandwidth_hz": None}
    return place | band


def test_the_waterfall_has_gaps_and_marks_our_bursts_and_is_forgotten_at_a_restart(node):
    node.hear("status", status(), 0)
    node.hear("slots", slots(0, [0.01] * 200), 0)
    node.hear("burst", burst(19, -5), 0)
    node.hear("spectrum", spectrum(5, [-1]), 0)  # of another size
    for start_slot in (10, 20, 21, 190):
        node.hear("spectrum", spectrum(start_slot, [-60, -start_slot]), 0)
    node.hear("spectrum", spectrum(195, [0, 1e9]), 0)
    waterfall = node.history(2)["waterfall"]
    assert waterfall["spectra"] == [[-60, -10], [-60, -20], [-60, -21], [-60, -190]]
    assert waterfall["ours"] == [False, True, False, False]
    assert waterfall["columns"] == [-1] * 10 + [0] * 10 + [1] + [2] * 31 + [-1] * 138 + [3] * 10
    node.hear("status", status(run="b"), 0)
    node.hear("slots", slots(0, [0.01] * 200), 0)
    assert "waterfall" not in node.history(2)
