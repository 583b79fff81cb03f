"""Noticing clipping and a dominant DC offset, from a small part of the samples."""

import math

import numpy as np

from sdrshare._arrays import Floats, Iq
from sdrshare._jit import kernel
from sdrshare.sensing._energy import REORDER
from sdrshare.sensing._samples import SCALES

# All of the first slots are surveyed. After that only one in 61 is: a prime, so that the survey does not lock
# to a frame period. Only the start of a slot is read, to bound the delay.
_FULLY_SURVEYED_SAMPLES = 2**22
_SURVEY_STRIDE_SLOTS = 61
_SURVEYED_SAMPLES_PER_SLOT = 4096

# Rails can lie a few steps inside the range: some 8-bit receivers clip at -127 and +126.
_RAIL_TOLERANCE = 0.025
# Converters of 8, 12, 14 and 16 bits, whose counts may be stored unscaled in a wider type.
_CONVERTER_FULL_SCALES = (128.0, 2048.0, 8192.0, 32768.0)
_CLIPPED_SHARE_TO_WARN = 0.001
_FEWEST_CLIPPED_VALUES = 16

# The mean of fewer samples than this is mostly noise.
_FEWEST_SAMPLES_FOR_DC = 16
_DC_SLOT_SHARE_TO_WARN = 0.1
# An offset holds still, and a signal at 0 Hz moves the slots' means. It counts if it moves them by these
# parts of the power without the offset, and of the offset's own.
_MOVING_SHARE, _MOVING_SHARE_OF_OFFSET = 0.2, 0.03
_LARGEST_DC_RATIO = 1e12

# Places in the array of running totals. Counts are weighted by the slots that each surveyed slot stands for.
_VALUES, _NEAR_FULL_SCALE, _HIGHEST, _AT_HIGHEST, _LOWEST, _AT_LOWEST = range(6)
_SLOTS, _DC_SLOTS, _DC_RATIO_DB, _MEAN_I, _MEAN_Q, _MEAN_POWER, _POWER = range(6, 13)
_TOTALS = 13


class QualitySurvey:
    """Running totals over whole slots. Which slots it looks at depends only on how many came before."""

    def __init__(self, slot_samples: int) -> None:
        self._slot_samples = slot_samples
        self._fully_surveyed_slots = _FULLY_SURVEYED_SAMPLES // min(slot_samples, _SURVEYED_SAMPLES_PER_SLOT)
        self._slots_seen = 0
        self._totals = np.zeros(_TOTALS)
        self._dtype: np.dtype[np.generic] = np.dtype(np.float32)

    def add(self, values: Iq) -> None:
        """``values`` holds whole slots."""
        self._dtype = values.dtype
        first = self._slots_seen
        self._slots_seen += len(values) // (2 * self._slot_samples)
        thinned_from = max(first, self._fully_surveyed_slots)
        thinned_from += -thinned_from % _SURVEY_STRIDE_SLOTS
        if first < self._fully_surveyed_slots:
            self._look_at(values, slice(self._fully_surveyed_slots - first), weight=1)
        if thinned_from < self._slots_seen:
            chosen = slice(thinned_from - first, None, _SURVEY_STRIDE_SLOTS)
            self._look_at(values, chosen, weight=_SURVEY_STRIDE_SLOTS)

    def _look_at(self, values: Iq, chosen: slice, weight: int) -> None:
        slots = values.reshape(-1, 2 * self._slot_samples)[chosen]
        # In one type, so that there is one kernel to compile and not five.
        with np.errstate(invalid="ignore"):
            blocks = slots[:, : 2 * _SURVEYED_SAMPLES_PER_SLOT].astype(np.float64, order="C")
        _survey(blocks, *SCALES[self._dtype], weight, self._totals)

    def reset(self) -> None:
        self._totals = np.zeros(_TOTALS)

    def clipping_warning(self) -> str | None:
        totals = self._totals
        clipped = self._clipped_values(totals)
        if clipped < max(_FEWEST_CLIPPED_VALUES, _CLIPPED_SHARE_TO_WARN * totals[_VALUES]):
            return None
        return (
            f"clipping: {clipped / totals[_VALUES]:.1%} of the sample values are at the converter's limits, "
            "so strong levels read low and may merge; lower the receiver's gain"
        )

    @property
    def signal_share_at_dc(self) -> float:
        """The share of the power, apart from a steady offset, that removing DC takes; 0 if that is little."""
        mean_i, mean_q, mean_power, power = self._totals[_MEAN_I:] / max(self._totals[_SLOTS], 1)
        offset = mean_i**2 + mean_q**2
        least = max(_MOVING_SHARE * (power - offset), _MOVING_SHARE_OF_OFFSET * offset)
        return float((mean_power - offset) / (power - offset)) if mean_power - offset > least > 0 else 0.0

    def dc_warning(self, is_removed: bool) -> str | None:
        totals, signal_share = self._totals, self.signal_share_at_dc
        if is_removed and signal_share:
            return (
                f"removing DC also takes {signal_share:.0%} of the signal, which lies at 0 Hz, so levels "
                "read low; leave DC in, or tune beside the primary"
            )
        if is_removed or signal_share or totals[_DC_SLOTS] <= _DC_SLOT_SHARE_TO_WARN * totals[_SLOTS]:
            return None
        return (
            f"DC offset dominates {totals[_DC_SLOTS] / totals[_SLOTS]:.0%} of the slots, at about "
            f"{totals[_DC_RATIO_DB] / totals[_DC_SLOTS]:.0f} dB above the rest of their energy, and may hide "
            "weak levels; use --remove-dc (sensing.remove_dc)"
        )

    def _clipped_values(self, totals: Floats) -> float:
        """The count of values near an integer type's limits, or else at a peak that is a known ADC rail."""
        is_float = self._dtype.kind == "f"
        if not is_float and totals[_NEAR_FULL_SCALE]:
            return float(totals[_NEAR_FULL_SCALE])
        rails = (1.0, *_CONVERTER_FULL_SCALES) if is_float else _CONVERTER_FULL_SCALES[1:]
        peak = max(totals[_HIGHEST], -totals[_LOWEST])
        for rail in rails:
            if abs(peak / rail - 1) <= _RAIL_TOLERANCE:
                inner = rail * (1 - _RAIL_TOLERANCE)
                high = totals[_AT_HIGHEST] if totals[_HIGHEST] >= inner else 0
                low = totals[_AT_LOWEST] if totals[_LOWEST] <= -inner else 0
                return float(high + low)
        return 0.0


@kernel()
def _survey(blocks: Floats, zero: float, full_scale: float, weight: int, totals: Floats) -> None:
    for index in range(len(blocks)):
        _count_extremes(blocks[index], zero, full_scale, weight, totals)
        _count_dc(blocks[index], zero, weight, totals)


@kernel()
def _count_extremes(block: Floats, zero: float, full_scale: float, weight: int, totals: Floats) -> None:
    near_full_scale = full_scale * (1 - _RAIL_TOLERANCE)
    highest, at_highest = totals[_HIGHEST], totals[_AT_HIGHEST]
    lowest, at_lowest = totals[_LOWEST], totals[_AT_LOWEST]
    near = 0
    for index in range(len(block)):
        value = block[index] - zero
        near += 1 if abs(value) >= near_full_scale else 0
        if highest <= value < np.inf:
            at_highest = at_highest + weight if value == highest else weight
            highest = value
        elif lowest >= value > -np.inf:
            at_lowest = at_lowest + weight if value == lowest else weight
            lowest = value
    totals[_HIGHEST], totals[_AT_HIGHEST] = highest, at_highest
    totals[_LOWEST], totals[_AT_LOWEST] = lowest, at_lowest
    totals[_NEAR_FULL_SCALE] += weight * near
    totals[_VALUES] += weight * len(block)


@kernel(fastmath=REORDER)
def _count_dc(block: Floats, zero: float, weight: int, totals: Floats) -> None:
    samples = len(block) // 2
    sum_i = sum_q = squares = np.float64(0)
    for index in range(samples):
        i = block[2 * index] - zero
        q = block[2 * index + 1] - zero
        sum_i += i
        sum_q += q
        squares += i * i + q * q
    if samples < _FEWEST_SAMPLES_FOR_DC or not 0 < squares < np.inf:
        return
    totals[_SLOTS] += weight
    dc = (sum_i * sum_i + sum_q * sum_q) / samples
    rest = max(squares - dc, dc / _LARGEST_DC_RATIO)
    totals[_MEAN_I] += weight * sum_i / samples
    totals[_MEAN_Q] += weight * sum_q / samples
    totals[_MEAN_POWER] += weight * (dc - rest / (samples - 1)) / samples  # less what noise adds to a mean
    totals[_POWER] += weight * squares / samples
    if dc > rest:
        totals[_DC_SLOTS] += weight
        totals[_DC_RATIO_DB] += weight * 10 * math.log10(dc / rest)
