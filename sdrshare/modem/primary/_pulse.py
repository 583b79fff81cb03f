"""What a pulse that has been found tells: the tuning error, the energies, and the level."""

from cmath import phase

import numpy as np
import scipy.fft

from sdrshare._arrays import Floats, Iq
from sdrshare.modem.primary._frame import FRAME_SAMPLES, MARKER_RAD, energy_of, turns
from sdrshare.modem.primary._scan import TINY
from sdrshare.modem.primary._search import BLOCK_FRAMES, Peak, block_frames

# The window: delays either side of the strongest path that count as the primary. Echoes take up to 20.
# The rest holds the pulse's skirts, and phase noise, which a chirp turns into nearby delays.
_REACH = 40
_WINDOW = 2 * _REACH + 1
_OUTSIDE = FRAME_SAMPLES - _WINDOW
_MAX_TUNING_BINS = 16
_MARKER_SHIFTS = np.arange(-2 * _MAX_TUNING_BINS, 2 * _MAX_TUNING_BINS + 1)
_MARKER_FIXES = turns(np.array([np.roll(MARKER_RAD, n) - MARKER_RAD for n in _MARKER_SHIFTS]) / (2 * np.pi))
# The marker holds 1% of the energy. It is lost in the noise until the frames' SINRs add up to this.
_MARKER_SINR = 2
# The delay is known here, so a lower score than the search's shows that the primary is in a block.
_PRESENT_SCORE = 12
# The most that a step inside a frame spills, as a share of the change from one frame to the next.
_SPILL_SHARE = 0.025
# Two neighbouring delays' sum, times this, is the height of a pulse that lies between them.
_HALF_DELAY_GAIN = 0.66


class Pulse:
    """The responses of a span, rolled so that the window comes first."""

    def __init__(self, responses: Iq, dc_responses: Iq, peak: Peak, tuning_bins: float, samples: int) -> None:
        self._peak, self._tuning_bins = peak, tuning_bins
        self._responses = _centred(responses, peak.delay)
        self._shares = np.minimum(samples / FRAME_SAMPLES - np.arange(len(responses)), 1)
        self._window, outside_energies = self._without_dc(_centred(dc_responses, peak.delay), samples)
        self._inside = energy_of(self._window)
        # Each frame's disturbance, as a power: it is the same at every delay.
        self._noise = np.maximum(outside_energies / _OUTSIDE, TINY)
        self.strongest_frame = float(self._inside.max())
        sinrs = (self._inside / self._noise - _WINDOW) / FRAME_SAMPLES
        self.best_frame_sinr, self.summed_sinr = float(sinrs.max()), float(sinrs.sum())
        self.offset_bins = self._fine_offset_bins()

    def _without_dc(self, dc_responses: Iq, samples: int) -> tuple[Iq, Floats]:
        """The window, and the energy outside it, where the offset is fitted.

        The plain mean, which is already out, also held a line of the primary's spectrum.
        """
        frames = np.arange(len(self._responses))
        is_overlapping = frames == samples // FRAME_SAMPLES
        phasors = turns(self._tuning_bins * (frames - is_overlapping))
        shapes, outside = dc_responses[is_overlapping.astype(int)], self._responses[:, _WINDOW:]
        fits, norms = np.vecdot(shapes[:, _WINDOW:], outside), energy_of(dc_responses[:, _WINDOW:])
        norms = np.where(is_overlapping, norms[1], norms[0])
        offsets = phasors * complex(np.vdot(phasors, fits) / norms.sum())
        # |r - a u|² = |r|² + Re(a* (a |u|² - 2 u* r))
        energies = energy_of(outside) + (offsets.conj() * (offsets * norms - 2 * fits)).real
        energies = np.maximum(energies, 1e-6 * energy_of(offsets[:, None]) * norms)  # rounding
        return self._responses[:, :_WINDOW] - offsets[:, None] * shapes[:, :_WINDOW], energies

    def _fine_offset_bins(self) -> float:
        """From the pulse's turn between frames, where single frames show it. Else the search's."""
        if self.best_frame_sinr < 0.15:
            return self._peak.offset_bins
        turn = np.vecdot(self._window[:-1], self._window[1:]) @ (1 / (self._noise[:-1] + self._noise[1:]))
        return phase(turn) / (2 * np.pi)

    def whole_bins_off(self) -> int:
        """The shift of the marker that gathers the most energy in the window, if it is clearly better."""
        if self.summed_sinr < _MARKER_SINR:
            return 0
        weights = turns(self.offset_bins * np.arange(len(self._noise), dtype=float))
        amplitudes = np.sqrt(np.maximum(self._inside - _WINDOW * self._noise, self._noise))
        weights *= amplitudes / (self._noise + self.strongest_frame / FRAME_SAMPLES)
        mean = np.einsum("f,fd->d", weights / np.abs(weights).sum(), self._responses)
        tuned = min(max(round(self._tuning_bins), -_MAX_TUNING_BINS), _MAX_TUNING_BINS)
        is_allowed = np.abs(_MARKER_SHIFTS + tuned) <= _MAX_TUNING_BINS
        trials = scipy.fft.ifft(_MARKER_FIXES[is_allowed] * scipy.fft.fft(mean), overwrite_x=True)
        left = energy_of(trials[:, _WINDOW:])
        is_better = energy_of(mean[_WINDOW:]) > left.min() * (1 + 10 / _OUTSIDE)
        return int(_MARKER_SHIFTS[is_allowed][left.argmin()]) if is_better else 0

    def energies(self, strongest_frame: float) -> tuple[float, float]:
        """The primary's energy and the disturbance's. ``strongest_frame`` is the most seen in a frame."""
        signal = float(self._shares @ (self._inside - _WINDOW * self._noise))
        spread = float(np.sqrt(_WINDOW * FRAME_SAMPLES / _OUTSIDE * (self._noise @ self._noise)))
        if signal < 3 * spread:
            # Too faint for the window. The strongest path alone errs low, which is the safe side.
            signal = max(float(self._block_powers()[0].mean() * self._shares.sum()), TINY)
        return signal, FRAME_SAMPLES * float(self._shares @ self._noise_without_steps(strongest_frame))

    def _noise_without_steps(self, strongest_frame: float) -> Floats:
        """A step of level or a slipped sample inside a frame spills energy out of the window.

        A frame that stands out from its neighbours is forgiven as much as the change across it can spill.
        The span's first and last frames may hold a few samples of any level.
        """
        changes = energy_of(self._window[1:] - self._window[:-1])
        spill = _SPILL_SHARE * np.concatenate([[0], changes, [0]])
        # A lone sample looks like a click. More of them change the window more than a disturbance would.
        ends = [0, -1]
        from_noise = 1.5 * _WINDOW * (self._noise[ends] + self._noise[[1, -2]])  # its mean, and a margin
        unexplained = np.maximum(changes[ends] - from_noise, 0)
        spill[ends] = np.minimum(strongest_frame / FRAME_SAMPLES + 2 * unexplained, 0.01 * strongest_frame)
        spill = np.maximum(spill[:-1], spill[1:]) / _OUTSIDE
        mirrored = np.concatenate([self._noise[[3, 2]], self._noise, self._noise[[-3, -4]]])
        usual = np.sort(mirrored[np.arange(len(self._noise))[:, None] + np.arange(5)])[:, 2]
        return np.where(self._noise > 1.2 * usual, np.maximum(self._noise - spill, usual), self._noise)

    def _block_powers(self) -> tuple[Floats, Floats]:
        """The strongest path's power in each block, and the disturbance's at one delay there."""
        blocks = block_frames(len(self._noise))
        steady = turns(self.offset_bins * np.arange(BLOCK_FRAMES, dtype=float)) / BLOCK_FRAMES
        near = steady @ self._window[blocks, _REACH - 2 : _REACH + 4]
        noise = self._noise[blocks].sum(axis=1) / BLOCK_FRAMES**2
        heights = np.maximum(np.abs(near[:, 1:]), _HALF_DELAY_GAIN * np.abs(near[:, 1:] + near[:, :-1]))
        return heights.max(axis=1) ** 2 - noise, noise

    def levels(self) -> Floats:
        """The strongest path's power in each block, or 0 where it does not show."""
        powers, noise = self._block_powers()
        if self._peak.is_spread:
            return np.full(len(powers), max(np.median(powers), 0))
        return np.where(powers > _PRESENT_SCORE * noise, powers, 0)


def _centred(responses: Iq, delay: int) -> Iq:
    first = (delay - _REACH) % FRAME_SAMPLES
    return np.concatenate([responses[:, first:], responses[:, :first]], axis=1)
