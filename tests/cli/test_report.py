import numpy as np
import pytest

from sdrshare import learn
from tests.daemon.rig import Daemon, file_source, two_level_cu8
from tests.support import run_cli
from tests.view.browser import assert_fits_every_screen, assert_stands_alone, open_page


@pytest.fixture
def saved_model(tmp_path):
    noise = np.random.default_rng(0).normal(1, 0.01, 600)
    learn(np.where(np.arange(600) // 30 % 2, 0.1, 0.001) * noise).save(tmp_path / "saved")
    return tmp_path / "saved"


def test_a_recording_with_markup_in_its_name(tmp_path):
    two_level_cu8().tofile(tmp_path / "<i>&.bin")
    flags = ("--format", "cu8", "--rate", "250k", "--slot", "4ms", "--duration", "2s", "--method", "dpgmm")
    result = run_cli("report", "<i>&.bin", *flags, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (0, "<i>&-report.html\n")
    page = (tmp_path / "<i>&-report.html").read_text()
    assert "Levels in &lt;i&gt;&amp;.bin" in page
    assert "2 power levels, at −25.1 and −13.1 dBFS" in page
    assert "500 slots of 4 ms (2 s) · learned by dpgmm" in page
    assert "Spectrum and waterfall" in page


def test_a_saved_model_alone_and_laid_over_a_recording(tmp_path, saved_model):
    np.save(tmp_path / "energies.npy", np.full(40, 0.1))
    for arguments in ([saved_model, "--slot", "2ms"], [tmp_path / "energies.npy", "--model", saved_model]):
        assert run_cli("report", *arguments, "--out", tmp_path / "out.html").returncode == 0
        page = (tmp_path / "out.html").read_text()
        assert "2 power levels, at −30.0 and −10.0 dBFS" in page
        assert ("Energy over time" in page) == ("--model" in arguments)
        assert "Spectrum" not in page
        assert ("Dwell (ms)" in page) == ("--slot" in arguments)


def test_the_log_of_a_running_daemon_in_the_browser(tmp_path):
    out = tmp_path / "run.html"
    with Daemon(tmp_path, file_source(tmp_path)) as daemon:
        daemon.wait_for_bursts(20)
        daemon.wait_for_slot(daemon.bursts[-1]["start_slot"] + 750)
        result = run_cli("report", daemon.state_dir, "-o", out)
        assert result.returncode == 0, result.stderr
    with open_page(out.as_uri()) as page:
        assert page.inner_text("h1").startswith("2 power levels")
        assert page.locator(".tiles h2").all_inner_texts() == ["On the air", "On target"]
        on_the_air, on_target = page.locator(".tiles strong").all_inner_texts()
        assert on_the_air != "0.0%"
        assert on_target == "100.0%"
        assert "other decisions" not in page.inner_text(".verdict")
        assert_stands_alone(page)
        assert_fits_every_screen(page)


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        (["missing.cu8"], "missing.cu8"),
        (["other.json"], "is not a sdrshare model"),
        (["saved", "--rate", "1M"], "leave out the flags"),
        (["a.cu8", "--model", "saved", "--seed", "1"], "learns nothing"),
        (["saved", "--out", "saved"], "name another file"),
        (["saved", "--out", "nowhere/out.html"], "folder is missing"),
    ],
)
def test_mistakes_get_one_message_and_write_nothing(tmp_path, saved_model, arguments, mend):
    (tmp_path / "other.json").write_text("{}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run_cli("report", *arguments, cwd=tmp_path)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert mend in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
