"""Look for the primary's pulse at every delay and every tuning error."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from sdrshare._arrays import Floats, Ints, Iq
from sdrshare.modem.primary._frame import FRAME_SAMPLES, power_of, turns

# A block is added coherently. In 2 ms at 2 MS/s neither fading nor phase noise turns the pulse far.
BLOCK_FRAMES = 10
_DOPPLERS = 16
# A score is a cell's power over the mean of all delays. Any Gaussian disturbance, of whatever spectrum,
# passes a score s with a chance of about exp(-s), and 20,000 samples hold about 50,000 cells.
HINT_SCORE, DETECTED_SCORE, SURE_SCORE = 14.0, 24.0, 36.0
# One frame alone counts for less: a short pulse of a tone can score 25 there.
_FRAME_DISCOUNT = 0.4
_TINY = 1e-30


@dataclass(frozen=True)
class Peak:
    """The best cell. A floor is the pulse power that would score 1 where the disturbance is worst."""

    score: float
    delay: int
    offset_bins: float
    is_spread: bool  # seen far better in the whole span than in any block
    mean_power: float
    block_floor: float
    span_floor: float


def block_frames(frames: int) -> Ints:
    """The frames of each block, as (blocks, BLOCK_FRAMES). Blocks overlap if they must, to reach both ends."""
    blocks = -(-frames // BLOCK_FRAMES)
    firsts = np.arange(blocks) * (frames - BLOCK_FRAMES) // max(blocks - 1, 1)
    return firsts[:, None] + np.arange(BLOCK_FRAMES)


def with_half_delays(responses: Iq) -> Iq:
    """Stacks the responses on their values half a sample later, where a pulse would else lose 2.4 dB."""
    return np.stack([responses, (responses + np.roll(responses, -1, axis=-1)) * np.float32(0.66)])


def search(responses: Iq) -> Peak:
    """The best of three looks: at single frames, at blocks, and at the whole span."""
    powers = power_of(responses)
    frame_powers = powers.mean(axis=1) + _TINY
    blocks = block_frames(len(responses))
    # Frames are brought to one power, so that a burst on some does not drown the others.
    levelled = responses * (1 / np.sqrt(frame_powers))[:, None]
    cells = scipy.fft.fft(levelled[blocks], _DOPPLERS, axis=1, overwrite_x=True)
    cell_powers = power_of(cells)
    row_means = cell_powers.mean(axis=2) + _TINY

    dopplers = (cell_powers.max(axis=2) / row_means).argmax(axis=1)
    block_score, block, block_delay = _best(cells[np.arange(len(blocks)), dopplers])

    # A tone adds up over blocks as the primary does, so the loudest row sets the floor.
    row_totals = row_means.sum(axis=0)
    likeliest = int((cell_powers.sum(axis=0).max(axis=1) / row_totals).argmax())
    offsets, sums = _add_blocks(cells, blocks, likeliest)
    span_score, row, span_delay = _best(sums)
    loudest = power_of(_add_blocks(cells, blocks, int(row_totals.argmax()))[1]).mean(axis=1).max()

    frame_scores = powers.max(axis=1) / frame_powers
    frame = frame_scores.argmax()
    score, delay, offset_bins = max(
        (block_score, block_delay, dopplers[block] / _DOPPLERS),
        (span_score, span_delay, offsets[row]),
        (_FRAME_DISCOUNT * frame_scores[frame], powers[frame].argmax(), 0.0),
    )
    worst_power = float(frame_powers[blocks].mean(axis=1).max())
    return Peak(
        float(score),
        int(delay),
        float((offset_bins + 0.5) % 1 - 0.5),
        is_spread=span_score > 2 * block_score,
        mean_power=float(frame_powers.mean()),
        block_floor=worst_power * float(row_means.max()) / BLOCK_FRAMES**2,
        span_floor=worst_power * float(loudest) / blocks.size**2,
    )


def _add_blocks(cells: Iq, blocks: Ints, doppler: int) -> tuple[Floats, Iq]:
    """Finer offsets around one Doppler row, in bins, and the blocks' coherent sum at each."""
    steps = len(blocks)
    offsets = (doppler + np.arange(1 - steps, steps, 2) / (2 * steps - 2 or 1)) / _DOPPLERS
    return offsets, turns(offsets[:, None] * blocks[:, 0]) @ cells[:, doppler]


def _best(rows: Iq) -> tuple[float, int, int]:
    """The highest score, with its row and delay."""
    powers = power_of(with_half_delays(rows))
    scores = powers / (powers.mean(axis=2, keepdims=True) + _TINY)
    cell = int(scores.argmax())
    return float(scores.flat[cell]), cell // FRAME_SAMPLES % len(rows), cell % FRAME_SAMPLES
