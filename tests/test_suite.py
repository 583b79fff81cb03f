"""The rules for running this suite: what is quick, what starts first, and when a skip is allowed."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.selection import LIVE_FILES, LONGEST_FILES, TESTS, is_slow, listed_as_slow
from tests.support import ROOT


def functions_under(folder):
    for file in folder.rglob("test_*.py"):
        for name in re.findall(r"^def (test_\w+)", file.read_text("utf-8"), re.MULTILINE):
            yield file, name


def test_the_lists_name_only_what_exists():
    assert listed_as_slow() - {name for _, name in functions_under(TESTS)} == set()
    assert [name for name in LIVE_FILES + LONGEST_FILES if not (TESTS / name).is_file()] == []


def test_every_package_has_quick_tests():
    for package in (path.parent.name for path in ROOT.glob("sdrshare/*/__init__.py")):
        assert not all(is_slow(*test) for test in functions_under(TESTS / package)), package


def test_every_test_of_the_safety_rules_files_is_quick():
    slow = [is_slow(file, name) for file, name in functions_under(TESTS) if file.stem == "test_safety_rules"]
    assert slow
    assert not any(slow)


@pytest.mark.parametrize(
    ("has_shared", "ci", "status"), [(False, "true", 0), (True, "true", 1), (True, "", 0)]
)
def test_a_skip_is_listed_and_fails_only_ci_with_the_shared_folder(tmp_path, has_shared, ci, status):
    copy = tmp_path / "checkout"
    for folder in ("tests", "tools"):
        (copy / folder).mkdir(parents=True)
    helpers = ("tests/conftest.py", "tests/selection.py", "tests/support.py", "tests/warm.py")
    for name in (*helpers, "tests/slow.txt", "tools/fetch_recordings.py", "pyproject.toml"):
        shutil.copyfile(ROOT / name, copy / name)
    (copy / "tests/test_one.py").write_text("def test_one(recordings_dir): pass\n")
    if has_shared:
        (tmp_path / "shared").mkdir()
    environment = {**os.environ, "CI": ci, "SDRSHARE_RECORDINGS": "", "PYTHONPATH": ""}
    command = [sys.executable, "-m", "pytest"]
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout
    assert re.search("SKIPPED.*`make recordings` fetches them", done.stdout)
