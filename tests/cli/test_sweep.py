import csv
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import msgspec
import numpy as np
import psutil
import pytest

from sdrshare import __version__
from sdrshare.study import load_sweep
from sdrshare.study._claims import OUR_CLAIMS, PAPER_CLAIMS
from sdrshare.study._journal import JOURNAL_NAME
from sdrshare.study._paper import EXPERIMENTS
from tests import warm
from tests.support import free_port, run_cli, wait_until
from tests.view.browser import assert_fits_every_screen, assert_stands_alone, open_page

RUNS = 20
SWEEP = """
[sweep]
title = "Two policies"
seeds = 5
[run]
slots = 2000
[grid]
primary.snr_db = [-12, -8]
access.policy = ["belief", "periodic"]
"""


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def runs_done(folder):
    journal = folder / JOURNAL_NAME
    return max(journal.read_bytes().count(b"\n") - 1, 0) if journal.exists() else 0


def assert_same_numbers(folder, other):
    for name in ("results.csv", "runs.csv"):
        assert (folder / name).read_text() == (other / name).read_text()


@contextmanager
def started(*arguments, **options):
    with warm.Popen([sys.executable, "-m", *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def sweep_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "study.toml"
    path.write_text(SWEEP)
    return path


@pytest.fixture(scope="module")
def in_one_process(sweep_file):
    result = run_cli("sweep", sweep_file, "--jobs", 1, cwd=sweep_file.parent)
    assert result.returncode == 0, result.stderr
    assert result.stdout.split() == [
        f"study-results/{name}" for name in ("results.csv", "plot-1.png", "index.html")
    ]
    return sweep_file.parent / "study-results"


def test_the_table_is_tidy_and_summarises_the_runs(in_one_process):
    results, runs = read_csv(in_one_process / "results.csv"), read_csv(in_one_process / "runs.csv")
    assert list(results[0]) == [
        "primary.snr_db",
        "access.policy",
        "metric",
        "mean",
        "ci_low",
        "ci_high",
        "runs",
    ]
    place = {"primary.snr_db": "-8", "access.policy": "periodic", "metric": "npla"}.items()
    (row,) = (row for row in results if row.items() >= place)
    values = [float(run["value"]) for run in runs if run.items() >= place]
    assert len(set(values)) > 1
    assert int(row["runs"]) == len(values) == 5
    assert float(row["ci_low"]) < float(row["mean"]) == pytest.approx(np.mean(values))


def test_an_interrupted_sweep_on_two_cores_resumes_to_the_same_numbers(tmp_path, sweep_file, in_one_process):
    command = ("sweep", sweep_file, "--jobs", 2, "--out", tmp_path)
    with started("sdrshare", *command, stderr=subprocess.PIPE, text=True, start_new_session=True) as sweep:
        wait_until(lambda: runs_done(tmp_path) >= 2, 240)
        workers = psutil.Process(sweep.pid).children()
        os.killpg(sweep.pid, signal.SIGINT)  # as a terminal does
        assert "Traceback" not in sweep.communicate(timeout=120)[1]
    assert sweep.returncode == 130
    wait_until(
        lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in workers)
    )
    done = runs_done(tmp_path)
    assert done < RUNS

    assert f"{done} of {RUNS} runs are already done" in run_cli(*command).stderr
    assert runs_done(tmp_path) == RUNS
    assert_same_numbers(tmp_path, in_one_process)


def test_runs_of_other_versions_are_counted_recomputed_and_kept(tmp_path, sweep_file, in_one_process):
    def line(job, done_by, **fields):
        key = msgspec.structs.replace(job, version=done_by).key
        return json.dumps({"key": key, "values": [["npla", -1.0]], **fields}) + "\n"

    jobs = load_sweep(sweep_file).jobs
    header, *ours = (in_one_process / JOURNAL_NAME).read_text().splitlines(keepends=True)
    # Of the first five runs, 0.1.0 did three, 0.1.7 one and nobody the last. Both did others too.
    earlier = [
        header,
        *(line(job, "0.1.0") for job in [*jobs[:4], *jobs[8:]]),
        *(line(job, "0.1.7", version="0.1.7") for job in [jobs[3], jobs[8]]),
        *ours[5:],
    ]
    (tmp_path / JOURNAL_NAME).write_text("".join(earlier))
    command = ("sweep", sweep_file, "--jobs", 1, "--out", tmp_path)
    said = re.findall(r"recomputing (\d+) of 20 runs: sdrshare (\S+) .* and (\S+)", run_cli(*command).stderr)
    assert said == [("3", "0.1.0", __version__), ("1", "0.1.7", __version__)]
    assert (tmp_path / JOURNAL_NAME).read_text() == "".join(earlier + ours[:5])
    assert all(json.loads(each)["version"] == __version__ for each in ours)
    assert_same_numbers(tmp_path, in_one_process)
    assert "recomputing" not in run_cli(*command).stderr


def test_dask_gives_the_same_numbers_though_a_worker_is_killed(tmp_path, sweep_file, in_one_process):
    from distributed import Client

    address, out = f"tcp://127.0.0.1:{free_port()}", tmp_path / "out"
    loopback = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    worker = (address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
    with ExitStack() as stack:
        stack.enter_context(started("dask", "scheduler", "--host", address, *loopback))
        doomed, spared = (
            stack.enter_context(started("dask", "worker", *worker, *loopback)) for _ in range(2)
        )
        with Client(address, timeout=240) as client:
            client.wait_for_workers(2, timeout=240)
            sweep = stack.enter_context(
                started("sdrshare", "sweep", sweep_file, "--scheduler", address, "--out", out)
            )
            wait_until(
                lambda: sweep.poll() is not None or (runs_done(out) and all(client.processing().values())),
                240,
            )
        doomed.kill()
        assert runs_done(out) < RUNS
        assert sweep.wait(240) == 0
        assert spared.poll() is None
        # The worker runs in another folder, so it has this policy only if it is sent.
        (tmp_path / "lone.py").write_text(
            "class Silent:\n  def __init__(s, m, c): pass\n  def decide(s, v): pass"
        )
        mine = [
            "--set=access.policy=lone:Silent",
            "--set=sweep.seeds=1",
            "--set=primary.snr_db=0",
            "--out=mine",
        ]
        run_cli("sweep", sweep_file, "--scheduler", address, *mine, cwd=tmp_path, check=True)
        arguments = ("sweep", sweep_file, "--scheduler", address, "--out", tmp_path / "stranded")
        stranded = stack.enter_context(started("sdrshare", *arguments, stderr=subprocess.PIPE, text=True))
        wait_until(lambda: runs_done(tmp_path / "stranded"), 240)
        spared.kill()
        assert any("has no workers" in line for line in stranded.stderr)
    assert [row["mean"] for row in read_csv(tmp_path / "mine/results.csv") if row["metric"] == "airtime"] == [
        "0"
    ]
    assert_same_numbers(out, in_one_process)


def test_an_edited_policy_is_not_given_the_old_ones_results(tmp_path, sweep_file, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    keys = []
    for comment in ("# one", "# another"):
        (tmp_path / "edited.py").write_text(f"from tests.users_code import Idle  {comment}")
        keys.append(load_sweep(sweep_file, ["access.policy=edited:Idle"]).points[0].jobs[0].key)
    assert keys[0] != keys[1]


def test_a_folder_with_a_bad_recording_and_names_that_look_like_code(tmp_path):
    folder, out = tmp_path / "air", tmp_path / "out"
    folder.mkdir()
    names = ["-1.npy", '<img src=x onerror="x">$^$,\n.npy', "=1+1.npy"]
    noise = np.random.default_rng(0).normal(1, 0.01, 600)
    for name in names:
        np.save(folder / name, np.where(np.arange(600) // 30 % 2, 0.1, 0.01) * noise)
    (folder / "@empty.cu8").touch()
    result = run_cli("sweep", folder, "--out", out, "--jobs", 1)
    assert result.returncode == 1
    assert "1 run(s) failed" in result.stderr
    assert "recording = @empty.cu8" in result.stderr

    powers = [
        (row["recording"], round(float(row["mean"])))
        for row in read_csv(out / "results.csv")
        if row["metric"] == "power_dbfs"
    ]
    assert powers == [(name, power) for name in ("'-1.npy", names[1], "'=1+1.npy") for power in (-20, -10)]
    (error,) = (row for row in read_csv(out / "problems.csv") if row["kind"] == "error")
    assert error["recording"] == "'@empty.cu8"
    assert "is empty" in error["message"]
    with open_page((out / "index.html").as_uri()) as page:
        assert names[1] in page.locator("td").all_text_contents()
        assert_stands_alone(page)
        assert_fits_every_screen(page)


def test_the_papers_experiments_in_quick_mode(tmp_path):
    result = run_cli("sweep", "--paper", "--quick", "--set", "sweep.seeds=1", "--jobs", 1, "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    page = (tmp_path / "experiments.md").read_text()
    assert "This run used `--quick`" in page
    assert all(f"| {claim.text} | **" in page for claim in PAPER_CLAIMS + OUR_CLAIMS)
    assert "| Non-periodic beats periodic | **Held** |" in page
    figures = [*re.findall(r"\]\((figures/.*)\)", page), "figures/overview.png"]
    assert len(figures) == len(EXPERIMENTS) + 1
    assert all((tmp_path / figure).read_bytes().startswith(b"\x89PNG") for figure in figures)

    command = (
        "sweep",
        "--paper",
        "thresholds",
        "--quick",
        "--set",
        "sweep.seeds=1",
        "--fresh",
        "--out",
        tmp_path,
    )
    assert run_cli(*command).returncode == 0
    assert runs_done(tmp_path) == 1


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        ([], "--paper"),
        (["missing.toml"], "missing.toml"),
        (["--paper", "nothing"], "prediction_by_snr"),
        (["--paper", "--jobs", "2", "--scheduler", "x"], "give only one"),
        (["--paper", "thresholds", "--scheduler", "nonsense://"], "tcp://HOST:PORT"),
        ([".", "--out", "."], "a folder of its own"),
    ],
)
def test_mistakes_get_one_message(tmp_path, arguments, mend):
    (tmp_path / "a.cu8").touch()
    result = run_cli("sweep", *arguments, cwd=tmp_path)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert mend in result.stderr
