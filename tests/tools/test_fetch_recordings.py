"""Fetching, from a git repository in a temporary folder."""

import hashlib
import shutil
import subprocess
import sys
import tarfile
from dataclasses import replace

import pytest

from tests.support import ROOT, need
from tools.fetch_recordings import LABELS_NAME, Recording, fetch_all, load_manifest

FILES = {"a b.cu8": b"\x00\xff\r\n", "call.sigmf-meta": b"{}", "call.sigmf-data": b"samples"}
LABELS = {"flags": "--rate 1M", "levels_dbfs": [-20.0, 1.5], "tolerance_db": 1, "most_levels": 2}


def sha256(name):
    return hashlib.sha256(FILES[name]).hexdigest()


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(params=["true", "false"], ids=["server filters", "server does not"])
def plain(request, tmp_path):
    """A recording whose commit is not the newest, in which the file differs."""
    need(shutil.which("git"), "git is not installed")
    origin = tmp_path / "origin"
    (origin / "iq").mkdir(parents=True)

    def git(*arguments):
        settings = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=0")
        command = ["git", "--git-dir=.git", "--work-tree=.", *settings, *arguments]
        return subprocess.run(command, cwd=origin, check=True, capture_output=True, text=True).stdout.strip()

    for name, content in FILES.items():
        (origin / "iq" / name).write_bytes(content)
    with tarfile.open(origin / "packed.coco", "w:bz2") as archive:
        archive.add(origin / "iq" / "a b.cu8", "tmp/anything")
    (origin / "broken.coco").write_text("no archive")
    git("init")
    git("config", "uploadpack.allowFilter", request.param)
    git("add", ".")
    git("commit", "-m", "first")
    commit = git("rev-parse", "HEAD")
    (origin / "iq" / "a b.cu8").write_bytes(b"changed")
    git("commit", "-am", "second")
    return Recording(
        "a.cu8", "A tone", origin.as_uri(), commit, "iq/a b.cu8", sha256("a b.cu8"), labels=LABELS
    )


@pytest.fixture
def pair(plain):
    checksums = {"sha256": sha256("call.sigmf-meta"), "data_sha256": sha256("call.sigmf-data")}
    return replace(plain, name="harder/call.sigmf-meta", path="iq/call.sigmf-meta", labels={}, **checksums)


def test_files_come_from_the_named_commit_with_their_labels(plain, pair, tmp_path):
    packed = replace(plain, name="b.cu8", path="packed.coco", labels={})
    assert fetch_all([plain, pair, packed], tmp_path / "out") == []
    assert contents(tmp_path / "out") == {
        "a.cu8": FILES["a b.cu8"],
        "b.cu8": FILES["a b.cu8"],
        "harder/call.sigmf-meta": b"{}",
        "harder/call.sigmf-data": b"samples",
        LABELS_NAME: b"file\tflags\tlevels_dbfs\ttolerance_db\tmost_levels\twhat\n"
        b"a.cu8\t--rate 1M\t-20.0 1.5\t1\t2\tA tone\n",
    }


def test_a_failure_leaves_no_file_and_the_others_are_still_fetched(plain, pair, tmp_path, capsys):
    faults = {
        "SHA-256 of iq/call.sigmf-data": replace(pair, data_sha256="0" * 64),
        "git fetch failed": replace(plain, name="1", commit="1" * 40),
        "git cat-file failed": replace(plain, name="2", path="missing"),
        "not a tar archive": replace(plain, name="3", path="broken.coco"),
    }
    assert fetch_all([*faults.values(), plain], tmp_path / "out") == list(faults.values())
    assert list(contents(tmp_path / "out")) == ["a.cu8"]
    for words, line in zip(faults, capsys.readouterr().err.splitlines(), strict=True):
        assert words in line


def test_only_a_damaged_file_is_fetched_again(plain, tmp_path):
    (tmp_path / "a.cu8").write_bytes(b"damaged")
    assert fetch_all([plain], tmp_path) == []
    assert (tmp_path / "a.cu8").read_bytes() == FILES["a b.cu8"]
    shutil.rmtree(tmp_path / "origin")
    assert fetch_all([plain], tmp_path) == []


def test_the_command_fails_on_a_wrong_checksum(plain, tmp_path):
    for checksum, status in (("0" * 64, 1), (plain.sha256, 0)):
        keys = {key: value for key, value in vars(plain).items() if isinstance(value, str)}
        lines = [f'{key} = "{value}"' for key, value in (keys | {"sha256": checksum}).items()]
        (tmp_path / "list.toml").write_text("\n".join(["[[recording]]", *lines]))
        command = ["-m", "tools.fetch_recordings", tmp_path / "out", "--manifest", tmp_path / "list.toml"]
        assert subprocess.run([sys.executable, *command], cwd=ROOT).returncode == status
        assert (tmp_path / "out" / "a.cu8").exists() == (status == 0)


def test_every_recording_is_credited():
    rows = (ROOT / "docs" / "credits.md").read_text("utf-8").splitlines()
    for recording in load_manifest():
        facts = (recording.name.removeprefix("harder/"), recording.repository, recording.commit[:12])
        assert any(all(fact in row for fact in facts) for row in rows), recording.name


def test_the_recordings_under_test_are_those_of_the_manifest(recordings_dir):
    assert [each.name for each in load_manifest() if each.labels and not each.is_in(recordings_dir)] == []
