"""Taking a stretch of samples from a source, for the commands that run without the daemon."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sdrshare.radio._protocols import EndOfStream, Source, SourceError, StreamInfo
from sdrshare.sensing import Chunk

_POLL_S = 0.1
_TIMEOUT_S = 5.0


@contextmanager
def opened(source: Source) -> Iterator[StreamInfo]:
    info = source.open()
    try:
        yield info
    finally:
        source.close()


def take(
    source: Source,
    info: StreamInfo,
    duration_s: float | None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Iterator[Chunk]:
    """Chunks that span ``duration_s`` of the stream, lost samples included, or as much as there is."""
    wanted = math.inf if duration_s is None else max(1, round(duration_s * info.sample_rate_hz))
    heard_s = time.monotonic()
    while wanted > 0 and not should_stop():
        try:
            chunk = source.read(_POLL_S)
        except EndOfStream:
            return
        if chunk is None:
            if time.monotonic() - heard_s > _TIMEOUT_S:
                raise SourceError(f"{info.description} sent nothing for {_TIMEOUT_S:g} s; check that it runs")
            continue
        if chunk.lost_samples + chunk.sample_count > wanted:
            chunk = _cut(chunk, int(wanted))
        wanted -= chunk.lost_samples + chunk.sample_count
        yield chunk
        heard_s = time.monotonic()


def _cut(chunk: Chunk, span_samples: int) -> Chunk:
    lost_samples = min(chunk.lost_samples, span_samples)
    items_per_sample = 1 if chunk.samples.dtype.kind == "c" else 2
    return Chunk(chunk.samples[: (span_samples - lost_samples) * items_per_sample], lost_samples)
