"""Check that discrete levels describe a series well enough to transmit by, and word the warnings."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.learning._dwell_record import DwellRecord
from sdrshare.learning._refine import HsmmParameters
from sdrshare.learning._series import Runs, Series

_MOST_OUTLIER_SHARE = 0.4
_MOST_PULSE_SHARE, _NOTABLE_PULSE_SHARE = 0.1, 0.03
_WIDE_DB = 2.5
_BLURRED_DB, _MOST_BLURRED_SHARE = 1.2, 0.25
_FEW_DWELLS = 10
_OVERLAP_SPREADS = 1.5


@dataclass(frozen=True)
class FitCheck:
    """If the model does not fit, the first warning says why."""

    fits: bool
    warnings: tuple[str, ...]


def check_fit(
    series: Series, labels: Ints, outlier: Bools, params: HsmmParameters, record: DwellRecord | None
) -> FitCheck:
    """``labels`` and ``outlier`` have one item for each slot of the series."""
    pulse_share = _pulse_share(series, labels, outlier, params)
    reason = _misfit_reason(series, labels, outlier, params, pulse_share)
    if reason:
        return FitCheck(False, (f"poor fit: the model fits badly, as {reason}",))
    return FitCheck(True, tuple(_warnings(params, record, pulse_share)))


def _misfit_reason(
    series: Series, labels: Ints, outlier: Bools, params: HsmmParameters, pulse_share: float
) -> str | None:
    if outlier.mean() > _MOST_OUTLIER_SHARE:
        return f"{outlier.mean():.0%} of the slots lie at no level; try a shorter slot"
    if pulse_share > _MOST_PULSE_SHARE:
        return f"{pulse_share:.0%} of the slots hold pulses that stay at no level; try a shorter slot"
    if params.emissions[0].spread_db > _WIDE_DB:
        return (
            f"even the lowest level scatters by {params.emissions[0].spread_db:.1f} dB; try a longer slot "
            "against noise, sensing.combine_slots against fading, or a shorter slot against pulses"
        )
    blurred_share = _blurred_share(series, labels, params)
    if blurred_share > _MOST_BLURRED_SHARE:
        return (
            f"in {blurred_share:.0%} of the slots the energy wanders instead of staying at a level, as "
            "it does with pulses or slow fading; try a shorter slot"
        )
    return None


def _blurred_share(series: Series, labels: Ints, params: HsmmParameters) -> float:
    """The share of slots at wide levels that overlap a neighbour and have a lag-1 correlation over 0.25."""
    centers_db = np.array([emission.center_db for emission in params.emissions])
    share = 0.0
    for level, emission in enumerate(params.emissions):
        offsets_db = series.values_db[labels == level] - emission.center_db
        room_db = np.delete(np.abs(centers_db - emission.center_db), level).min(initial=np.inf)
        crowded = room_db < 6 * emission.spread_db or len(centers_db) == 1
        slow = offsets_db[1:] @ offsets_db[:-1] > 0.25 * (offsets_db @ offsets_db)
        if emission.spread_db > _BLURRED_DB and crowded and slow:
            share += len(offsets_db) / len(series)
    return share


def _warnings(params: HsmmParameters, record: DwellRecord | None, pulse_share: float) -> list[str]:
    warnings = []
    whole = _FEW_DWELLS if record is None else int(record.whole.sum())
    if len(params.emissions) == 1:
        warnings.append("only one level was seen: it may be noise alone, or a primary that never changed")
    elif whole < _FEW_DWELLS:
        warnings.append(
            f"too few dwells: only {whole} seen whole, so levels may be missing; learn for longer"
        )
    if pulse_share > _NOTABLE_PULSE_SHARE:
        warnings.append(f"{pulse_share:.0%} of the slots hold pulses that belong to no level")
    gaps = [
        abs(b.center_db - a.center_db) / max(a.spread_db, b.spread_db)
        for a, b in combinations(params.emissions, 2)
    ]
    if min(gaps, default=np.inf) < _OVERLAP_SPREADS:
        warnings.append(
            f"two levels lie only {min(gaps):.1f} spreads apart, so single slots confuse them and a level "
            "may hide between them; a longer slot would help"
        )
    return warnings


def _pulse_share(series: Series, labels: Ints, outlier: Bools, params: HsmmParameters) -> float:
    """The share of slots that are outliers above their level, in mid-dwell. Edges and tails do not count."""
    runs = Runs.of(outlier.astype(np.int64))
    changes_so_far = np.concatenate(([0], np.cumsum(labels[1:] != labels[:-1])))
    inside = (
        changes_so_far[np.maximum(runs.starts - 1, 0)]
        == changes_so_far[np.minimum(runs.stops, len(labels) - 1)]
    )
    inside[0] = False  # a start-up transient
    centers_db: Floats = np.array([emission.center_db for emission in params.emissions])
    return float((outlier & np.repeat(inside, runs.lengths) & (series.values_db > centers_db[labels])).mean())
