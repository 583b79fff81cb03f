import json
import threading

import pytest

from sdrshare.access import Overrun
from sdrshare.daemon._policy_thread import PolicyThread
from tests.daemon.rig import Daemon, file_source
from tests.support import ROOT, run_cli, wait_until


def test_the_daemon_runs_users_code_outlives_an_overrun_and_its_log_imports_nothing(tmp_path):
    (tmp_path / "mine.py").write_text(
        f"import sys; sys.path.append({str(ROOT)!r}); open('imported', 'w').close()\n"
        "from tests.users_code import Slow, by_threshold"
    )
    settings = {**file_source(tmp_path), "access.policy": "mine:Slow", "learning.method": "mine:by_threshold"}
    with Daemon(tmp_path, settings, cwd=tmp_path) as daemon:
        status = daemon.wait_for_counts("engine_policy_overruns")
        assert any("the policy mine:Slow took longer than a slot" in each for each in status["warnings"])
        daemon.wait_for_bursts()
        assert daemon.stop() == 0
    (tmp_path / "imported").unlink()
    replayed = json.loads(run_cli("replay", daemon.state_dir, "--json", cwd=tmp_path).stdout)
    assert not (tmp_path / "imported").exists() and not replayed["reproduced"]
    assert any("needs mine:Slow" in warning for warning in replayed["warnings"])


def test_a_late_answer_is_never_used_and_nothing_is_asked_until_it_has_come():
    runner, release, asked = PolicyThread(slot_s=0.05), threading.Event(), []

    def decide(view):
        asked.append(view)
        return release.wait() and view

    def answer_to(view):
        try:
            return runner(decide, view)
        except Overrun:
            return None

    assert answer_to("old") is None
    wait_until(lambda: asked)
    release.wait(0.06)
    with pytest.raises(Overrun):
        runner(decide, "skipped")
    release.set()
    assert wait_until(lambda: answer_to("new")) == "new"
    assert "skipped" not in asked
