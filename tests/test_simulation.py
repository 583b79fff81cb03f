"""The public ways to simulate: `sdrshare.simulate`, and Gymnasium."""

import json
import shutil

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import sdrshare
from sdrshare.gym import AgentPolicy
from tests.support import ROOT, run_cli, run_python

SHORT = {"learning": {"slots": 500, "online": False}, "primary.snr_db": 0, "primary.dwell_slots": 20}


class Likeliest(AgentPolicy):
    def act(self, observation):
        return 1 + observation[4:8].argmax()


def test_the_function_gives_the_commands_scores_and_arrays_that_add_up_to_them():
    result = sdrshare.simulate("paper", settings={"access": {"policy": "belief"}}, seed=2, slots=2000)
    flags = ["--set", "access.policy=belief", "--seed", 2, "--slots", 2000, "--json"]
    printed = json.loads(run_cli("simulate", "paper", *flags).stdout)
    for name in (*result.to_dict(), "recovered", "state", "counters", "slots"):
        assert getattr(result, name) == printed[name], name
    steady = {name: column[1000:] for name, column in result.arrays.items()}
    assert {column.shape for column in steady.values()} == {(1000,)}
    assert steady["matched"].mean() == pytest.approx(result.npla)
    assert np.isfinite(steady["power_dbm"]).mean() == pytest.approx(result.airtime, abs=0.005)
    assert steady["outage"][steady["true_level"] > 0].mean() == pytest.approx(result.outage)


@pytest.mark.parametrize(
    "arguments",
    [{"seed": -1}, {"slots": 1.5}, {"settings": ["a=1"]}, {"settings": {"acess": {}}}, {"scenario": "no"}],
)
def test_a_wrong_argument_is_refused(arguments):
    with pytest.raises(sdrshare.InputError):
        sdrshare.simulate(**arguments)


def test_the_environment_passes_gymnasiums_check():
    check_env(gymnasium.make("sdrshare/Sharing-v0", settings=SHORT, slots=200).unwrapped)


def test_an_agent_scores_the_same_in_the_environment_and_as_a_policy(monkeypatch):
    env = gymnasium.make("sdrshare/Sharing-v0", settings=SHORT, slots=1500, harm_cost=0)
    (observation, _), is_over, rewards, outage_slots = env.reset(seed=3), False, 0.0, 0
    while not is_over:
        observation, reward, _, is_over, info = env.step(1 + observation[4:8].argmax())
        rewards, outage_slots = rewards + reward, outage_slots + info["outage_slots"]
    monkeypatch.setattr("tests.users_code.Likeliest", Likeliest, raising=False)
    result = sdrshare.simulate(
        settings=SHORT | {"access.policy": "tests.users_code:Likeliest"}, seed=3, slots=2000
    )
    assert info["scores"] == result.to_dict()
    assert outage_slots == result.arrays["outage"].sum() > 0
    assert 4 * rewards / 1500 >= result.throughput_bps_per_hz > 0  # that counts only bursts that are decoded


def test_the_examples_run(tmp_path):
    for name in ("greedy_policy.py", "tabular_agent.py"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    flags = ["--set", "access.policy=greedy_policy:Greedy", "--slots", 3000, "--json"]
    assert json.loads(run_cli("simulate", *flags, cwd=tmp_path).stdout)["npla"] > 0.6
    program = "import runpy; runpy.run_path('tabular_agent.py', run_name='__main__')"
    trial = ["--set=sweep.seeds=1", "--set=run.slots=3000", "--jobs=1"]
    done = run_python("-c", program, 3000, *trial, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    ours, agents = (float(cell.split("/")[0]) for cell in done.stdout.split("| all")[1].split("|")[1:3])
    assert agents > ours / 2
