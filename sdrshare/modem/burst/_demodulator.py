"""A stream of samples to the bursts in it."""

import math
from dataclasses import dataclass, field

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare.modem.burst._detect import HOP_SAMPLES, Detection, detect
from sdrshare.modem.burst._equalise import Equalised, equalise
from sdrshare.modem.burst._frames import from_cells
from sdrshare.modem.burst._layout import HEADER_FRAMING, Header, Layout, burst_layout
from sdrshare.modem.burst._ofdm import FFT_SAMPLES, FIRST_FRAME_SYMBOL, FIRST_WINDOW_SAMPLES, HEADER_SYMBOLS
from sdrshare.modem.burst._schemes import SCHEMES
from sdrshare.modem.burst._synchronise import (
    MOST_CORRECTION_SAMPLES,
    Timing,
    span_samples,
    symbol_spectra,
    synchronise,
)

# A preamble may begin this long before the window that finds it.
_HISTORY_SAMPLES = FFT_SAMPLES + HOP_SAMPLES
_HEADER_END_SAMPLES = MOST_CORRECTION_SAMPLES + FIRST_WINDOW_SAMPLES + span_samples(FIRST_FRAME_SYMBOL)
# Windows searched at once. Just after a segment or a false start they are few, since the next may be near.
# With the window that follows them they make a multiple of 4, which the FFT takes side by side.
_FEWEST_WINDOWS, _MOST_WINDOWS = 3, 63
_MOST_CLOCK_ERROR = 1e-4


@dataclass(frozen=True)
class ReceivedBurst:
    """One burst whose header was read.

    Attributes:
        burst_id: As given to ``modulate``.
        scheme: An index into ``SCHEMES``.
        start_sample: Where its first sample lies in the stream, by the strongest path. Lost samples count.
        sinr_db: Mean signal over mean disturbance, on the scale of ``Scheme.least_sinr_db``.
        frames: The payloads; None for each that failed its CRC or never arrived.
    """

    burst_id: int
    scheme: int
    start_sample: int
    sinr_db: float
    frames: list[bytes | None]


@dataclass
class _Burst:
    """A burst that is arriving. ``header`` and ``timing`` are those of its latest segment."""

    header: Header
    layout: Layout
    timing: Timing
    start_sample: int
    header_sinr: float
    is_reading: bool = True
    is_cut: bool = False
    sinrs: list[float] = field(default_factory=list)
    frames: list[bytes | None] = field(default_factory=list)

    def is_continued_by(self, header: Header) -> bool:
        return header.segment > self.header.segment and header[:-1] == self.header[:-1]

    def deadline_sample(self) -> float:
        """By here the search would have found the last segment."""
        remaining = (self.layout.segments - 1 - self.header.segment) * self.layout.segment_samples
        if not remaining:
            return -math.inf
        return self.timing.middle_sample + remaining * (1 + _MOST_CLOCK_ERROR) + 2 * FFT_SAMPLES

    def skip_to(self, segment: int) -> None:
        self.frames += [None] * (segment * self.layout.framing.frames - len(self.frames))


class Demodulator:
    """Finds and decodes bursts. It needs nothing from one burst to receive the next.

    Attributes:
        counters: Running totals of ``bursts``, ``good_frames`` and ``bad_frames``; ``false_starts``, which
            were no preamble after all; ``bad_headers``, which failed their CRC or made no sense;
            ``cut_bursts``, which lost samples fell in; and ``bad_samples``, NaN or infinite and taken as 0.
    """

    def __init__(self) -> None:
        names = "bursts good_frames bad_frames false_starts bad_headers cut_bursts bad_samples"
        self.counters: dict[str, int] = dict.fromkeys(names.split(), 0)
        self._burst: _Burst | None = None
        self._done: list[ReceivedBurst] = []
        self._restart(0)

    def push(self, samples: Iq, lost_samples: int = 0) -> list[ReceivedBurst]:
        """Take complex samples that follow a gap of ``lost_samples``, and return the bursts that end."""
        if samples.ndim != 1 or samples.dtype.kind != "c":
            raise InputError(f"samples must be a row of complex numbers, not {samples.dtype} {samples.shape}")
        if lost_samples < 0:
            raise InputError(f"lost_samples must be 0 or more, not {lost_samples}")
        if lost_samples:
            self._lose(int(lost_samples))
        self._append(samples)
        while self._read_frames(self._burst) if self._burst and self._burst.is_reading else self._search():
            pass
        done, self._done = self._done, []
        return done

    def _restart(self, sample: int) -> None:
        self._samples: Iq = np.zeros(_HISTORY_SAMPLES, np.complex64)
        # Positions in the stream: of the first sample held, and of the next window to search.
        self._first, self._next = sample - _HISTORY_SAMPLES, sample
        self._windows = _FEWEST_WINDOWS

    def _lose(self, count: int) -> None:
        if burst := self._burst:
            self.counters["cut_bursts"] += not burst.is_cut
            burst.is_cut, burst.is_reading = True, False
        self._restart(self._first + len(self._samples) + count)

    def _append(self, samples: Iq) -> None:
        spent = max(0, self._next - _HISTORY_SAMPLES - self._first)
        self._samples = np.concatenate([self._samples[spent:], samples], dtype=np.complex64)
        self._first += spent
        fresh = self._samples[len(self._samples) - len(samples) :]
        if not np.isfinite(fresh.view(np.float32)).all():
            is_bad = ~np.isfinite(fresh)
            fresh[is_bad] = 0
            self.counters["bad_samples"] += int(is_bad.sum())

    def _search(self) -> bool:
        """Move the search on; False if that needs more samples."""
        if self._burst and self._next > self._burst.deadline_sample():
            self._finish(self._burst)
        ahead = self._samples[self._next - self._first :]
        windows = min(self._windows, (len(ahead) - FFT_SAMPLES) // HOP_SAMPLES)
        if windows < 1:
            return False
        found = detect(ahead, windows)
        if found is None or found.window_sample:
            self._next += found.window_sample if found else windows * HOP_SAMPLES
            self._windows = min(4 * self._windows + 3, _MOST_WINDOWS)
        if found is None:
            return True
        self._windows = _FEWEST_WINDOWS
        if found.start_sample + _HEADER_END_SAMPLES > len(ahead):
            return False
        if self._burst and self._next > self._burst.deadline_sample():
            self._finish(self._burst)
        self._read_header(found)
        self._next += HOP_SAMPLES
        return True

    def _read_header(self, found: Detection) -> None:
        start = self._next - found.window_sample + found.start_sample - self._first
        local = synchronise(self._samples, start, found.tuning_bins)
        if local is None:
            self.counters["false_starts"] += 1
            return
        timing = Timing(local[0] + self._first, local[1] + self._first, local.tuning_bins)
        cells, gains, sinr = self._equalised(timing, FIRST_FRAME_SYMBOL)
        (packed,) = from_cells(HEADER_FRAMING, cells, gains, 0)
        header = Header.unpack(packed) if packed else None
        layout = burst_layout(*header[1:4]) if header and header.scheme < len(SCHEMES) else None
        if not header or not layout or header.segment >= layout.segments:
            self.counters["bad_headers"] += 1
        elif self._burst and self._burst.is_continued_by(header):
            self._burst.header, self._burst.timing, self._burst.is_reading = header, timing, True
        else:
            if self._burst:
                self._finish(self._burst)
            before = header.edge_samples + header.segment * layout.segment_samples
            self._burst = _Burst(header, layout, timing, timing.strongest_sample - before, sinr)

    def _read_frames(self, burst: _Burst) -> bool:
        """Decode the segment whose header was read; False if that needs more samples."""
        end = burst.timing.middle_sample + FIRST_WINDOW_SAMPLES + span_samples(burst.layout.symbols)
        if end > self._first + len(self._samples):
            return False
        cells, gains, sinr = self._equalised(burst.timing, burst.layout.symbols)
        burst.skip_to(burst.header.segment)
        burst.frames += from_cells(
            burst.layout.framing, cells[HEADER_SYMBOLS:], gains[HEADER_SYMBOLS:], burst.header.burst_id
        )
        burst.sinrs.append(sinr)
        burst.is_reading, self._next = False, end
        return True

    def _equalised(self, timing: Timing, symbols: int) -> Equalised:
        samples = self._samples[timing.middle_sample + FIRST_WINDOW_SAMPLES - self._first :]
        return equalise(symbol_spectra(samples, symbols, timing.tuning_bins), -timing.tuning_bins)

    def _finish(self, burst: _Burst) -> None:
        burst.skip_to(burst.layout.segments)
        sinrs = burst.sinrs or [burst.header_sinr]
        sinr_db = -10 * math.log10(sum(1 / sinr for sinr in sinrs) / len(sinrs))
        self._done.append(ReceivedBurst(*burst.header[:2], burst.start_sample, sinr_db, burst.frames))
        bad = burst.frames.count(None)
        self.counters["bursts"] += 1
        self.counters["bad_frames"] += bad
        self.counters["good_frames"] += len(burst.frames) - bad
        self._burst = None
