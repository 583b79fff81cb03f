"""The engine and the simulator for Gymnasium. Importing this registers ``sdrshare/Sharing-v0``."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from sdrshare._errors import InputError
from sdrshare.access import View
from sdrshare.model import Model
from sdrshare.settings import Config
from sdrshare.sim import Episode, load_scenario

try:
    import gymnasium
except ImportError as error:
    raise ImportError("sdrshare.gym needs Gymnasium; run `pip install '.[gym]'` in the checkout") from error

__all__ = ["AgentPolicy", "SharingEnv"]

_Observation = NDArray[np.float32]
_POWER_RANGE_DB = 50.0
_LONG_BLIND_SLOTS = 64
_LARGE_BUDGET_USED = 2.0


class AgentPolicy:
    """Turns a trained agent into a policy: derive from this, write `act`, and name it in ``access.policy``.

    Attributes:
        levels: The number of levels that the agent was trained for, as in `SharingEnv`.
    """

    levels: int = 4

    def __init__(self, model: Model, config: Config) -> None:
        self._max_dbm = config.power.max_dbm

    def act(self, observation: _Observation) -> int:
        """Return the action for an observation, both as in `SharingEnv`."""
        raise NotImplementedError("write act(self, observation)")

    def decide(self, view: View) -> int | None:
        """Called by the engine."""
        action = int(self.act(_observe(view, self.levels, self._max_dbm)))
        return None if action == 0 or len(view.level_probs) < action <= self.levels else action - 1


class SharingEnv(gymnasium.Env[_Observation, np.int64]):
    """One step is one decision of a policy, behind the engine's safety checks. The manual has the details.

    Action 0 listens for a slot. Action k sends a burst at the power of the k-th level from the weakest.

    Args:
        scenario: As for `sdrshare.simulate`.
        settings: Likewise.
        slots: The length of an episode, after Stage I.
        harm_cost: What a slot of the primary's outage takes from the reward, in bit/s/Hz.
        levels: How many levels the spaces have room for. By default, as many as the scenario starts with.
    """

    def __init__(
        self,
        scenario: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        slots: int = 5000,
        harm_cost: float = 30.0,
        levels: int | None = None,
        render_mode: None = None,
    ) -> None:
        self._scenario, config = load_scenario(
            None if scenario is None else Path(scenario), settings=settings
        )
        self._levels = len(self._scenario.primary.levels) if levels is None else levels
        if not (slots >= 1 and self._levels >= 1 and 0 <= harm_cost < np.inf):
            raise InputError("slots and levels must be at least 1, and harm_cost finite and at least 0")
        if self._scenario.second_node.start_slot is not None:
            raise InputError("the environment has one node; leave out second_node")
        self._config = replace(config, access=replace(config.access, policy=f"{__name__}:AgentPolicy"))
        self._slots = config.learning.slots + slots
        self._harm_cost = harm_cost
        self._episode: Episode | None = None
        self._view: View | None = None
        self.action_space = gymnasium.spaces.Discrete(self._levels + 1)
        self.observation_space = gymnasium.spaces.Box(0.0, 1.0, (3 * self._levels + 2,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        """Start anew, and run Stage I. A seed gives the primary that `sdrshare.simulate` has for it."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**63)) if seed is None else seed
        self._episode = Episode(self._scenario, self._config, seed, self._slots)
        return self._advance(self._episode), {}

    def step(self, action: np.int64) -> tuple[_Observation, float, bool, bool, dict[str, Any]]:
        """Act, and run to the next decision. The last step's ``info`` also has the episode's ``scores``."""
        episode = self._episode
        if episode is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        if not 0 <= action <= self._levels:
            raise InputError(f"action must be from 0 to {self._levels}, got {action}")
        is_burst = self._view is not None and 0 < action <= len(self._view.level_probs)
        bits, outage_slots = episode.send(int(action) - 1) if is_burst else (0.0, 0)
        before_slot, observation = episode.world.slot, self._advance(episode)
        info: dict[str, Any] = {"slots": episode.world.slot - before_slot, "outage_slots": outage_slots}
        if self._view is None:
            info["scores"] = episode.world.outcome().scores.to_dict()
        reward = (bits - self._harm_cost * outage_slots) / self._config.access.block_slots
        return observation, reward, False, self._view is None, info

    def _advance(self, episode: Episode) -> _Observation:
        self._view = episode.next_view()
        return _observe(self._view, self._levels, self._config.power.max_dbm)


def _observe(view: View | None, levels: int, max_dbm: float) -> _Observation:
    observation = np.zeros(3 * levels + 2, np.float32)
    if view is not None:
        by_level, count = observation[:-2].reshape(3, levels), min(levels, len(view.level_probs))
        by_level[0, :count], by_level[1, :count] = view.level_probs[:count], view.burst_probs[:count]
        by_level[2, :count] = 1 + (view.powers_dbm[:count] - max_dbm) / _POWER_RANGE_DB
        observation[-2:] = view.blind_slots / _LONG_BLIND_SLOTS, view.budget_used / _LARGE_BUDGET_USED
    return np.minimum(np.maximum(observation, 0, out=observation), 1, out=observation)


gymnasium.register("sdrshare/Sharing-v0", entry_point=f"{__name__}:SharingEnv")
