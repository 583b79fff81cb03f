"""Look for the primary's pulse at every delay and every tuning error."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sdrshare._arrays import Floats, Ints, Iq
from sdrshare.modem.primary._frame import FRAME_SAMPLES, turns
from sdrshare.modem.primary._scan import TINY, Scan, Singles, level, scan

# A block is added coherently. In 2 ms at 2 MS/s neither fading nor phase noise turns the pulse far.
BLOCK_FRAMES = 10
_DOPPLERS = 16
_OFFSETS_BINS = np.fft.fftfreq(_DOPPLERS)
_DOPPLER_WEIGHTS = turns(np.outer(_OFFSETS_BINS, np.arange(BLOCK_FRAMES)))
# A score is a cell's power over the mean of all delays. Any Gaussian disturbance, of whatever spectrum,
# passes a score s with a chance of about exp(-s), and 20,000 samples hold about 50,000 cells.
HINT_SCORE, DETECTED_SCORE, SURE_SCORE = 14.0, 24.0, 36.0
# One frame alone counts for less: a short pulse of a tone can score 25 there.
_FRAME_DISCOUNT = 0.4
_AS_IT_IS = np.ones((1, 1), np.complex64)


@dataclass(frozen=True)
class Peak:
    """The best cell. A floor is the pulse power that would score 1 where the disturbance is worst."""

    score: float
    delay: int
    offset_bins: float
    mean_power: float
    is_sliver: bool = False  # seen best in a single frame, which says little of the tuning
    is_spread: bool = False  # seen far better in the whole span than in any block
    block_floor: float = np.inf
    span_floor: float = np.inf


@cache
def block_frames(frames: int) -> Ints:
    """The frames of each block, as (blocks, BLOCK_FRAMES). They overlap if they must, to reach both ends."""
    blocks = -(-frames // BLOCK_FRAMES)
    firsts = np.arange(blocks) * (frames - BLOCK_FRAMES) // max(blocks - 1, 1)
    return firsts[:, None] + np.arange(BLOCK_FRAMES)


def search(responses: Iq) -> Peak:
    """The best of three looks: at single frames, at blocks, and at the whole span."""
    # Most primaries show in any one block, and need no more search.
    rows, powers = level(responses[len(responses) - BLOCK_FRAMES :])
    in_a_block = _best_cell(scan(rows, block_frames(BLOCK_FRAMES), _DOPPLER_WEIGHTS))
    if in_a_block[0] >= SURE_SCORE:
        return Peak(*in_a_block, float(powers.sum()) / BLOCK_FRAMES)

    # Frames are brought to one power, so that a burst on some does not drown the others.
    rows, powers = level(responses)
    frames, in_a_frame = len(rows), _best_frame(rows)
    blocks = block_frames(frames)
    cells = scan(rows, blocks, _DOPPLER_WEIGHTS)
    in_a_block = _best_cell(cells)

    row_means = cells.means.sum(axis=0) + TINY
    likeliest = int((cells.totals.max(axis=1) / row_means).argmax())
    # A tone adds up over blocks as the primary does, so the loudest Doppler row sets the floor.
    loudest = int(row_means.argmax())
    span, loud_span = (_add_blocks(cells, frames, doppler) for doppler in (likeliest, loudest))
    row = int(span.scores.argmax())
    in_the_span = float(span.scores[0, row]), int(span.delays[0, row]), _finer(frames, likeliest)[0][row]

    score, delay, offset_bins = max(in_a_frame, in_a_block, in_the_span)
    worst_power = float(powers[blocks].sum(axis=1).max()) / BLOCK_FRAMES
    return Peak(
        score,
        delay,
        float(offset_bins),
        float(powers.sum()) / frames,
        is_sliver=score == in_a_frame[0],
        is_spread=in_the_span[0] > 2 * in_a_block[0],
        block_floor=worst_power * float(cells.means.max()) / BLOCK_FRAMES**2,
        span_floor=worst_power * float(loud_span.means.max()) / blocks.size**2,
    )


def _best_cell(cells: Scan) -> tuple[float, int, float]:
    best = int(cells.scores.argmax())
    return (
        float(cells.scores.flat[best]),
        int(cells.delays.flat[best]),
        float(_OFFSETS_BINS[best % _DOPPLERS]),
    )


def _best_frame(rows: Singles) -> tuple[float, int, float]:
    frames = scan(rows, np.arange(len(rows)).reshape(-1, 1), _AS_IT_IS)
    best = frames.scores.argmax()
    return _FRAME_DISCOUNT * float(frames.scores[best, 0]), int(frames.delays[best, 0]), 0.0


@cache
def _finer(frames: int, doppler: int) -> tuple[Floats, Iq]:
    """Offsets across one Doppler row, in bins, and the weights that add the blocks at each."""
    firsts = block_frames(frames)[:, 0]
    steps = len(firsts)
    offsets = _OFFSETS_BINS[doppler] + np.arange(1 - steps, steps, 2) / (2 * steps - 2 or 1) / _DOPPLERS
    return offsets, turns(np.outer(offsets, firsts))


def _add_blocks(cells: Scan, frames: int, doppler: int) -> Scan:
    rows = cells.sums.reshape(-1, 2, FRAME_SAMPLES)
    return scan(rows, np.arange(doppler, len(rows), _DOPPLERS).reshape(1, -1), _finer(frames, doppler)[1])
