"""Live IQ from a pipe, as in ``rtl_sdr - | sdrshare run``."""

import os
import stat

from sdrshare._errors import InputError
from sdrshare.radio._protocols import StreamInfo
from sdrshare.radio._setting_values import stated_or
from sdrshare.radio._sizes import HOST_LATENCY_S
from sdrshare.radio.sources._byte_stream import ByteStream
from sdrshare.radio.sources._rate_watch import RateWatch
from sdrshare.radio.sources._unused_keys import RADIO_KEYS, warn_of_unused
from sdrshare.recordings import parse_format
from sdrshare.sensing import Chunk
from sdrshare.settings import SourceSettings

_STDIN = 0
# What rtl_sdr and hackrf_transfer gather before each write, unless told otherwise.
_WRITER_BLOCK_BYTES = 262_144


class StdinSource:
    """The writer owns the radio, so its settings are taken on trust and nothing is discarded."""

    def __init__(self, settings: SourceSettings) -> None:
        if settings.sample_rate is None:
            raise InputError("standard input does not say its rate; set source.sample_rate, such as 2.4M")
        if os.isatty(_STDIN) or stat.S_ISREG(os.fstat(_STDIN).st_mode):
            raise InputError(
                "standard input is not a pipe; pipe a live stream in, as in `rtl_sdr - | sdrshare ...`, "
                'or play a recording with source.kind = "file"'
            )
        warn_of_unused(settings, (*RADIO_KEYS, "channel"))
        sample_format = parse_format(settings.format or "cu8")
        block_s = _WRITER_BLOCK_BYTES / sample_format.sample_bytes / settings.sample_rate
        self.counters = {"wrong_rate_windows": 0}
        self._stream = ByteStream(_STDIN, sample_format, RateWatch(settings.sample_rate, self.counters))
        self._info = StreamInfo(
            sample_rate_hz=settings.sample_rate,
            frequency_hz=settings.frequency,
            gain_db=settings.gain_db,
            latency_s=stated_or(settings.latency, block_s + HOST_LATENCY_S),
            description="standard input",
        )

    def open(self) -> StreamInfo:
        return self._info

    def read(self, timeout_s: float) -> Chunk | None:
        return self._stream.read(timeout_s)

    def close(self) -> None:
        """A pipe cannot be opened again, so it stays open."""
