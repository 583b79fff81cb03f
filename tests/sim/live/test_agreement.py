import pytest

from sdrshare import Config
from sdrshare._wire import SlotsEvent
from sdrshare.sim._world import World
from sdrshare.sim.live._agreement import Agreement
from sdrshare.sim.primary import Timeline, Truth, draw_energies
from tests.sim.scripted import scenario


def refutations(ours, theirs, their_seed):
    world, agreement = World(Truth(ours), Config(), Timeline(ours, 0), 0), Agreement()
    energies = draw_energies(theirs, 1000, their_seed)[0].tolist()
    events = (SlotsEvent(start, energies[start : start + 50], [], 0.0, 0.002) for start in range(0, 1000, 50))
    return sum(agreement.is_refuted_by(event, world) for event in events)


@pytest.mark.parametrize("sections", [{}, {"primary": {"snr_db": -30}}, {"fading": {"kind": "rayleigh"}}])
def test_the_same_primary_is_accepted(sections):
    assert refutations(scenario(**sections), scenario(**sections), 0) == 0


def test_another_seed_or_scale_is_noticed_once():
    assert refutations(scenario(), scenario(), 1) == 1
    assert refutations(scenario(), scenario(sensor={"noise_dbfs": -39}), 0) == 1
