import tempfile

import pytest

from tests.radio.devices import Dongle, SoapyRadio, hide_soapy_modules


@pytest.fixture(autouse=True)
def _no_device_discovery(monkeypatch):
    hide_soapy_modules(monkeypatch)


@pytest.fixture
def dongle(tmp_path, monkeypatch, _no_device_discovery):
    return Dongle(tmp_path / "dongle", monkeypatch)


@pytest.fixture
def radio(tmp_path, monkeypatch, _no_device_discovery):
    return SoapyRadio(tmp_path / "radio", monkeypatch)


@pytest.fixture
def endpoint():
    """Makes ipc endpoints. They are not under tmp_path, which can be too long for a socket's name."""
    with tempfile.TemporaryDirectory() as folder:
        yield lambda name="iq": f"ipc://{folder}/{name}"
