"""What a pulse that has been found tells: the tuning error, the energies, and the level."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from sdrshare._arrays import Floats, Iq
from sdrshare.modem.primary._frame import FRAME_SAMPLES, MARKER_RAD, compress, power_of, turns
from sdrshare.modem.primary._search import BLOCK_FRAMES, Peak, block_frames, with_half_delays

# The window: delays either side of the strongest path that count as the primary. Echoes take up to 20.
# The rest holds the pulse's skirts, and phase noise, which a chirp turns into nearby delays.
_REACH = 40
_WINDOW = 2 * _REACH + 1
_OUTSIDE = FRAME_SAMPLES - _WINDOW
_MAX_TUNING_BINS = 16
_MARKER_SHIFTS = np.arange(-2 * _MAX_TUNING_BINS, 2 * _MAX_TUNING_BINS + 1)
_MARKER_FIXES = turns(np.array([np.roll(MARKER_RAD, n) - MARKER_RAD for n in _MARKER_SHIFTS]) / (2 * np.pi))
# The delay is known here, so a lower score than the search's shows that the primary is in a block.
_PRESENT_SCORE = 12


class Pulse:
    """The responses of a span, turned so that the window comes first, with the DC offset taken out."""

    def __init__(self, responses: Iq, peak: Peak, tuning_bins: float, samples: int) -> None:
        self._peak, self._tuning_bins = peak, tuning_bins
        self._responses = np.roll(responses, _REACH - peak.delay, axis=1)
        self._shares = np.minimum(samples / FRAME_SAMPLES - np.arange(len(responses)), 1)
        self._remove_dc(samples)
        self._window = self._responses[:, :_WINDOW]
        powers = power_of(self._responses)
        self._inside = powers[:, :_WINDOW].sum(axis=1).astype(float)
        # Each frame's disturbance, as a power: it is the same at every delay.
        self._noise = powers[:, _WINDOW:].mean(axis=1).astype(float) + 1e-30
        self.strongest_frame = float(self._inside.max())
        self.best_frame_sinr = float((self._inside / self._noise).max()) / FRAME_SAMPLES
        self.offset_bins = self._fine_offset_bins()

    def _remove_dc(self, samples: int) -> None:
        """The plain mean holds a line of the primary's spectrum, so fit the offset outside the window."""
        whole, left_over = divmod(samples, FRAME_SAMPLES)
        images = compress(np.ones(FRAME_SAMPLES + left_over, np.complex64), self._tuning_bins)
        images = np.roll(images, _REACH - self._peak.delay, axis=1)
        phasors = turns(self._tuning_bins * np.arange(whole, dtype=float))
        outside = images[0, _WINDOW:]
        fits = np.vecdot(outside, self._responses[:whole, _WINDOW:]) / np.vdot(outside, outside)
        offsets = phasors * (np.vdot(phasors, fits) / whole)
        self._responses[:whole] -= offsets[:, None] * images[0]
        self._responses[whole:] -= offsets[-1] * images[-1]

    def _fine_offset_bins(self) -> float:
        """From the pulse's turn between frames, where single frames show it. Else the search's."""
        if self.best_frame_sinr < 1:
            return self._peak.offset_bins
        turn = np.vecdot(self._window[:-1], self._window[1:]) / (self._noise[:-1] + self._noise[1:])
        return float(np.angle(turn.sum())) / (2 * np.pi)

    def whole_bins_off(self) -> int:
        """The shift of the marker that gathers the most energy in the window, if it is clearly better."""
        weights = turns(self.offset_bins * np.arange(len(self._noise), dtype=float))
        weights *= np.sqrt(self._inside) / (self._noise + 1e-3 * self._inside)
        mean = np.einsum("f,fd->d", weights / np.abs(weights).sum(), self._responses)
        is_allowed = np.abs(_MARKER_SHIFTS + round(self._tuning_bins)) <= _MAX_TUNING_BINS
        trials = scipy.fft.ifft(_MARKER_FIXES[is_allowed] * scipy.fft.fft(mean), overwrite_x=True)
        left = power_of(trials[:, _WINDOW:]).sum(axis=1)
        is_better = power_of(mean[_WINDOW:]).sum() > left.min() * (1 + 10 / _OUTSIDE)
        return int(_MARKER_SHIFTS[is_allowed][left.argmin()]) if is_better else 0

    def energies(self, strongest_frame: float) -> tuple[float, float]:
        """The primary's energy and the disturbance's. ``strongest_frame`` is the most that a frame has held."""
        signal = float(self._shares @ (self._inside - _WINDOW * self._noise))
        spread = float(np.sqrt(_WINDOW * FRAME_SAMPLES / _OUTSIDE * (self._noise @ self._noise)))
        if signal < 3 * spread:
            # Too faint for the window. The strongest path alone errs low, which is the safe side.
            signal = max(float(self._block_powers()[0].mean() * self._shares.sum()), 1e-30)
        return signal, FRAME_SAMPLES * float(self._shares @ self._noise_without_steps(strongest_frame))

    def _noise_without_steps(self, strongest_frame: float) -> Floats:
        """A step of level or a slipped sample inside a frame spills up to 1% of the change from the window.

        A frame that stands out from its neighbours is forgiven that much. The span's first and last frames
        may hold a few samples of any level.
        """
        changes = power_of(self._window[1:] - self._window[:-1]).sum(axis=1)
        changes = np.concatenate([[strongest_frame / 2], changes, [strongest_frame / 2]])
        spill = 0.01 * np.maximum(changes[:-1], changes[1:]) / _OUTSIDE
        mirrored = np.concatenate([self._noise[[3, 2]], self._noise, self._noise[[-3, -4]]])
        usual = np.sort(sliding_window_view(mirrored, 5))[:, 2]
        return np.where(self._noise > 1.2 * usual, np.maximum(self._noise - spill, usual), self._noise)

    def _block_powers(self) -> tuple[Floats, Floats]:
        """The strongest path's power in each block, and the disturbance's at one delay there."""
        blocks = block_frames(len(self._noise))
        steady = turns(self.offset_bins * np.arange(BLOCK_FRAMES, dtype=float)) / BLOCK_FRAMES
        means = steady @ self._responses[blocks]
        noise = power_of(means[:, _WINDOW:]).mean(axis=1)
        peaks = power_of(with_half_delays(means[:, _REACH - 2 : _REACH + 3])[..., :-1]).max(axis=(0, 2))
        return (peaks - noise).astype(float), noise

    def levels(self) -> Floats:
        """The strongest path's power in each block, or 0 where it does not show."""
        powers, noise = self._block_powers()
        if self._peak.is_spread:
            return np.full(len(powers), max(np.median(powers), 0))
        return np.where(powers > _PRESENT_SCORE * noise, powers, 0)
