"""Fading at the primary's receiver, and the monitor's faults. See ``play`` for the primary's timeline."""

import numpy as np
import pytest

from sdrshare.sim.links import Links
from sdrshare.sim.primary import Truth
from tests.sim.scripted import play, scenario

FAST = {"kind": "rayleigh", "doppler_hz": 100}


def reported(slots=40, bursts=(), **sections):
    return [report.sinr_db for _, report in play(bursts, slots + 2, **sections)[1].reports]


def test_every_link_fades_by_itself():
    scene = scenario(wanted_fading=FAST, cross_fading=FAST, receivers=[{"name": "a"}, {"name": "b"}])
    states = Links(Truth(scene), 10, 1, 0.002, nodes=2).states(0, np.ones(4000))
    gains = np.vstack([states.wanted_gains, *states.cross_gains])
    assert np.corrcoef(gains) == pytest.approx(np.eye(6), abs=0.15)


def test_reports_and_outage_follow_the_same_fades():
    sections = {"wanted_fading": FAST, "cross_fading": FAST, "reports": {"period_slots": 1, "delay_slots": 0}}
    bursts = [(start, 1, -25) for start in range(4, 400, 4)]
    alone, with_us = (np.array(reported(398, each, **sections), dtype=float) for each in ((), bursts))
    outages = (alone >= 10) & (with_us < 10)
    outcome = play(bursts, 400, **sections)[0]
    assert outages.any()
    assert (alone < 10).any()
    assert np.array_equal(outcome.history.harmed, outages)
    assert outcome.scores.outage == outages.sum() / 300


@pytest.mark.parametrize(
    ("monitor", "later"),
    [
        ({"fault": "stuck", "stuck_db": 7}, [7] * 5),
        ({"fault": "idle"}, [None] * 5),
        ({"fault": "frozen"}, [20] * 5),
        ({"fault": "linear"}, [100, 200, 200, 300, 300]),
    ],
)
def test_a_fault_begins_at_its_slot(monitor, later):
    assert reported(monitor=monitor | {"from_slot": 15}) == pytest.approx([None, None, 20, *later])


def test_a_slow_clock_dates_true_values_early():
    script = play(slots=42, monitor={"fault": "clock", "clock_offset_slots": -10})[1]
    assert [report.start_slot for _, report in script.reports] == [0, 5, 10, 15, 20, 25]
    assert [report.sinr_db for _, report in script.reports] == reported()[2:]


def test_a_mistuned_monitor_follows_another_primary_and_never_feels_us():
    primary = {"dwell": "poisson", "order": "random", "dwell_slots": 20}
    sections = {"slots": 9000, "primary": primary, "monitor": {"fault": "mistuned"}}
    mistuned = reported(**sections)
    assert mistuned == reported(bursts=[(start, 1, 0) for start in range(4, 400, 4)], **sections)
    idle, truly_idle = (np.equal(each, None) for each in (mistuned, reported(9000, primary=primary)))
    assert idle.mean() == pytest.approx(truly_idle.mean(), abs=0.06)
    assert abs(np.corrcoef(idle, truly_idle)[0, 1]) < 0.15
