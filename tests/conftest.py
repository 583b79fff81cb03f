import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import need

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings_dir():
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    folder = Path(os.environ.get("SDRSHARE_RECORDINGS", beside_checkout))
    need(folder.is_dir(), "no real recordings in ../shared/recordings or $SDRSHARE_RECORDINGS")
    return folder


@pytest.fixture(autouse=True)
def _private_state_folder(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's own state."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
