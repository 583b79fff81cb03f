"""A user's policy, as the engine sees it. The looks and the budget are not the user's to give up."""

import math

import numpy as np

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed
from sdrshare._messages import Burst
from sdrshare.access.belief import Belief
from sdrshare.access.policy._policy import Choice
from sdrshare.access.policy._policy_host import PolicyHost
from sdrshare.access.policy._view import View
from sdrshare.access.power import PowerControl
from sdrshare.model import Model


class UserPolicy(Checkpointed):
    # Our own policies grow more careful with the debt. This one may not, so a small debt silences it.
    most_cost_factor = math.e
    looks_by_plan = True
    longest_blind_slots = 0

    def __init__(
        self, host: PolicyHost, model: Model, occupancy: Floats, belief: Belief, power: PowerControl
    ) -> None:
        self._host = host
        self._model = model
        self._occupancy = occupancy.reshape(len(occupancy), -1)
        self._belief = belief
        self._power = power
        self._shown: tuple[View, float] | None = None

    def sensed(self, slot: int, energy: float) -> None:
        self._host.last_sensed = slot, energy

    def acknowledged(self, burst: Burst, ok: bool) -> None:
        """The belief has it already."""

    def look_soon(self) -> None:
        """The controller's own looks must do."""

    def decide(self, slot: int, last_burst_end: int, overpower_cost_factor: float) -> Choice | None:
        if overpower_cost_factor > self.most_cost_factor:
            return None
        if self._shown is None or self._shown[0].slot != slot:  # an agent's answer comes in a second call
            view = self._view(slot)
            # Worked out first, since a policy can make its view writable.
            self._shown = view, math.inf if self._power.has_budget_reserve else self._careful_dbm(view)
        view, most_dbm = self._shown
        choice = self._host.ask(self._model, view)
        if choice is None or most_dbm == -math.inf:
            return None
        return Choice(choice.level, choice.slots, min(choice.most_dbm, most_dbm))

    def _view(self, slot: int) -> View:
        power, belief = self._power, self._belief.at(slot)
        powers_dbm = [power.power_dbm(level) for level in range(len(belief))]
        sensed_slot, energy = self._host.last_sensed
        return View(
            slot=slot,
            level_probs=_read_only(self._belief.level_posterior.copy()),
            burst_probs=_read_only(self._occupancy @ belief.ravel()),
            powers_dbm=_read_only(np.array([-math.inf if each is None else each for each in powers_dbm])),
            energy=energy,
            blind_slots=slot - sensed_slot,
            sinr_db=power.worst_sinr_db,
            budget_used=power.outage / self._host.config.power.outage_budget,
        )

    def _careful_dbm(self, view: View) -> float:
        """The most power that is expected to be too much in at most half the budget's share of slots."""
        at_risk = 0.0
        for power_dbm, share in sorted(zip(view.powers_dbm.tolist(), view.burst_probs.tolist(), strict=True)):
            at_risk += share
            if at_risk > self._host.config.power.outage_budget / 2:
                return float(power_dbm)
        return math.inf


def _read_only(values: Floats) -> Floats:
    values.flags.writeable = False
    return values
