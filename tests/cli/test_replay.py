import json

import numpy as np
import pytest
import sigmf

from sdrshare import learn
from sdrshare.sim import draw_energies
from tests.daemon.rig import Daemon, file_source
from tests.sim.scripted import scenario
from tests.support import run_cli


@pytest.fixture(scope="module")
def energies_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "energies.npy"
    np.save(path, draw_energies(scenario(), 6000, 1)[0])
    return path


@pytest.fixture(scope="module")
def logged_run(tmp_path_factory):
    """The folder of a daemon that has shared a band, and the bursts that it was heard to send."""
    folder = tmp_path_factory.mktemp("run")
    with Daemon(folder, file_source(folder)) as daemon:
        daemon.wait_for_bursts(20)
        daemon.stop()
        return folder, daemon.bursts


def replay(*arguments):
    done = run_cli("replay", *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def last_powers_dbm(result):
    """In the order of the levels that they are for."""
    last = {burst["level"]: burst for burst in result["bursts"]}.values()
    return [burst["power_dbm"] for burst in sorted(last, key=lambda burst: burst["level_power"])]


def test_simulated_receivers_steer_each_levels_power(energies_file, tmp_path):
    links = tmp_path / "links.toml"
    links.write_text("[link]\ncross_gain_db = -63\n")
    flags = ("--scenario", links, "--seed", 5, "--report", tmp_path / "replay.html")
    # The default policy sends at a weaker level's power on purpose, so NPLA does not judge it.
    result = replay(energies_file, *flags, "--set", "access.policy=belief")
    assert len(result["levels"]) == 4
    assert last_powers_dbm(result) == pytest.approx([0, -28.5, -25.2, -23.4], abs=1.2)
    assert result["scores"]["npla"] > 0.7
    assert "energies.npy" in (tmp_path / "replay.html").read_text()


def test_the_lowest_level_is_not_idle_if_the_scenario_never_idles(energies_file, tmp_path):
    links = tmp_path / "links.toml"
    links.write_text("[primary]\nlevels = [1, 2]\n")
    assert max(last_powers_dbm(replay(energies_file, "--scenario", links))) < -20


def test_with_no_feedback_it_holds_unless_told_otherwise(energies_file, tmp_path):
    holding = run_cli("replay", energies_file, "--feedback", "none").stdout
    assert "0 bursts" in holding
    assert "power.require_sinr=false" in holding
    settings = tmp_path / "settings.toml"
    settings.write_text("[power]\nrequire_sinr = false\n")
    result = replay(energies_file, "--feedback", "none", "--config", settings, "--set", "power.max_dbm=-7")
    assert max(burst["power_dbm"] for burst in result["bursts"]) <= -7
    assert result["scores"] is None


def test_real_time_tells_the_same_decisions_as_they_happen(energies_file, tmp_path):
    learn(np.load(energies_file)).save(tmp_path / "model.json")
    arguments = (energies_file, "--model", tmp_path / "model.json", "--slot", "0.5ms", "--duration", "0.6s")
    paced = run_cli("replay", *arguments, "--real-time", "--json")
    bursts = json.loads(paced.stdout)["bursts"]
    assert bursts[0]["start_slot"] < 1000
    assert bursts == replay(*arguments)["bursts"]
    assert "dBFS: send" in paced.stderr


def test_a_short_real_recording_is_replayed_and_annotated(recordings_dir, tmp_path):
    result = replay(recordings_dir / "dmr_call_48k.sigmf-meta", "--annotate", tmp_path / "call")
    assert result["bursts"]
    assert any("given these levels at the start" in warning for warning in result["warnings"])
    annotated = sigmf.fromfile(tmp_path / "call.sigmf-meta")
    ours = [each for each in annotated.get_annotations() if each.get("core:generator") == "sdrshare"]
    assert len({each["core:label"] for each in ours}) == 2


def test_a_run_log_is_reproduced(logged_run, tmp_path):
    folder, heard = logged_run
    result = replay(folder / "state", "--report", tmp_path / "run.html")
    assert result["reproduced"]
    replayed = {(burst["id"], burst["start_slot"], burst["power_dbm"]) for burst in result["bursts"]}
    assert {(burst["id"], burst["start_slot"], burst["power_dbm"]) for burst in heard} <= replayed
    assert (tmp_path / "run.html").exists()


def test_a_log_that_the_engine_contradicts_fails(logged_run, tmp_path):
    (log,) = (logged_run[0] / "state" / "log").glob("*.jsonl")
    altered = tmp_path / log.name
    altered.write_text(log.read_text().replace('"block_slots":4', '"block_slots":3', 1))
    done = run_cli("replay", altered)
    assert done.returncode == 1
    assert "decided otherwise" in done.stderr


def test_feedback_can_come_from_an_earlier_run(logged_run):
    folder, _ = logged_run
    # The loop that the daemon heard, for as long as a slow machine may have let it run.
    np.tile(np.fromfile(folder / "primary.cu8", np.uint8), 5).tofile(folder / "looped.cu8")
    flags = ("--rate", "250k", "--set", "learning.slots=500", "--feedback", folder / "state")
    result = replay(folder / "looped.cu8", *flags)
    assert result["feedback"] == "logged"
    assert result["bursts"]


def test_a_mistake_gets_one_message(energies_file, logged_run):
    mistakes = {
        "simulated, none": (energies_file, "--feedback", "some"),
        "--scenario": (energies_file, "--feedback", "none", "--scenario", "links.toml"),
        "leave out --set": (logged_run[0] / "state", "--set", "power.max_dbm=3"),
        "missing.cu8": ("missing.cu8",),
    }
    for words, arguments in mistakes.items():
        done = run_cli("replay", *arguments)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert words in done.stderr
