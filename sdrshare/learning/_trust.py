"""Whether levels describe a series well enough to transmit by, and what else a user should know."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.learning._refine import HsmmParameters
from sdrshare.learning._series import Runs, Series
from sdrshare.learning._stays import DwellRecord

_MOST_STRAY_SHARE = 0.4
_MOST_PULSE_SHARE, _NOTABLE_PULSE_SHARE = 0.1, 0.03
_WIDE_DB = 2.5
_BLURRED_DB, _MOST_BLURRED_SHARE = 1.2, 0.25
_FEW_STAYS = 10
_OVERLAP_SPREADS = 1.5


@dataclass(frozen=True)
class Verdict:
    """If the model does not fit, the first warning says why."""

    fits: bool
    warnings: tuple[str, ...]


def judge(
    series: Series, labels: Ints, stray: Bools, laws: HsmmParameters, stays: DwellRecord | None
) -> Verdict:
    """``labels`` and ``stray`` have one item for each slot of the series."""
    pulse_share = _pulse_share(series, labels, stray, laws)
    fault = _fault(series, labels, stray, laws, pulse_share)
    if fault:
        return Verdict(False, (f"poor fit: the model fits badly, as {fault}",))
    return Verdict(True, tuple(_cautions(laws, stays, pulse_share)))


def _fault(
    series: Series, labels: Ints, stray: Bools, laws: HsmmParameters, pulse_share: float
) -> str | None:
    if stray.mean() > _MOST_STRAY_SHARE:
        return f"{stray.mean():.0%} of the slots lie at no level; try a shorter slot"
    if pulse_share > _MOST_PULSE_SHARE:
        return f"{pulse_share:.0%} of the slots hold pulses that stay at no level; try a shorter slot"
    if laws.emissions[0].spread_db > _WIDE_DB:
        return (
            f"even the lowest level scatters by {laws.emissions[0].spread_db:.1f} dB; try a longer slot "
            "against noise, sensing.combine_slots against fading, or a shorter slot against pulses"
        )
    blurred_share = _blurred_share(series, labels, laws)
    if blurred_share > _MOST_BLURRED_SHARE:
        return (
            f"in {blurred_share:.0%} of the slots the energy wanders instead of staying at a level, as "
            "it does with pulses or slow fading; try a shorter slot"
        )
    return None


def _blurred_share(series: Series, labels: Ints, laws: HsmmParameters) -> float:
    """Slots at wide levels that run into a neighbour, and whose scatter is too slow to be noise."""
    centers_db = np.array([law.center_db for law in laws.emissions])
    share = 0.0
    for level, law in enumerate(laws.emissions):
        offsets_db = series.values_db[labels == level] - law.center_db
        room_db = np.delete(np.abs(centers_db - law.center_db), level).min(initial=np.inf)
        crowded = room_db < 6 * law.spread_db or len(centers_db) == 1
        slow = offsets_db[1:] @ offsets_db[:-1] > 0.25 * (offsets_db @ offsets_db)
        if law.spread_db > _BLURRED_DB and crowded and slow:
            share += len(offsets_db) / len(series)
    return share


def _cautions(laws: HsmmParameters, stays: DwellRecord | None, pulse_share: float) -> list[str]:
    cautions = []
    whole = _FEW_STAYS if stays is None else int(stays.whole.sum())
    if len(laws.emissions) == 1:
        cautions.append("only one level was seen: it may be noise alone, or a primary that never changed")
    elif whole < _FEW_STAYS:
        cautions.append(
            f"too few dwells: only {whole} seen whole, so levels may be missing; learn for longer"
        )
    if pulse_share > _NOTABLE_PULSE_SHARE:
        cautions.append(f"{pulse_share:.0%} of the slots hold pulses that belong to no level")
    gaps = [
        abs(b.center_db - a.center_db) / max(a.spread_db, b.spread_db)
        for a, b in combinations(laws.emissions, 2)
    ]
    if min(gaps, default=np.inf) < _OVERLAP_SPREADS:
        cautions.append(
            f"two levels lie only {min(gaps):.1f} spreads apart, so single slots confuse them and a level "
            "may hide between them; a longer slot would help"
        )
    return cautions


def _pulse_share(series: Series, labels: Ints, stray: Bools, laws: HsmmParameters) -> float:
    """Strays above their level, in the midst of a stay. Those next to a change are edges and tails."""
    runs = Runs.of(stray.astype(np.int64))
    changes_so_far = np.concatenate(([0], np.cumsum(labels[1:] != labels[:-1])))
    inside = (
        changes_so_far[np.maximum(runs.starts - 1, 0)]
        == changes_so_far[np.minimum(runs.stops, len(labels) - 1)]
    )
    inside[0] = False  # a start-up transient
    centers_db: Floats = np.array([law.center_db for law in laws.emissions])
    return float((stray & np.repeat(inside, runs.lengths) & (series.values_db > centers_db[labels])).mean())
