"""Whether a primary that was not detected is absent, or may be hidden."""

from collections import deque
from math import inf

import numpy as np

from sdrshare._arrays import Floats, Iq
from sdrshare.modem.primary._frame import FRAME_SAMPLES
from sdrshare.modem.primary._search import BLOCK_FRAMES, SURE_SCORE

# A pulse this far over the floor is detected 999 times in 1,000.
DETECTABLE = 60.0
_HISTORY_BLOCKS = 5000
_WEAKEST_QUANTILE = 0.1
_REMEMBERED_STRETCHES = 16


class IdleRule:
    """Learns how weak the primary gets. All powers are those of the strongest path's pulse."""

    def __init__(self) -> None:
        self._history: deque[float] = deque(maxlen=_HISTORY_BLOCKS)
        # The lowest power in each of the last active stretches. The last entry is still open.
        self._lowest = deque([inf], maxlen=_REMEMBERED_STRETCHES + 1)
        self._block_before = 0.0
        self._weakest: float | None = None

    def see(self, levels: Floats) -> None:
        """Takes each block's power. One of two active blocks may be partly idle, so the higher counts."""
        for level in levels.tolist():
            if level and self._block_before:
                self._history.append(max(level, self._block_before))
                self._lowest[-1] = min(self._lowest[-1], self._history[-1])
                self._weakest = None
            self._block_before = level

    def is_absent(self, samples: Iq, block_floor: float, span_floor: float) -> bool:
        """Judges a span in which nothing was detected."""
        self._block_before = 0.0
        if not self._history:
            return False
        if self._weakest is None:
            self._weakest = float(np.quantile(np.fromiter(self._history, float), _WEAKEST_QUANTILE))
        gain = _gain_through_clipping(samples, self._weakest / FRAME_SAMPLES)
        weakest, lowest = gain * self._weakest, gain * min(self._lowest)
        # A level that the disturbance hides must not be forgotten for not being seen.
        could_see_lowest = lowest >= 0.7 * SURE_SCORE * span_floor
        if could_see_lowest and self._lowest[-1] < inf:
            self._lowest.append(inf)
        would_see_a_block = weakest >= DETECTABLE * block_floor
        would_see_a_weaker_level = min(weakest / 2, lowest) >= DETECTABLE * span_floor
        return would_see_a_block and would_see_a_weaker_level


def _gain_through_clipping(samples: Iq, primary_power: float) -> float:
    """A converter passes a weak signal only while it is off its rails, and hides how strong the rest is."""
    values = samples.view(np.float32)
    low, high = float(values.min()), float(values.max())
    if high - low < np.sqrt(primary_power):  # the primary itself spans more, so these are no rails
        return 1.0
    near = 0.005 * (high - low)
    is_clipped = (values <= low + near) | (values >= high - near)
    parts = np.array_split(is_clipped, len(samples) // (BLOCK_FRAMES * FRAME_SAMPLES))
    return float(1 - max(np.count_nonzero(part) / len(part) for part in parts)) ** 2
