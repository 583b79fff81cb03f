"""What a release stored still opens, and what it named still exists.

Each folder of ../shared/released holds one release's files. Only the public API and the commands are used.
"""

import inspect
import json
import pkgutil
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import zmq

from sdrshare import Config, Model
from sdrshare.client import Reporter, Subscriber
from tests.daemon.rig import Daemon, file_source
from tests.support import run_cli, wait_until

RELEASED = Path(__file__).resolve().parents[2] / "shared" / "released"
ABSENT = pytest.param(None, marks=pytest.mark.skip(reason="no releases in ../shared/released"))
STATE_FILES = "state/model-*.json"
LOG_FILES = "state/log/run-*.jsonl"
CHECKED_FILES = (
    *("surface.json", "model.json", "calibration.json", "site.toml", "study.toml", "sweep-journal.jsonl"),
    *(STATE_FILES, LOG_FILES),
)


def release_names():
    if not RELEASED.exists():
        return [ABSENT]
    # An empty folder must fail, and pytest would skip an empty list.
    return sorted(path.name for path in RELEASED.iterdir()) or ["no-release"]


@pytest.fixture(params=release_names())
def release(request, tmp_path):
    """A copy that can be written to."""
    copy = shutil.copytree(RELEASED / request.param, tmp_path / "release", copy_function=shutil.copyfile)
    for folder in [copy, *filter(Path.is_dir, copy.rglob("*"))]:
        folder.chmod(0o700)
    return copy


def read_json(path):
    return json.loads(path.read_text())


def read_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def succeed(release, *arguments):
    result = run_cli(*arguments, cwd=release)
    assert result.returncode == 0, result.stderr
    return result


def cut_to(stored, value):
    """``value`` without the keys that ``stored`` lacks, at any depth: later versions may add some."""
    if isinstance(stored, dict):
        return {key: cut_to(stored[key], value[key]) for key in stored if key in value}
    if isinstance(stored, list):
        return [cut_to(*pair) for pair in zip(stored, value, strict=True)]
    return value


def test_every_file_has_a_check_and_every_check_a_file(release):
    found = {pattern: set(release.glob(pattern)) for pattern in CHECKED_FILES}
    assert [pattern for pattern, files in found.items() if not files] == []
    assert set(filter(Path.is_file, release.rglob("*"))).difference(*found.values()) == set()
    assert set(read_json(release / "surface.json")) == {"flags", "python", "settings"}


def test_every_flag_exists(release):
    for command, flags in read_json(release / "surface.json")["flags"].items():
        page = succeed(release, *command.split(), "--help").stdout
        # The first column only: a flag that is gone may still be named in the text.
        listed = " ".join(re.findall(r"^  (-[\w-]+(?:(?:,| /) -[\w-]+)*)", page, re.MULTILINE))
        assert set(flags) - set(re.findall(r"-[\w-]+", listed)) == set(), command


def test_every_python_name_keeps_its_members_and_parameters(release):
    for name, promised in read_json(release / "surface.json")["python"].items():
        thing = pkgutil.resolve_name(name)
        assert [member for member in promised["members"] if not hasattr(thing, member)] == [], name
        if not (old := promised["parameters"]):
            continue
        parameters = inspect.signature(thing).parameters
        assert [each for each in parameters if each in old] == old, name
        # A new parameter must not break a call: it is optional, and takes no old one's position.
        positional = [key for key, each in parameters.items() if each.kind != each.KEYWORD_ONLY]
        is_new = [key not in old for key in positional]
        assert is_new == sorted(is_new), name
        required = {key for key, each in parameters.items() if each.default is each.empty}
        assert required <= set(old), name


def test_every_setting_exists(release):
    defaults = Config().to_dict()
    for setting in read_json(release / "surface.json")["settings"]:
        section, key = setting.split(".")
        assert key in defaults[section], setting
        assert Config.from_dict({section: {key: defaults[section][key]}}) == Config()


def test_the_site_file_and_the_logged_settings_keep_their_values(release):
    logged = [read_lines(path)[0]["settings"] for path in release.glob(LOG_FILES)]
    for settings in [tomllib.loads((release / "site.toml").read_text()), *logged]:
        assert cut_to(settings, Config.from_dict(settings).to_dict()) == settings


def test_the_model_opens_whole_and_labels_a_series(release):
    stored = read_json(release / "model.json")["model"]
    model = Model.load(release / "model.json")
    model.save(release / "again.json")
    assert cut_to(stored, read_json(release / "again.json")["model"]) == stored

    powers = [level["power"] for level in stored["levels"]]
    labels = np.tile(np.repeat(range(len(powers)), 20), 10)
    energies = np.take(powers, labels)
    assert model.classify(energies).tolist() == model.segment(energies).tolist() == labels.tolist()
    succeed(release, "report", "model.json", "--out", "report.html")
    assert f"{len(powers)} power levels" in (release / "report.html").read_text()


def test_the_calibration_gives_dbm(release):
    noise = np.random.default_rng(0).normal(1, 0.01, 600)
    np.save(release / "air.npy", np.where(np.arange(600) // 30 % 2, 0.1, 0.01) * noise)
    result = succeed(release, "learn", "air.npy", "--calibration", "calibration.json", "--json")
    offset_db = read_json(release / "calibration.json")["offset_db"]
    powers_dbm = [level["power_dbm"] for level in json.loads(result.stdout)["levels"]]
    assert powers_dbm == pytest.approx([offset_db - 20, offset_db - 10], abs=0.1)


def test_the_sweep_knows_the_journals_runs_and_keeps_them(release):
    journal = release / "sweep-journal.jsonl"
    before, runs = journal.read_bytes(), len(read_lines(journal)) - 1
    result = succeed(release, "sweep", "study.toml", "--out", ".", "--jobs", 1)
    assert re.search(f"recomputing {runs} of {runs} runs|{runs} of {runs} runs are already", result.stderr)
    assert journal.read_bytes().startswith(before)
    assert (release / "runs.csv").read_text().count(",npla,") == runs


def logs_of(release):
    """Each file with its records, then the folder with those of its newest run."""
    files = {path: read_lines(path) for path in sorted(release.glob(LOG_FILES))}
    newest = files[max(files)][0]["run"]
    run = [record for records in files.values() if records[0]["run"] == newest for record in records]
    return {**files, max(files).parent: run}.items()


def slots_and_bursts(records):
    slots = sum(len(record["energies"]) for record in records if record["kind"] == "slots")
    return slots, [record["burst"] for record in records if record["kind"] == "burst" and record["sent"]]


def test_replay_shows_each_log_as_logged(release):
    for path, records in logs_of(release):
        slots, bursts = slots_and_bursts(records)
        shown = json.loads(succeed(release, "replay", path, "--json").stdout)
        assert (shown["first_slot"], shown["slots"]) == (records[0]["slot"], slots), path
        assert cut_to(bursts, shown["bursts"]) == bursts, path
        levels = [record["model"]["levels"] for record in records if record["kind"] == "model"][-1]
        assert cut_to(levels, shown["levels"]) == levels, path


def test_report_shows_each_log_as_logged(release):
    for path, records in logs_of(release):
        slots, bursts = slots_and_bursts(records)
        succeed(release, "report", path, "--out", f"{path.stem}.html")
        page = (release / f"{path.stem}.html").read_text()
        assert f">{slots:,} slots of" in page, path
        assert f"in {len(bursts):,} bursts" in page, path


def test_the_daemon_resumes_the_saved_model(release):
    (saved,) = (read_json(path)["snapshot"]["model"] for path in release.glob(STATE_FILES))
    old_logs = set(release.glob(LOG_FILES))
    assert "resuming the model" in succeed(release, "run", "site.toml", "--duration", "0.5").stderr
    start = read_lines(min(set(release.glob(LOG_FILES)) - old_logs))[0]
    assert cut_to(saved, start["snapshot"]["model"]) == saved


# Version 1 of the messages, as the manual of 0.1.0 gives it. These checks need no folder.

NUMBER, NULL = (int, float), type(None)
V1_EVENT_FIELDS = {
    "burst": {
        **dict.fromkeys(("id", "start_slot", "slots", "level"), int),
        **dict.fromkeys(("time", "duration_s", "power_dbm", "level_power"), NUMBER),
    },
    "status": {
        **dict.fromkeys(("state", "reason", "node", "run"), str),
        **dict.fromkeys(("slot", "lead_slots", "guard_slots"), int),
        **dict.fromkeys(("target_sinr_db", "slot_s", "time", "uptime_s"), NUMBER),
        **dict.fromkeys(("sinr_db", "outage", "ack_rate"), (*NUMBER, NULL)),
        **dict.fromkeys(("levels", "warnings"), list),
        **dict.fromkeys(("powers_dbm", "counters"), dict),
    },
    "model": {"run": str, "serial": int, "levels": list, "transitions": list, "fits": bool},
    "slots": {
        "start_slot": int,
        **dict.fromkeys(("time", "slot_s"), NUMBER),
        **dict.fromkeys(("energies", "levels", "sinr"), list),
    },
}
V1_REFUSALS = (
    *("malformed", "wrong_version", "unknown_topic", "oversized", "rate_limited"),
    *("stale", "future", "replayed", "unknown_burst"),
)
# Each has a SINR of its own, by which it is known again in the ``slots`` events.
V1_REPORTS = {
    21: b'{"v": 1, "sinr_db": 21}',
    22.5: b'{"sinr_db": 22.5, "duration_s": 0.01, "later_field": [1], "v": 1}',
    23: b'{"v": 1, "sinr_db": 23, "start_slot": SLOT, "slots": 5}',
    24: b'{"v": 1, "sinr_db": 24, "time": TIME, "duration_s": 0.01}',
    25: b'{"v": 1, "sinr_db": 25, "receiver": "north"}',
}


def test_the_daemon_speaks_version_1(tmp_path):
    with Daemon(tmp_path, file_source(tmp_path)) as daemon:
        peer, batches = daemon.peer, daemon.peer.events["slots"]
        daemon.wait_for_bursts()
        daemon.wait_for_status(lambda status: status["state"] == "sharing" and peer.events["model"])
        for topic, fields in V1_EVENT_FIELDS.items():
            event = peer.events[topic][-1]
            assert event["v"] == 1
            assert [key for key, kind in fields.items() if not isinstance(event[key], kind)] == [], topic
        peer.report = None

        def is_heard(sinr_db):
            slot, time = (str(batches[-1][key]).encode() for key in ("start_slot", "time"))
            peer.send(b"sinr", V1_REPORTS[sinr_db].replace(b"SLOT", slot).replace(b"TIME", time))
            return any(sinr_db == heard_db for batch in batches for _, heard_db in batch["sinr"])

        for sinr_db in V1_REPORTS:
            daemon.wait(lambda sinr_db=sinr_db: is_heard(sinr_db))

        # Messages are taken in order, so the count of the last shows that those before it were read.
        peer.send(b"sinr", b'{"v": 1, "sinr_db": null}')
        peer.send(b"ack", b'{"v": 1, "burst": %d, "ok": false}' % daemon.bursts[-1]["id"])
        peer.send(b"sinr", b'{"sinr_db": 20}')
        counters = daemon.wait_for_counts("feedback_wrong_version")["counters"]
        assert {f"feedback_{name}" for name in V1_REFUSALS} <= set(counters)
        assert [counters[f"feedback_{name}"] for name in V1_REFUSALS[:3]] == [0, 1, 0]
        assert any(status["ack_rate"] for status in daemon.statuses)


def test_the_client_speaks_version_1():
    with zmq.Context() as context, context.socket(zmq.PUB) as events, context.socket(zmq.SUB) as feedback:
        events.linger = feedback.linger = 0
        events.bind("tcp://127.0.0.1:*")
        burst = (
            b'{"v": 1, "id": 3, "start_slot": 40, "slots": 4, "time": 1700000000.5, "duration_s": 0.008, '
            b'"power_dbm": -12.5, "level": 1, "level_power": 0.001}'
        )
        with Subscriber(events.last_endpoint.decode()) as subscriber:
            heard = wait_until(lambda: events.send_multipart([b"burst", burst]) or subscriber.receive(0.05))
        assert heard == ("burst", json.loads(burst))

        with Reporter("tcp://127.0.0.1:*") as reporter:
            feedback.subscribe(b"")
            feedback.connect(reporter.endpoint)
            feedback.rcvtimeo = 60_000
            wait_until(lambda: reporter.ack(3, ok=False) or feedback.poll(50))
            timing = {"start_slot": 40, "slots": 5, "time": 1.5, "duration_s": 0.01, "receiver": "north"}
            reporter.sinr(14.2, **timing)
            reporter.sinr(None)
            frames = []
            while sum(topic == b"sinr" for topic, _ in frames) < 2:
                frames.append(feedback.recv_multipart())
        assert [(topic, json.loads(body)) for topic, body in frames[-3:]] == [
            (b"ack", {"v": 1, "burst": 3, "ok": False}),
            (b"sinr", {"v": 1, "sinr_db": 14.2, **timing}),
            (b"sinr", {"v": 1, "sinr_db": None}),
        ]
