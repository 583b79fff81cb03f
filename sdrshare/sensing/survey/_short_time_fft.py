"""The spectra of windowed blocks of a stream, straight from the stored samples."""

import numpy as np
import scipy.fft

from sdrshare._arrays import Floats, Iq
from sdrshare._jit import kernel
from sdrshare.sensing._samples import SCALES, interleaved, read_only, to_complex64


class ShortTimeFft:
    def __init__(self, window: Floats, hop: int) -> None:
        self._window, self._hop_values = np.repeat(window, 2).astype(np.float32), 2 * hop
        self._held: Iq = np.empty(0, np.float32)
        self._blocks = np.empty((0, len(self._window)), np.float32)

    def restart(self) -> None:
        self._held = self._held[:0]

    def push(self, samples: Iq) -> Iq:
        """A spectrum for each block that ``samples`` complete. The next call overwrites them."""
        values = new = interleaved(samples)
        if len(self._held):
            parts = [self._held, new]
            if self._held.dtype != new.dtype:
                parts = [to_complex64(part).view(np.float32) for part in parts]
            values = read_only(np.concatenate(parts))
        count = max(0, (len(values) - len(self._window)) // self._hop_values + 1)
        left = len(values) - count * self._hop_values
        self._held = new[len(new) - left :] if left <= len(new) else values[-left:]
        if count > len(self._blocks):
            self._blocks = np.empty((count, len(self._window)), np.float32)
        zero, full_scale = map(np.float32, SCALES[values.dtype])
        _cut(values, zero, self._window / full_scale, self._hop_values, self._blocks[:count])
        spectra: Iq = scipy.fft.fft(self._blocks[:count].view(np.complex64), overwrite_x=True)
        return spectra


def powers(spectra: Iq) -> Iq:
    """|X|² as a new float32 array."""
    result = np.empty(spectra.shape, np.float32)
    _square(np.ascontiguousarray(spectra).reshape(-1).view(np.float32), result.reshape(-1))
    return result


@kernel()
def _cut(values: Iq, zero: np.float32, window: Iq, hop: int, blocks: Iq) -> None:
    for row in range(len(blocks)):
        source, block = values[row * hop : row * hop + len(window)], blocks[row]
        for index in range(len(window)):
            block[index] = (np.float32(source[index]) - zero) * window[index]


@kernel()
def _square(parts: Iq, result: Iq) -> None:
    for index in range(len(result)):
        result[index] = parts[2 * index] * parts[2 * index] + parts[2 * index + 1] * parts[2 * index + 1]
