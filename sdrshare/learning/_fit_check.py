"""Check a model against the series that it was learned from, and word the warnings."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sdrshare._arrays import Bools, Floats, Ints
from sdrshare.learning._dwell_record import DwellRecord
from sdrshare.learning._refine import HsmmParameters
from sdrshare.learning._series import Runs, Series
from sdrshare.model import Fading, signal_db

_MOST_OUTLIER_SHARE, _NOTABLE_OUTLIER_SHARE = 0.4, 0.2
_MOST_PULSE_SHARE, _NOTABLE_PULSE_SHARE = 0.1, 0.03
# A level that scatters by this much could be several. Half as much will do where it wanders.
_WIDE_DB, _MOST_WIDE_SHARE = 2.5, 0.25
_APART_SPREADS = 6.0
_FEW_DWELLS = 10
_OVERLAP_SPREADS = 1.5


@dataclass(frozen=True)
class FitCheck:
    """If the model does not fit, the first warning says why."""

    fits: bool
    warnings: tuple[str, ...]


def check_fit(
    series: Series, labels: Ints, outlier: Bools, params: HsmmParameters, record: DwellRecord | None,
    fading: Fading | None = None,
) -> FitCheck:  # fmt: skip
    """``labels`` and ``outlier`` have one item for each slot of the series, from which the gain is gone."""
    pulse_share = _pulse_share(series, labels, outlier, params)
    reason = (
        _unexplained_slots(outlier, pulse_share)
        or _hidden_levels(series[~outlier], labels[~outlier], params)
        or (fading and record and _outrun_by_fading(fading, params, record))
    )
    if reason:
        return FitCheck(False, (f"poor fit: the model fits badly, as {reason}",))
    return FitCheck(True, tuple(_warnings(params, record, pulse_share, float(outlier.mean()))))


def _unexplained_slots(outlier: Bools, pulse_share: float) -> str | None:
    if outlier.mean() > _MOST_OUTLIER_SHARE:
        return f"{outlier.mean():.0%} of the slots lie at no level"
    if pulse_share > _MOST_PULSE_SHARE:
        return f"{pulse_share:.0%} of the slots hold pulses that stay at no level"
    return None


def _hidden_levels(series: Series, labels: Ints, params: HsmmParameters) -> str | None:
    """A wide level may be many. A floor far below all the others is only noise, however wide it is."""
    centers_db = np.array([emission.center_db for emission in params.emissions])
    scattered_share = wandering_share = widest_db = 0.0
    for level, emission in enumerate(params.emissions):
        offsets_db, spread_db = series.values_db[labels == level] - emission.center_db, emission.spread_db
        room_db = np.delete(np.abs(centers_db - emission.center_db), level).min(initial=np.inf)
        is_apart = _APART_SPREADS * spread_db < room_db < np.inf
        if is_apart and level == centers_db.argmin():
            continue
        if offsets_db[1:] @ offsets_db[:-1] > 0.25 * (offsets_db @ offsets_db):
            wandering_share += len(offsets_db) / len(series) * (spread_db > _WIDE_DB / (1 if is_apart else 2))
        elif spread_db > _WIDE_DB and not is_apart:
            scattered_share += len(offsets_db) / len(series)
            widest_db = max(widest_db, spread_db)
    if scattered_share > _MOST_WIDE_SHARE:
        return f"a level scatters by {widest_db:.1f} dB, and may hide others"
    if wandering_share > _MOST_WIDE_SHARE:
        return (
            f"in {wandering_share:.0%} of the slots the energy wanders instead of staying at a level, as it "
            "does with pulses or fast fading"
        )
    return None


def _outrun_by_fading(fading: Fading, params: HsmmParameters, record: DwellRecord) -> str | None:
    """After a dwell at the floor, a level is known only by the gain that was foreseen before it."""
    centers_db = np.sort([emission.center_db for emission in params.emissions])
    signals_db = signal_db(centers_db[1:], centers_db[0]) if fading.spares_floor else centers_db
    ratio = float(record.lengths.mean()) / fading.slots
    unforeseen_db = fading.spread_db * math.sqrt(1 - math.exp(-2 * ratio) * (1 + 2 * ratio + 2 * ratio**2))
    if unforeseen_db > np.diff(signals_db).min(initial=_WIDE_DB * 2) / 2:
        return (
            f"the signal fades by an unforeseen {unforeseen_db:.1f} dB within a dwell, so its levels cannot "
            "be told apart; move the antenna, or keep it still"
        )
    return None


def _warnings(
    params: HsmmParameters, record: DwellRecord | None, pulse_share: float, outlier_share: float
) -> list[str]:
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
    if outlier_share > _NOTABLE_OUTLIER_SHARE:
        warnings.append(
            f"{outlier_share:.0%} of the slots lie at no level, so the levels tell only part of it"
        )
    gaps = [
        abs(b.center_db - a.center_db) / max(a.spread_db, b.spread_db)
        for a, b in combinations(params.emissions, 2)
    ]
    if min(gaps, default=np.inf) < _OVERLAP_SPREADS:
        warnings.append(
            f"two levels lie only {min(gaps):.1f} spreads apart, so single slots confuse them and a level "
            "may hide between them"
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
