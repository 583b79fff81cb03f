"""Train a tabular agent in Gymnasium, then score it in a sweep beside sdrshare's own policy.

In this folder, with the extra `gym` installed:  python tabular_agent.py [STEPS]
"""

import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np

from sdrshare.gym import AgentPolicy

TABLE = Path("tabular_agent.npy")
LEVELS = 4
CERTAINTIES = [0.5, 0.7, 0.85, 0.95]
SWEEP = """
[sweep]
seeds = 3
summary = ["rate", "outage"]

[run]
slots = 8000

[[variant]]
name = "throughput"

[[variant]]
name = "tabular agent"
access.policy = "tabular_agent:Agent"
"""


def state_of(observation):
    """The level that should fill most of the next burst, and how much of it."""
    shares = observation[LEVELS : 2 * LEVELS]
    return shares.argmax(), np.searchsorted(CERTAINTIES, shares.max())


class Agent(AgentPolicy):
    def __init__(self, model, config):
        super().__init__(model, config)
        self.values = np.load(TABLE)

    def act(self, observation):
        return self.values[state_of(observation)].argmax()


def train(steps):
    """A burst's reward comes at once, so each action's value is just its mean reward in that state."""
    env, random = gymnasium.make("sdrshare/Sharing-v0", slots=20_000), np.random.default_rng(0)
    values = np.zeros((LEVELS, len(CERTAINTIES) + 1, LEVELS + 1))
    visits = np.zeros_like(values)
    observation, _ = env.reset(seed=100)
    for _ in range(steps):
        state = state_of(observation)
        action = random.integers(LEVELS + 1) if random.random() < 0.1 else values[state].argmax()
        observation, reward, _, is_over, _ = env.step(action)
        visits[state][action] += 1
        values[state][action] += (reward - values[state][action]) / min(visits[state][action], 200)
        if is_over:
            observation, _ = env.reset()
    return values


if __name__ == "__main__":
    np.save(TABLE, train(int(sys.argv[1]) if sys.argv[1:] else 20_000))
    Path("agents.toml").write_text(SWEEP)
    sys.exit(
        subprocess.run(
            [sys.executable, "-m", "sdrshare", "sweep", "agents.toml", "--fresh", *sys.argv[2:]]
        ).returncode
    )
