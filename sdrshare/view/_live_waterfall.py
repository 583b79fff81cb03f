"""A daemon's recent spectra, laid on the dashboard's axis of time."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sdrshare._wire import BurstEvent, SpectrumEvent

_COLUMNS = 200
# A spectrum is drawn until the next, but for no longer than this: after that there is a gap.
_HELD_S = 0.3
_LEAST_RANGE_DB = 15
_MOST_RANGE_DB = 90


class Spectrum(NamedTuple):
    """What is kept of each event, in far less memory than its list of floats takes."""

    start_slot: int
    end_slot: int
    powers_dbfs: NDArray[np.int16]

    @classmethod
    def of(cls, event: SpectrumEvent) -> Self:
        powers_dbfs = np.rint(event.powers_dbfs).astype(np.int16)
        return cls(event.start_slot, event.start_slot + event.slots, powers_dbfs)


def live_waterfall(
    newest: SpectrumEvent, spectra: list[Spectrum], bursts: list[BurstEvent], shown: range, slot_s: float
) -> dict[str, Any] | None:
    """``columns`` has an index into ``spectra`` for each equal stretch of ``shown``, or -1 for a gap.

    ``ours`` says which of the spectra were taken under one of our own bursts.
    """
    starts = np.array([spectrum.start_slot for spectrum in spectra])
    middles = shown.start + (np.arange(_COLUMNS) + 0.5) * len(shown) / _COLUMNS
    latest = np.searchsorted(starts, middles, side="right") - 1
    is_heard = (latest >= 0) & (middles - starts[latest] <= 1 + _HELD_S / slot_s)
    if not is_heard.any():
        return None
    columns = np.full(_COLUMNS, -1)
    used, columns[is_heard] = np.unique(latest[is_heard], return_inverse=True)
    chosen = [spectra[index] for index in used]
    sent = np.array([(each.start_slot, each.start_slot + each.slots) for each in bursts]).reshape(-1, 2)
    powers_dbfs = np.array([spectrum.powers_dbfs for spectrum in chosen])
    top_db = int(powers_dbfs.max())
    floor_db = max(int(np.quantile(powers_dbfs, 0.15)), top_db - _MOST_RANGE_DB)
    return {
        "columns": columns.tolist(),
        "spectra": powers_dbfs.tolist(),
        "ours": [bool(((sent[:, 0] < end) & (start < sent[:, 1])).any()) for start, end, _ in chosen],
        "range_dbfs": (floor_db, max(top_db, floor_db + _LEAST_RANGE_DB)),
        "sample_rate_hz": newest.sample_rate_hz,
        "frequency_hz": newest.frequency_hz,
        "channel_offset_hz": newest.channel_offset_hz,
        "channel_bandwidth_hz": newest.channel_bandwidth_hz,
    }
