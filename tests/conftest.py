import gc
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.selection import is_live, is_slow, start_order
from tests.support import SHARED
from tools.fetch_recordings import FOLDER, LABELS_NAME

# Before numpy loads. As in the commands, a pool of threads would only spin on the other workers' cores.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

GIVING_WAY = 10

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before -m reads the markers
def pytest_collection_modifyitems(items):
    for item in items:
        if is_slow(item.path, item.originalname):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: start_order(item.path))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    from xdist.scheduler import LoadFileScheduling

    class LiveFilesTogether(LoadFileScheduling):
        def _split_scope(self, nodeid):
            return "live" if is_live(nodeid) else super()._split_scope(nodeid)

    return LiveFilesTogether(config, log) if config.getvalue("dist") == "loadfile" else None


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if hasattr(item.config, "workerinput") and not is_live(item.nodeid):
        os.nice(max(0, GIVING_WAY - os.nice(0)))


def pytest_collection_finish():
    """All that was imported lasts, so each collection of garbage would scan it in vain."""
    gc.freeze()


def pytest_sessionfinish(session, exitstatus):
    """With ../shared, CI has all that any test needs, so a skip is a fault."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and SHARED.is_dir() and reporter and reporter.stats.get("skipped"):
        reporter.write_line(f"\nFAILED: tests were skipped, which CI forbids where {SHARED} is present")
        session.exitstatus = exitstatus or pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def recordings_dir():
    named = os.environ.get("SDRSHARE_RECORDINGS")
    for folder in [Path(named)] if named else [SHARED / "recordings", FOLDER]:
        if (folder / LABELS_NAME).is_file():
            return folder
    pytest.skip(f"the public recordings are not in {named or FOLDER.name}; `make recordings` fetches them")


@pytest.fixture(scope="session")
def _state_folders(tmp_path_factory):
    """Apart from the others, as pytest lists all of those to number each new one."""
    return tmp_path_factory.mktemp("state")


@pytest.fixture(autouse=True)
def _private_state_folder(_state_folders, monkeypatch):
    """No test reads or writes the user's own state."""
    monkeypatch.setenv("XDG_STATE_HOME", tempfile.mkdtemp(dir=_state_folders))
