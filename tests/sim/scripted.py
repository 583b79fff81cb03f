"""Scenarios, and players that do as they are told, for checking the simulator by hand."""

from sdrshare import Ack, Burst, Sinr
from sdrshare.sim._scenario import scenario_from_dict
from sdrshare.sim._simulate import simulate
from sdrshare.sim.primary import Truth


def scenario(**sections):
    return scenario_from_dict(sections)[0]


class Script:
    """Sends the given bursts, each decided on the slot before its start, and notes all that it is told."""

    def __init__(self, bursts):
        self._bursts = {burst.start_slot - 1: burst for burst in bursts}
        self.energies = []
        # (slot before whose step it came, message)
        self.acks = []
        self.reports = []

    def step(self, energy):
        self.energies.append(energy)
        return self._bursts.get(len(self.energies) - 1)

    def feedback(self, message):
        {Ack: self.acks, Sinr: self.reports}[type(message)].append((len(self.energies), message))

    def sinr_db(self, start_slot, receiver=None):
        (found,) = [r for _, r in self.reports if (r.start_slot, r.receiver) == (start_slot, receiver)]
        return found.sinr_db


def play(bursts=(), slots=40, **sections):
    """The primary stays ten slots each at idle, 1, 2, 3, idle, ... and reports are exact.

    A burst is (start slot, index of the level that it is meant for, dBm), and lasts four slots.
    """
    sections["primary"] = {"dwell": "fixed", "dwell_slots": 10, "order": "cycle"} | sections.get(
        "primary", {}
    )
    sections["reports"] = {"noise_db": 0} | sections.get("reports", {})
    sections["changes"] = [{"slot": 0, "jump_to": 0}, *sections.get("changes", [])]
    steady_from_slot = sections.pop("steady_from_slot", 0)
    world, config = scenario_from_dict(sections)
    script = Script(
        Burst(number, start, 4, 99, Truth(world).mean_energies(start)[level], power_dbm)
        for number, (start, level, power_dbm) in enumerate(bursts)
    )
    outcome = simulate(
        world,
        config,
        seed=1,
        slots=slots,
        make_engine=lambda *_: script,
        steady_from_slot=steady_from_slot,
        keep_trace=True,
    )
    return outcome, script
