from pathlib import Path

import pytest

from sdrshare import InputError
from sdrshare.study._job import Result, Value
from sdrshare.study._journal import JOURNAL_NAME, open_journal

VERSION_1 = (Path(__file__).parent / "journal-v1.jsonl").read_bytes()


def keys_in(folder, **options):
    with open_journal(folder, **options) as journal:
        return list(journal.results)


def test_it_reads_version_1(tmp_path):
    (tmp_path / JOURNAL_NAME).write_bytes(VERSION_1)
    with open_journal(tmp_path) as journal:
        assert journal.results["a"].values == [
            Value("npla", 0.85),
            Value("recovered", True),
            Value("threshold", 0.5, 2, 40),
        ]
        assert journal.results["b"] == Result("b", [Value("cumulative_npla", 0.25, slot=1000)], ["clipping"])


def test_a_journal_cut_anywhere_keeps_its_whole_lines_and_goes_on(tmp_path):
    for length in range(len(VERSION_1) + 1):
        (tmp_path / JOURNAL_NAME).write_bytes(VERSION_1[:length])
        with open_journal(tmp_path) as journal:
            journal.add(Result("new"))
        assert keys_in(tmp_path) == [*"ab"[: max(VERSION_1[:length].count(b"\n") - 1, 0)], "new"]


def test_failed_and_damaged_runs_are_done_again(tmp_path):
    (tmp_path / JOURNAL_NAME).write_bytes(VERSION_1.replace(b"npla", b"\0\xff", 1))
    with open_journal(tmp_path) as journal:
        journal.add(Result("c", error="no luck"))
    assert keys_in(tmp_path) == ["b"]


def test_another_version_is_left_alone_unless_asked(tmp_path):
    newer = VERSION_1.replace(b'"version":1', b'"version":2')
    (tmp_path / JOURNAL_NAME).write_bytes(newer)
    with pytest.raises(InputError, match="--fresh"):
        keys_in(tmp_path)
    assert (tmp_path / JOURNAL_NAME).read_bytes() == newer
    assert keys_in(tmp_path, fresh=True) == []
    assert (tmp_path / "sweep-journal-1.jsonl").read_bytes() == newer


def test_fresh_keeps_a_copy_of_other_versions_runs_and_of_no_others(tmp_path):
    journals = [VERSION_1, VERSION_1.replace(b"0.85", b"0.75")]
    for journal in journals:
        (tmp_path / JOURNAL_NAME).write_bytes(journal)
        with open_journal(tmp_path, fresh=True) as opened:
            opened.add(Result("new"))
        assert keys_in(tmp_path) == ["new"]
        assert keys_in(tmp_path, fresh=True) == []
    assert [path.read_bytes() for path in sorted(tmp_path.glob("sweep-journal-*"))] == journals


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    with open_journal(tmp_path), pytest.raises(InputError, match="another sweep"):
        keys_in(tmp_path)
