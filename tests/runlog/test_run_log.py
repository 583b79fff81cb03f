"""The run log in virtual time: what is written replays to the same decisions."""

import base64
import json
import os
import pickle
import threading
import zlib
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrshare import Ack, Aired, Config, InputError, Sinr, __version__
from sdrshare.engine import JobFailed
from sdrshare.runlog._logged_engine import LoggedEngine
from sdrshare.runlog._reader import files_of_run, is_run_log, read_records
from sdrshare.runlog._records import BurstRecord
from sdrshare.runlog._replay import logged_feedback, replay_log
from sdrshare.runlog._writer import LogWriter
from tests.support import run_cli

FIXTURE = Path(__file__).parent / "fixtures" / "run-log-v1.jsonl"


class TardyWorker:
    """Like the real one, it answers in its own time, and now and then fails."""

    def __init__(self, rng):
        self._rng = rng
        self._jobs = 0

    def submit(self, job, slot):
        self._jobs += 1
        self._result = JobFailed("it crashed") if self._jobs == 2 else pickle.loads(pickle.dumps(job))()
        self._due_slot = slot + self._rng.integers(1, 300)

    def poll(self, slot):
        return self._result if slot >= self._due_slot else None


def write_log(folder, slots, settings=None, snapshot=None, run="test"):
    """A run with invalid and late slots, lost bursts and a pause. Gives the bursts and the engine."""
    config = Config.from_dict({"learning": {"slots": 500}, **(settings or {})})
    rng = np.random.default_rng(3)
    writer = LogWriter(folder, config.log)
    engine = LoggedEngine(config, 0.002, TardyWorker(rng), snapshot, writer, run)
    sent = []
    for slot in range(slots):
        if slot % 5 == 4:
            engine.feedback(Sinr(rng.normal(20, 0.5), slot - 4, 4))
        if slot in (2000, 2100):
            engine.command("pause" if slot == 2000 else "resume")
        energy = np.nan if rng.random() < 0.01 else (1 + 9 * (slot // 50 % 2)) * rng.normal(1, 0.03)
        if burst := engine.step(energy, rng.random() > 0.02):
            is_sent = rng.random() > 0.05
            engine.settle(burst, 0.0, is_sent)
            if is_sent and sent:
                engine.feedback(Ack(sent[-1].id, True))
            aired_slots = [0, 1, None, *[burst.slots] * 7][rng.integers(10)]
            engine.feedback(Aired(burst.id, aired_slots))
            sent += [burst] if is_sent and aired_slots != 0 else []
        if slot % 50 == 49:
            engine.flush(0.0)
    writer.flush(60)
    return sent, engine.engine


@pytest.mark.parametrize("policy", ["belief", "threshold", "periodic"])
def test_a_rotated_log_replays_whole_and_from_any_file(tmp_path, policy):
    sent, engine = write_log(tmp_path, 6000, {"access": {"policy": policy}, "log": {"file_mb": 0.1}})
    whole = replay_log(tmp_path)
    assert whole.mismatches == []
    assert whole.trace.bursts == sent
    assert whole.unchecked_slots == 0
    assert whole.model.transitions == engine.model.transitions
    assert len(whole.trace.energies) == 6000

    later_files = sorted(tmp_path.iterdir())[1:-1]
    assert later_files
    for file in later_files:
        alone = replay_log(file)
        assert (alone.mismatches, alone.unchecked_slots) == ([], 0)
        assert alone.first_slot > 0
        assert alone.logged_bursts > 0


def test_a_folder_gives_its_newest_run_and_a_resumed_run_replays(tmp_path):
    _, first = write_log(tmp_path, 1500)
    sent, _ = write_log(tmp_path, 1000, snapshot=first.snapshot(), run="second")
    replayed = replay_log(tmp_path)
    assert replayed.trace.bursts == sent != []
    assert replayed.mismatches == []


def test_an_altered_log_is_found_out(tmp_path):
    write_log(tmp_path, 1500)
    (path,) = tmp_path.iterdir()
    path.write_text(path.read_text().replace('"power_dbm":-', '"power_dbm":', 1))
    assert len(replay_log(path).mismatches) == 1


def test_the_oldest_files_go_and_nothing_else_does(tmp_path):
    (tmp_path / "notes.jsonl").write_text("mine")
    write_log(tmp_path, 6000, {"log": {"file_mb": 0.02, "total_mb": 1.2}})
    files = sorted(tmp_path.glob("run-*"))
    assert not files[0].name.startswith("run-000001")
    assert sum(file.stat().st_size for file in files[:-1]) <= 1_200_000
    assert (tmp_path / "notes.jsonl").read_text() == "mine"
    assert replay_log(tmp_path).mismatches == []


def test_a_frozen_disk_never_blocks_the_caller(tmp_path):
    thawed = threading.Event()

    class FrozenFolder(type(tmp_path)):
        def mkdir(self, **options):
            thawed.wait()

    writer = LogWriter(FrozenFolder(tmp_path), Config().log)
    writer.begin_file(files_of_run(FIXTURE)[0][1])
    for _ in range(1000):
        writer.append(b"{}\n")
    assert writer.counters["log_dropped_batches"] > 0
    assert writer.needs_new_file
    thawed.set()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"checkpoint": base64.b64encode(zlib.compress(pickle.dumps(os.getcwd))).decode()},
            "is damaged",
        ),
        ({"checkpoint": "AAAA"}, "not reproduced"),
        ({"sdrshare": "0.0.1"}, "0.0.1"),
        ({"settings": {"retired": {}}}, "retired"),
    ],
)
def test_a_log_that_cannot_be_put_through_the_engine_still_gives_its_trace(tmp_path, change, words):
    start, *rest = FIXTURE.read_text().splitlines(keepends=True)
    start = {**json.loads(start), "sdrshare": __version__, **change}
    (tmp_path / "log.jsonl").write_text("".join([json.dumps(start), "\n", *rest]))
    replayed = replay_log(tmp_path / "log.jsonl")
    assert replayed.unchecked_slots == len(replayed.trace.energies) == 500
    assert replayed.trace.bursts and replayed.trace.reports
    assert len(replayed.model.levels) == 2
    assert any(words in warning for warning in replayed.warnings)


def test_a_checkpoint_with_a_short_array_costs_only_the_check_of_its_file(tmp_path):
    write_log(tmp_path, 3000, {"log": {"file_mb": 0.05}})
    path = sorted(tmp_path.iterdir())[2]
    start, *rest = path.read_text().splitlines(keepends=True)
    start = json.loads(start)
    saved = msgspec.msgpack.decode(zlib.decompress(base64.b64decode(start["checkpoint"])))
    shape, dtype, content = saved["state"]["_keeper"]["controller"]["belief"]["_evidence"]
    short = [[1, *shape[1:]], dtype, content[: len(content) // shape[0]]]
    saved["state"]["_keeper"]["controller"]["belief"]["_evidence"] = short
    start["checkpoint"] = base64.b64encode(zlib.compress(msgspec.msgpack.encode(saved))).decode()
    path.write_text("".join([json.dumps(start), "\n", *rest]))
    result = run_cli("replay", path, "--json")
    assert result.returncode == 0, result.stderr
    replayed = json.loads(result.stdout)
    assert not replayed["reproduced"]
    assert any("damaged: the shape and type of _evidence" in warning for warning in replayed["warnings"])


def test_a_gap_is_named_and_the_check_goes_on_after_it(tmp_path):
    write_log(tmp_path, 4000, {"log": {"file_mb": 0.05}})
    sorted(tmp_path.iterdir())[2].unlink()
    replayed = replay_log(tmp_path)
    assert (replayed.mismatches, replayed.unchecked_slots) == ([], 0)
    assert len(replayed.trace.energies) == 4000
    assert any("lacks" in warning for warning in replayed.warnings)


def test_format_1_is_still_read():
    assert is_run_log(FIXTURE)
    records = [record for record, _ in read_records(FIXTURE, [])]
    assert any(isinstance(record, BurstRecord) and record.sent for record in records)
    assert {type(feedback) for _, feedback in logged_feedback(FIXTURE)} == {Ack, Sinr}
    assert len(replay_log(FIXTURE).trace.energies) == 500


def test_a_last_line_cut_by_a_crash_is_only_a_warning(tmp_path):
    (tmp_path / "cut.jsonl").write_bytes(FIXTURE.read_bytes()[:-20])
    assert any("cut short" in warning for warning in replay_log(tmp_path / "cut.jsonl").warnings)


def test_a_newer_format_says_to_upgrade(tmp_path):
    (tmp_path / "new.jsonl").write_bytes(FIXTURE.read_bytes().replace(b'"version":1', b'"version":3', 1))
    with pytest.raises(InputError, match="upgrade"):
        replay_log(tmp_path / "new.jsonl")


@given(st.integers(0, 10**6), st.binary(max_size=4), st.integers(0, 30))
def test_damage_anywhere_is_read_past_or_named(tmp_path_factory, where, inserted, removed):
    whole = FIXTURE.read_bytes()
    where %= len(whole)
    path = tmp_path_factory.getbasetemp() / "damaged.jsonl"
    path.write_bytes(whole[:where] + inserted + whole[where + removed :])
    try:
        assert abs(len(logged_feedback(path)) - len(logged_feedback(FIXTURE))) <= 2
    except InputError as error:
        assert path.name in str(error)
