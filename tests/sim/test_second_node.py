"""Two scripted nodes. The primary stays at level 1, where it tolerates -22.46 dBm."""

import math

import numpy as np
import pytest

from sdrshare import Burst
from sdrshare.sim import scenario_from_dict, simulate
from tests.sim.scripted import Script


def play_both(**second_node):
    """The second starts at slot 20. Each sends -24 dBm for ten slots, and five of those overlap."""
    scripts = [Script([Burst(0, 75, 10, 0, 1e-4, -24)]), Script([Burst(0, 60, 10, 0, 1e-4, -24)])]
    scenario, config = scenario_from_dict(
        {
            "primary": {"levels": [1], "snr_db": -60},
            "reports": {"noise_db": 0},
            "learning": {"slots": 50},
            "second_node": {"start_slot": 20, **second_node},
        }
    )
    players = iter(scripts)
    return simulate(scenario, config, seed=0, slots=100, make_engine=lambda *_: next(players)), *scripts


def test_the_primary_and_its_monitor_suffer_both():
    outcome, first, second = play_both()
    assert outcome.scores.outage == 5 / 50
    assert (outcome.scores.airtime, outcome.second_node.airtime) == (10 / 50, 10 / 30)
    for start_slot, senders in ((75, 1), (80, 2), (85, 1)):
        expected_db = 20 - 10 * math.log10(1 + senders * 10**0.8)
        assert first.sinr_db(start_slot) == second.sinr_db(start_slot - 20) == pytest.approx(expected_db)


def test_each_has_its_own_clock_and_acks():
    _, first, second = play_both()
    assert (len(first.energies), len(second.energies)) == (100, 80)
    assert ([slot for slot, _ in first.acks], [slot for slot, _ in second.acks]) == ([84], [69])
    assert not np.isin(second.energies, first.energies).any()


@pytest.mark.parametrize(("change_db", "outage_slots"), [(-10, 0), (10, 10)])
def test_the_second_may_be_nearer_or_farther(change_db, outage_slots):
    assert play_both(cross_gain_change_db=change_db)[0].scores.outage == outage_slots / 50


@pytest.mark.parametrize(("heard_db", "over_noise"), [(None, 1), (24, 2), (34, 11)])
def test_they_hear_each_other_as_loudly_as_set(heard_db, over_noise):
    _, first, second = play_both(heard_db=heard_db)
    for energies in (first.energies[85:91], second.energies[55:60]):
        assert energies[:5] == pytest.approx([over_noise * 1e-4] * 5, rel=0.05)
    assert first.energies[90] == pytest.approx(1e-4, rel=0.05)
