"""A shipped scenario is found by name from any folder."""

import json
import tomllib
from pathlib import Path

import pytest

from sdrshare import Config, InputError
from sdrshare.daemon._sim_source import SimSource
from sdrshare.sim import load_scenario
from tests.support import ROOT, run_cli

TESTBED = ROOT / "scenarios" / "testbed.toml"


@pytest.fixture(autouse=True)
def _outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["testbed", "testbed.toml", "scenarios/testbed.toml"])
def test_a_shipped_one_is_found_and_a_file_of_that_name_wins(name, caplog):
    caplog.set_level("INFO", "sdrshare")
    assert load_scenario(Path(name)) == load_scenario(TESTBED) != load_scenario()
    assert ("the shipped scenario testbed is used" in caplog.text) == name.endswith(".toml")
    Path("scenarios").mkdir()
    Path(name).write_text("[primary]\nlevels = [0, 7]\n")
    assert load_scenario(Path(name))[0].primary.levels == (0, 7)


def test_a_folder_does_not_hide_a_shipped_one():
    Path("testbed").mkdir()
    assert load_scenario(Path("testbed")) == load_scenario(TESTBED)


@pytest.mark.parametrize("name", ["two_recievers", "mine/testbed.toml"])
def test_an_unknown_name_lists_the_shipped_ones(name):
    with pytest.raises(InputError, match=f"{name}: no such file.*rough, testbed, two_receivers"):
        load_scenario(Path(name))


def test_the_daemons_source_takes_a_name():
    def rate_hz(**source):
        return SimSource(Config.from_dict({"source": source})).open().sample_rate_hz

    assert rate_hz(scenario="testbed") == rate_hz(scenario=str(TESTBED)) != rate_hz()


def test_simulate_takes_the_name_as_a_flag():
    by_name, by_path = (
        json.loads(run_cli("simulate", *scenario, "--slots", 50, "--json", check=True).stdout)
        for scenario in (["--scenario", "testbed"], [TESTBED])
    )
    assert by_name == by_path


def test_world_takes_the_name_as_a_flag():
    for out, scenario in (("name", ["--scenario", "testbed"]), ("path", [TESTBED])):
        run_cli("world", *scenario, "--sigmf", out, "--duration", "10ms", check=True)
    assert Path("name.sigmf-data").read_bytes() == Path("path.sigmf-data").read_bytes()


def test_sweep_takes_a_name():
    run_cli("sweep", "two_receivers", "--set=sweep.seeds=1", "--set=run.slots=1200", "--jobs=1", check=True)
    assert "npla" in Path("two_receivers-results/results.csv").read_text()


@pytest.mark.parametrize("command", ["simulate", "world"])
def test_two_scenarios_are_refused(command):
    done = run_cli(command, "rough", "--scenario", "paper")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "give only one" in done.stderr


def test_the_wheel_is_told_to_hold_every_shipped_folder():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    for name in ("examples", "hw_profiles", "scenarios", "systemd"):
        assert wheel["force-include"][name] == f"sdrshare/{name}"
