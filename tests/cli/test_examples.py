import subprocess
import sys

import pytest

from tests.support import ROOT, free_port, run_cli

EXAMPLES = ROOT / "examples"


def run_example(name, *arguments, lines=""):
    command = [sys.executable, EXAMPLES / name, *arguments]
    return subprocess.run(command, input=lines, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("name", ["pr_monitor.py", "secondary_receiver.py"])
def test_without_endpoints_an_example_says_how_to_run_it(name):
    done = run_example(name)
    assert done.returncode == 2
    assert "usage:" in done.stderr


def test_the_monitor_outlives_lines_that_are_no_sinr():
    done = run_example("pr_monitor.py", f"tcp://127.0.0.1:{free_port()}", lines="12\n\nidle\nnan\nlocked\n")
    assert (done.returncode, done.stderr.count("skipped")) == (0, 3)


def test_the_shipped_files_are_listed_and_copied_but_never_overwritten(tmp_path):
    shipped = [*sorted(EXAMPLES.glob("*.py")), *sorted(ROOT.glob("scenarios/*.toml"))]
    assert run_cli("examples", cwd=tmp_path).stdout.splitlines() == list(map(str, shipped))
    assert list(tmp_path.iterdir()) == []

    (tmp_path / "scenarios").mkdir()
    (tmp_path / "scenarios/rough.toml").write_text("edited")
    assert "kept  scenarios/rough.toml" in run_cli("examples", ".", cwd=tmp_path, check=True).stdout
    for file in shipped:
        expected = "edited" if file.stem == "rough" else file.read_text()
        assert (tmp_path / file.relative_to(ROOT)).read_text() == expected


def test_a_file_in_place_of_the_folder_gets_one_message(tmp_path):
    (tmp_path / "file").touch()
    done = run_cli("examples", tmp_path / "file")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "name a writable folder" in done.stderr
