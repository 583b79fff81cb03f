"""Settings of the built-in modem, which both ends of the link share."""

from typing import Annotated

from msgspec import Meta

from sdrshare._errors import InputError
from sdrshare.settings._kinds import Section


class ModemSettings(Section, frozen=True):
    # UDP addresses: the daemon listens at `input`, and the receiver sends to `output`.
    input: str = "127.0.0.1:5770"
    output: str = "127.0.0.1:5771"
    # The rate at which the kit's signals are defined. A radio at a higher one is resampled.
    sample_rate: Annotated[float, Meta(ge=1e5, le=2e7, extra={"unit": "S/s"})] = 2e6
    # None adapts it to each level.
    scheme: str | None = None
    key_file: str | None = None
    queue_mb: Annotated[float, Meta(ge=0.1, le=1000)] = 4.0

    def __post_init__(self) -> None:
        if self.address("input") == self.address("output"):
            raise InputError("modem.input and modem.output are the same, so data would loop; change one")

    def address(self, key: str) -> tuple[str, int]:
        """The host and port of ``input`` or ``output``."""
        text = getattr(self, key)
        host, _, port = text.strip().removeprefix("udp://").rpartition(":")
        if not host or "/" in host or not (port.isascii() and port.isdigit() and 0 < int(port) < 2**16):
            raise InputError(f"modem.{key} is {text!r}; write it as HOST:PORT, such as 127.0.0.1:5770")
        return host.strip("[]"), int(port)
