"""IQ from a GNU Radio flowgraph, or anything else that sends its samples over ZeroMQ."""

import logging
import time

from sdrshare._errors import InputError
from sdrshare.radio._protocols import SourceError, StreamInfo
from sdrshare.radio._setting_values import stated_or
from sdrshare.radio._sizes import HOST_LATENCY_S
from sdrshare.radio._warm_up import discard_warm_up
from sdrshare.radio._zmq_stream import ZmqStream, check_endpoint
from sdrshare.radio.sources._rate_watch import RateWatch
from sdrshare.radio.sources._unused_keys import RADIO_KEYS, warn_of_unused
from sdrshare.recordings import parse_format
from sdrshare.sensing import Chunk
from sdrshare.settings import SourceSettings

_log = logging.getLogger(__name__)

_TIMEOUT_S = 1.0
# Half of GNU Radio's default buffer.
_USUAL_FRAME_SAMPLES = 4096
_QUEUED_FRAMES = 500
# A jump in the item index beyond this means a restarted stream, not a loss.
_LONGEST_GAP_S = 60.0


class ZmqSource:
    """Dropped frames show only if the sink passes tags, since only then are the items numbered."""

    def __init__(self, settings: SourceSettings) -> None:
        self._endpoint = check_endpoint(settings.address, "source.address")
        if settings.sample_rate is None:
            raise InputError("a ZeroMQ stream does not say its rate; set source.sample_rate, such as 2.4M")
        warn_of_unused(settings, (*RADIO_KEYS, "channel"))
        self._settings = settings
        self._rate_hz = settings.sample_rate
        self._format = parse_format(settings.format or "cf32")
        self.counters = dict.fromkeys(
            ("overflows", "lost_samples", "malformed_frames", "stream_restarts", "wrong_rate_windows"), 0
        )
        self._rate_watch = RateWatch(self._rate_hz, self.counters)
        self._stream: ZmqStream | None = None
        self._next_index: int | None = None

    def open(self) -> StreamInfo:
        settings = self._settings
        self._stream = ZmqStream(self._endpoint, settings.socket, self._format, _QUEUED_FRAMES, self.counters)
        self._next_index = None
        self._rate_watch = RateWatch(self._rate_hz, self.counters)
        pause_s = discard_warm_up(self._stream.receive, settings.warm_up, _TIMEOUT_S)
        if pause_s is None:
            # No failure: either end of a ZeroMQ link may start first.
            _log.warning(
                "no samples from %s yet; start the flowgraph or check source.address", self._endpoint
            )
            pause_s = _USUAL_FRAME_SAMPLES / self._rate_hz
        return StreamInfo(
            sample_rate_hz=self._rate_hz,
            frequency_hz=settings.frequency,
            gain_db=settings.gain_db,
            latency_s=stated_or(settings.latency, pause_s + HOST_LATENCY_S),
            description=f"ZeroMQ stream from {self._endpoint}",
        )

    def read(self, timeout_s: float) -> Chunk | None:
        assert self._stream is not None
        frame = self._stream.receive(timeout_s)
        if frame is None or not len(frame[1]):
            return None
        first_index, samples = frame
        chunk = Chunk(samples, self._lost_before(first_index))
        self._next_index = None if first_index is None else first_index + chunk.sample_count
        self._rate_watch.note(chunk.lost_samples + chunk.sample_count, time.monotonic())
        return chunk

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._stream = None

    def _lost_before(self, first_index: int | None) -> int:
        if first_index is None or self._next_index is None:
            return 0
        lost_samples = first_index - self._next_index
        if not 0 <= lost_samples <= _LONGEST_GAP_S * self._rate_hz:
            self.counters["stream_restarts"] += 1
            raise SourceError(f"the stream from {self._endpoint} has started afresh")
        self.counters["overflows"] += lost_samples > 0
        self.counters["lost_samples"] += lost_samples
        return lost_samples
