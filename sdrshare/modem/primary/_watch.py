"""Follow the primary from one span of samples to the next."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sdrshare._arrays import Iq
from sdrshare.modem.primary._frame import FRAME_SAMPLES, compress
from sdrshare.modem.primary._idle import DETECTABLE, IdleRule
from sdrshare.modem.primary._pulse import Pulse
from sdrshare.modem.primary._search import DETECTED_SCORE, HINT_SCORE, SURE_SCORE, Peak, search

Verdict = Literal["lost", "not_finite", "dead", "active", "searching", "hidden", "idle"]

_PASSES = 4
# The whole bins of the tuning error are checked when a span shows the marker better than the last check
# did. That mark starts twice as high, and sinks by this much a span.
_CHECK_DECAY = 0.9
# Beyond this, sums of 32-bit samples overflow.
_MAX_SCALE = 1e30
# No 8-bit receiver is this clean.
_NOISELESS_SINR = 1e5
# The bound allows for the strongest path's pulse holding only this share of the primary's energy.
_LEAST_PULSE_SHARE = 0.3


@dataclass(frozen=True)
class Reading:
    """Energies over the span. Where the primary may be hidden, ``signal`` is the most that it could have."""

    verdict: Verdict
    signal: float = 0.0
    disturbance: float = 0.0


class Watch:
    """Each span is searched afresh, so a primary that returns with other timing is found at once."""

    def __init__(self) -> None:
        self.tuning_bins: float | None = None
        self._idle_rule = IdleRule()
        self._strongest_frame = 0.0
        self._has_been_clean = self._has_been_noisy = False
        self._checked_sinr = 0.0

    @property
    def _is_noiseless(self) -> bool:
        """A file straight from the primary, where zeros are idle. From a receiver they are a fault."""
        return self._has_been_clean and not self._has_been_noisy

    def read(self, samples: Iq) -> Reading:
        values = samples.view(np.float32)
        scale = max(float(values.max()), -float(values.min()))
        if not scale < _MAX_SCALE:
            return Reading("not_finite")
        if scale < 1 / _MAX_SCALE:
            return Reading("idle" if self._is_noiseless else "dead")
        # At a scale of 1 no square overflows.
        peak, pulse, tuning_bins = self._find(samples, 1 / scale)
        has_constant_frame = _has_constant_frame(samples)
        if pulse and pulse.best_frame_sinr > _NOISELESS_SINR:
            self._has_been_clean = True
        elif not has_constant_frame:
            self._has_been_noisy = True
        if has_constant_frame and not (self._is_noiseless and (samples == 0).any()):
            return Reading("dead")
        unit = scale**2
        if pulse and peak.score >= SURE_SCORE and not peak.is_sliver:
            self.tuning_bins = tuning_bins
            self._idle_rule.see(unit * pulse.levels())
        if pulse and self.tuning_bins is not None:
            self._strongest_frame = max(0.999 * self._strongest_frame, unit * pulse.strongest_frame)
            signal, disturbance = pulse.energies(self._strongest_frame / unit)
            return Reading("active", unit * signal, unit * disturbance)
        disturbance = unit * peak.mean_power * len(samples)
        if self.tuning_bins is None:
            return Reading("searching", 0.0, disturbance)
        if self._idle_rule.is_absent(samples, unit * peak.block_floor, unit * peak.span_floor):
            return Reading("idle", 0.0, disturbance)
        most = DETECTABLE * peak.span_floor / _LEAST_PULSE_SHARE * len(samples) / FRAME_SAMPLES
        return Reading("hidden", unit * most, disturbance)

    def _find(self, samples: Iq, gain: float) -> tuple[Peak, Pulse | None, float]:
        """Search, and retune until the pulse is sharp. Once locked, one pass does."""
        tuning_bins = self.tuning_bins or 0.0
        found: tuple[Peak, Pulse, float] | None = None
        for attempt in range(_PASSES):
            responses, dc_responses = compress(samples, gain, tuning_bins)
            peak = search(responses)
            if peak.score < DETECTED_SCORE:
                if attempt or peak.score < HINT_SCORE:
                    break
                # A tuning error of half a bin costs the pulse up to 3 dB, so look again without it.
                tuning_bins += peak.offset_bins
                continue
            pulse = Pulse(responses, dc_responses, peak, tuning_bins, len(samples))
            if peak.is_sliver:
                return peak, pulse, tuning_bins
            # An error of e bins spills 0.05 e² of the pulse from the window: keep that under the noise.
            is_sharp = abs(pulse.offset_bins) < 0.3 / max(pulse.best_frame_sinr, 9) ** 0.5
            whole_bins = 0
            if is_sharp and (attempt or pulse.summed_sinr > self._checked_sinr):
                whole_bins, self._checked_sinr = pulse.whole_bins_off(), 2 * pulse.summed_sinr
            tuning_bins += pulse.offset_bins + whole_bins
            found = peak, pulse, tuning_bins
            if is_sharp and not whole_bins:
                break
        self._checked_sinr *= _CHECK_DECAY if found else 0
        return found or (peak, None, tuning_bins)


def _has_constant_frame(samples: Iq) -> bool:
    frames = samples[len(samples) % FRAME_SAMPLES :].reshape(-1, FRAME_SAMPLES)
    suspects = frames[frames[:, 0] == frames[:, -1]]
    return bool((suspects == suspects[:, :1]).all(axis=1).any())
