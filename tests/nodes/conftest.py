from tests.radio.conftest import _no_device_discovery, endpoint, radio  # noqa: F401
