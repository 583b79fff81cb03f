"""Cutting a stream of chunks into slots. Slot n is samples [nN, (n+1)N), delivered or lost."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from sdrshare._arrays import Floats, Iq
from sdrshare._errors import InputError
from sdrshare.sensing._channel import ChannelEnergy
from sdrshare.sensing._chunk import Chunk
from sdrshare.sensing._energy import mean_squares, variances
from sdrshare.sensing._quality import QualitySurvey
from sdrshare.sensing._samples import SCALES, interleaved, read_only
from sdrshare.settings import SensingSettings

# A slot that spans chunks is gathered in memory.
MOST_SLOT_SAMPLES = 2**25
# With fewer bins, a channel lets its neighbours in.
_FEWEST_SAMPLES, _FEWEST_CHANNEL_BINS = 8, 12


class Slotter:
    """Turns chunks into slot energies. How the stream was cut into chunks never changes a result.

    ``slot_samples`` replaces ``settings.slot``. Combined slots count as one, so the attributes
    ``slot_samples`` and ``slot_s`` are ``settings.combine_slots`` times what was asked for.
    """

    def __init__(self, settings: SensingSettings, sample_rate_hz: float, slot_samples: int | None = None):
        self.slot_samples = _slot_length(settings, sample_rate_hz, slot_samples)
        self.slot_s = self.slot_samples / sample_rate_hz
        self._measure = _choose_measure(settings, sample_rate_hz, self.slot_samples)
        self._spans_dc, self._removes_dc = _spans_dc(settings), settings.remove_dc
        self._survey = QualitySurvey(self.slot_samples)
        # The slot under way: its values so far, how many, and whether any of them were lost.
        self._held: Iq = np.empty(0, np.float32)
        self._held_count = 0
        self._held_is_invalid = False

    def push(self, chunk: Chunk) -> Floats:
        """The energies of the slots that ``chunk`` completes; NaN where samples were lost or not finite."""
        values, slot_values = interleaved(chunk.samples), 2 * self.slot_samples
        if len(values) == slot_values and not (self._held_count or chunk.lost_samples):
            return self._measure_whole(values)  # what most live sources deliver
        values = values[: 2 * chunk.sample_count]
        energies = [self._skip(chunk.lost_samples)] if chunk.lost_samples > 0 else []
        if self._held_count:
            wanted = slot_values - self._held_count
            self._hold(values[:wanted])
            values = values[wanted:]
            if self._held_count == slot_values:
                energies.append(self._finish_held())
        whole = len(values) - len(values) % slot_values
        if whole:
            energies.append(self._measure_whole(values[:whole]))
        self._hold(values[whole:])
        return energies[0] if len(energies) == 1 else np.concatenate([np.empty(0), *energies])

    def quality_warnings(self) -> list[str]:
        """Clipping and dominant DC in the slots since the start, or since ``reset_quality``."""
        found = [
            self._survey.clipping_warning(),
            self._survey.dc_warning(self._removes_dc) if self._spans_dc else None,
        ]
        return [warning for warning in found if warning is not None]

    @property
    def has_signal_at_dc(self) -> bool:
        return self._survey.signal_share_at_dc > 0

    def reset_quality(self) -> None:
        """Forget the faults so far, so that the warnings of a long run describe its latest part."""
        self._survey.reset()

    def _skip(self, lost_samples: int) -> Floats:
        spoilt_slots, self._held_count = divmod(self._held_count + 2 * lost_samples, 2 * self.slot_samples)
        self._held_is_invalid = self._held_count > 0
        return np.full(spoilt_slots, np.nan)

    def _hold(self, values: Iq) -> None:
        if not len(values):
            return
        if self._held.dtype != values.dtype or not len(self._held):
            self._held = np.empty(2 * self.slot_samples, values.dtype)
            self._held_is_invalid = self._held_count > 0
        self._held[self._held_count : self._held_count + len(values)] = values
        self._held_count += len(values)

    def _finish_held(self) -> Floats:
        is_invalid = self._held_is_invalid
        self._held_count, self._held_is_invalid = 0, False
        return np.full(1, np.nan) if is_invalid else self._measure_whole(read_only(self._held))

    def _measure_whole(self, values: Iq) -> Floats:
        self._survey.add(values)
        return self._measure(values)


def warm_up_sensing(settings: SensingSettings | None = None) -> None:
    """Compile, or load from the cache, every kernel that a stream can need with these settings, or any."""
    for dtype in SCALES:
        values = read_only(np.zeros(2, dtype))
        mean_squares(values, 1)
        if settings is None or settings.remove_dc:
            variances(values, 1)
        if settings is None or settings.channel_bandwidth is not None:
            ChannelEnergy(2, 1.0, 0.0, 1.0, False)(values)
        QualitySurvey(1).add(values)


def finest_slot_samples(settings: SensingSettings, sample_rate_hz: float | None) -> int:
    """The shortest slot whose energy is worth having: a few independent samples of the band or channel."""
    if settings.channel_bandwidth is None or sample_rate_hz is None:
        return _FEWEST_SAMPLES
    return 1 << math.ceil(math.log2(_FEWEST_CHANNEL_BINS * sample_rate_hz / settings.channel_bandwidth))


def _slot_length(settings: SensingSettings, sample_rate_hz: float, slot_samples: int | None) -> int:
    if slot_samples is None:
        slot_samples = round(settings.single_slot_s * sample_rate_hz)
        if slot_samples < 1:
            raise InputError(
                f"a slot of {settings.single_slot_s:g} s holds no sample at {sample_rate_hz:.10g} S/s; "
                "lengthen --slot (sensing.slot), or check the sample rate's unit, as in 2.4M"
            )
    length = slot_samples * settings.combine_slots
    if not 1 <= length <= MOST_SLOT_SAMPLES:
        raise InputError(
            f"a slot would hold {length:,} samples, but must hold from 1 to {MOST_SLOT_SAMPLES:,}; "
            "shorten --slot (sensing.slot), whose unit is seconds unless written as in 2ms"
        )
    if settings.remove_dc and length == 1:
        raise InputError("removing DC leaves nothing of a slot of one sample; lengthen --slot (sensing.slot)")
    return length


def _choose_measure(settings: SensingSettings, rate_hz: float, slot_samples: int) -> Callable[[Iq], Floats]:
    if settings.channel_bandwidth is None:
        return partial(variances if settings.remove_dc else mean_squares, slot_samples=slot_samples)
    return ChannelEnergy(
        slot_samples, rate_hz, settings.channel_offset, settings.channel_bandwidth, settings.remove_dc
    )


def _spans_dc(settings: SensingSettings) -> bool:
    return (
        settings.channel_bandwidth is None or abs(settings.channel_offset) <= settings.channel_bandwidth / 2
    )
