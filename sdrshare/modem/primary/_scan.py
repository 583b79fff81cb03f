"""The search's inner loops: add rows of delays under many weightings, and score the best delay of each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrshare._arrays import Floats, Ints, Iq
from sdrshare._jit import kernel

Singles = NDArray[np.float32]

TINY = 1e-30
# Enough bits for any delay in a frame.
_DELAY_MASK = 511


class Scan(NamedTuple):
    """By group and weighting: the sums as I and Q rows, their mean power, and their best score and delay.

    ``totals`` is each weighting's power at each delay, added over the groups.
    """

    sums: Singles
    means: Floats
    scores: Floats
    delays: Ints
    totals: Singles


def level(responses: Iq) -> tuple[Singles, Floats]:
    """Each frame brought to a power of 1, as I and Q rows, and the power that it had."""
    rows, powers = np.empty((len(responses), 2, responses.shape[1]), np.float32), np.empty(len(responses))
    _level_into(np.ascontiguousarray(responses), rows, powers)
    return rows, powers


def scan(rows: Singles, groups: Ints, weights: Iq) -> Scan:
    """Adds each group of rows under each row of weights."""
    shape, delays = (len(groups), len(weights)), rows.shape[2]
    result = Scan(
        np.empty((*shape, 2, delays), np.float32),
        np.empty(shape),
        np.zeros(shape),
        np.zeros(shape, np.int64),
        np.zeros((len(weights), delays), np.float32),
    )
    powers = np.empty(delays, np.float32)
    _scan_into(rows, groups, weights, powers, powers.view(np.int32), *result)
    return result


@kernel(fastmath=True)
def _level_into(responses: Iq, rows: Singles, powers: Floats) -> None:
    for frame in range(len(responses)):
        response, real, imag, total = responses[frame], rows[frame, 0], rows[frame, 1], np.float32(0)
        for d in range(len(response)):
            real[d], imag[d] = response[d].real, response[d].imag
            total += real[d] * real[d] + imag[d] * imag[d]
        powers[frame] = total / len(response) + TINY
        gain = np.float32(powers[frame] ** -0.5)
        for d in range(len(response)):
            real[d] *= gain
            imag[d] *= gain


@kernel(fastmath=True)
def _scan_into(
    rows: Singles,
    groups: Ints,
    weights: Iq,
    powers: Singles,
    bits: NDArray[np.int32],
    sums: Singles,
    means: Floats,
    scores: Floats,
    delays: Ints,
    totals: Singles,
) -> None:
    """``bits`` is ``powers`` as integers, which sort alike and whose maximum vectorises."""
    count = len(powers)
    for g in range(len(groups)):
        for w in range(len(weights)):
            real, imag = sums[g, w, 0], sums[g, w, 1]
            for d in range(count):
                real[d] = imag[d] = 0
            for member in range(groups.shape[1]):
                row, c, s = groups[g, member], weights[w, member].real, weights[w, member].imag
                for d in range(count):
                    i, q = rows[row, 0, d], rows[row, 1, d]
                    real[d] += c * i - s * q
                    imag[d] += c * q + s * i
            # Each delay is added to itself, then to the next: a pulse between two would else lose 2.4 dB.
            for step in range(2):
                next_real, next_imag = real[step:], imag[step:]
                for d in range(count - 1):
                    i, q = real[d] + next_real[d], imag[d] + next_imag[d]
                    powers[d] = i * i + q * q
                i, q = real[-1] + real[step - 1], imag[-1] + imag[step - 1]
                powers[-1] = i * i + q * q
                total, top = np.float32(0), np.int32(0)
                for d in range(count):
                    total += powers[d]
                    # The low bits carry the delay, so that one maximum finds both.
                    top = max(top, np.int32(bits[d] & ~_DELAY_MASK | d))
                score = powers[top & _DELAY_MASK] / (total / count + TINY)
                if score > scores[g, w]:
                    scores[g, w], delays[g, w] = score, top & _DELAY_MASK
                if step == 0:
                    means[g, w] = total / (4 * count)
                    for d in range(count):
                        totals[w, d] += powers[d]
