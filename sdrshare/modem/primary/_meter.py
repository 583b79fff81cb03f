"""Cut a stream into reports, and give each its SINR."""

from dataclasses import dataclass
from math import log10
from typing import get_args

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError
from sdrshare.modem.primary._frame import FRAME_SAMPLES, primary_samples
from sdrshare.modem.primary._search import BLOCK_FRAMES
from sdrshare.modem.primary._watch import Reading, Verdict, Watch

_MIN_REPORT_SAMPLES = BLOCK_FRAMES * FRAME_SAMPLES
# A longer report is read in spans, since clock error moves the pulse: at 40 ppm, by a sample in 25,000.
_MAX_SPAN_SAMPLES = 32_000
_MAX_SINR_DB = 60.0
# A report takes the first of these that any of its spans has.
_VERDICTS: tuple[Verdict, ...] = get_args(Verdict)


@dataclass(frozen=True)
class Measurement:
    """``sinr_db`` is None for idle. With ``is_bound`` the primary may be hidden, at or below that SINR."""

    start_sample: int
    samples: int
    sinr_db: float | None
    is_bound: bool = False


class SinrMeter:
    """Measures the primary's mean power over that of everything else, in each ``report_samples``.

    ``counters`` counts the reports by outcome. ``active``, ``idle`` and ``hidden`` ones are returned.
    ``searching`` (no primary found yet), ``lost``, ``not_finite`` and ``dead`` ones are not.
    """

    def __init__(self, report_samples: int) -> None:
        if report_samples < _MIN_REPORT_SAMPLES:
            raise InputError(
                f"a report of {report_samples} samples is too short to measure: "
                f"make it at least {_MIN_REPORT_SAMPLES}"
            )
        self.counters: dict[str, int] = dict.fromkeys(_VERDICTS, 0)
        self._report_samples = report_samples
        self._spans = -(-report_samples // _MAX_SPAN_SAMPLES)
        self._span = np.empty(_MAX_SPAN_SAMPLES, np.complex64)
        self._filled = 0
        self._position = 0
        self._readings: list[Reading] = []
        self._has_lost = False
        self._watch = Watch()

    @property
    def tuning_error(self) -> float | None:
        """Where the primary was last seen, in cycles a sample. None until it is found."""
        bins = self._watch.tuning_bins
        return None if bins is None else bins / FRAME_SAMPLES

    def push(self, samples: Iq, lost_samples: int = 0) -> list[Measurement]:
        """Takes samples that follow ``lost_samples`` missing ones. Returns the reports that they end."""
        if lost_samples:
            self._skip(lost_samples)
        measurements = []
        while len(samples):
            into_report = self._position % self._report_samples
            span = len(self._readings)
            end = self._report_samples if self._has_lost else (span + 1) * self._report_samples // self._spans
            taken, samples = samples[: end - into_report], samples[end - into_report :]
            self._position += len(taken)
            if not self._has_lost:
                self._span[self._filled : self._filled + len(taken)] = taken
                self._filled += len(taken)
            if into_report + len(taken) == end:
                self._readings.append(
                    Reading("lost") if self._has_lost else self._watch.read(self._span[: self._filled])
                )
                self._filled = 0
                if end == self._report_samples:
                    measurements += self._finish_report()
        return measurements

    def _skip(self, count: int) -> None:
        ended, into_report = divmod(self._position % self._report_samples + count, self._report_samples)
        self.counters["lost"] += ended
        self._position += count
        self._readings, self._filled, self._has_lost = [], 0, into_report > 0

    def _finish_report(self) -> list[Measurement]:
        readings, self._readings, self._has_lost = self._readings, [], False
        verdict = min((reading.verdict for reading in readings), key=_VERDICTS.index)
        self.counters[verdict] += 1
        start = self._position - self._report_samples
        if verdict == "idle":
            return [Measurement(start, self._report_samples, None)]
        if verdict not in ("active", "hidden"):
            return []
        signal = sum(reading.signal for reading in readings if reading.verdict == verdict)
        sinr_db = 10 * log10(signal / sum(reading.disturbance for reading in readings))
        sinr_db = min(max(sinr_db, -_MAX_SINR_DB), _MAX_SINR_DB)
        return [Measurement(start, self._report_samples, sinr_db, is_bound=verdict == "hidden")]


def warm_up_meter() -> None:
    """Compiles the meter's kernels."""
    SinrMeter(_MIN_REPORT_SAMPLES).push(primary_samples(0, _MIN_REPORT_SAMPLES))
