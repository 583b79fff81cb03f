"""A recording played at its own rate, as if it came from a radio."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare.radio._protocols import EndOfStream, StreamInfo
from sdrshare.radio._setting_values import stated_or
from sdrshare.radio._sizes import chunk_samples
from sdrshare.radio.sources._unused_keys import RADIO_KEYS, warn_of_unused
from sdrshare.recordings import open_recording
from sdrshare.sensing import Chunk
from sdrshare.settings import SourceSettings

_log = logging.getLogger(__name__)

# A longer read would hold up the slot that waits for it.
_DISK_READ_BYTES = 2**18


class FileSource:
    """Returns each chunk when its last sample would have arrived. Reopening resumes at the same position."""

    def __init__(self, settings: SourceSettings, slot_s: float) -> None:
        if not settings.path:
            raise InputError('source.kind is "file" but source.path is not set; name the recording to play')
        warn_of_unused(settings, RADIO_KEYS)
        path = Path(settings.path).expanduser()
        self._recording = open_recording(
            path,
            format=settings.format,
            sample_rate_hz=settings.sample_rate,
            frequency_hz=settings.frequency,
            channel=settings.channel,
        )
        rate_hz = self._recording.require_rate()
        for fact, origin in self._recording.inferred.items():
            _log.info("%s: %s", fact, origin)
        for warning in self._recording.warnings:
            _log.warning("%s: %s", path, warning)
        samples_per_chunk = chunk_samples(rate_hz, slot_s)
        # Of several short slots in one chunk, the first has waited for the others.
        waited_s = max(samples_per_chunk - round(rate_hz * slot_s), 0) / rate_hz
        self._info = StreamInfo(
            sample_rate_hz=rate_hz,
            frequency_hz=self._recording.frequency_hz,
            gain_db=settings.gain_db,
            latency_s=stated_or(settings.latency, waited_s),
            description=f"file {path}",
        )
        self.counters = {"lost_samples": 0}
        self._chunks = self._play(samples_per_chunk, settings.loop)
        self._waiting: Chunk | None = None
        self._opened_s = 0.0
        self._played_samples = 0
        # False hands the chunks over as fast as they are asked for.
        self.is_paced = True

    def open(self) -> StreamInfo:
        self._opened_s = time.monotonic()
        self._played_samples = 0
        return self._info

    def read(self, timeout_s: float) -> Chunk | None:
        chunk = self._waiting = self._waiting or next(self._chunks, None)
        if chunk is None:
            raise EndOfStream
        end_sample = self._played_samples + chunk.lost_samples + chunk.sample_count
        wait_s = self._opened_s + end_sample / self._info.sample_rate_hz - time.monotonic()
        wait_s *= self.is_paced
        if wait_s > 0:
            time.sleep(min(wait_s, timeout_s))
        if wait_s > timeout_s:
            return None
        self._waiting = None
        self._played_samples = end_sample
        self.counters["lost_samples"] += chunk.lost_samples
        return chunk

    def close(self) -> None:
        """Nothing to release: the recording's file closes with its iterator."""

    def _play(self, samples_per_chunk: int, loop: bool) -> Iterator[Chunk]:
        chunks_per_read = max(
            _DISK_READ_BYTES // (samples_per_chunk * self._recording.format.sample_bytes), 1
        )
        while True:
            played_any = False
            for block in self._recording.chunks(samples_per_chunk * chunks_per_read):
                for chunk in _split(block, samples_per_chunk):
                    played_any = True
                    yield chunk
            if not (loop and played_any):
                return


def _split(block: Chunk, samples_per_chunk: int) -> Iterator[Chunk]:
    step = samples_per_chunk * (1 if block.samples.dtype.kind == "c" else 2)
    if block.lost_samples and not len(block.samples):
        yield block
    for start in range(0, len(block.samples), step):
        yield Chunk(block.samples[start : start + step], block.lost_samples if start == 0 else 0)
