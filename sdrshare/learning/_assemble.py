"""Put a Model together from fitted laws."""

from collections.abc import Sequence

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.learning._refine import HsmmParameters
from sdrshare.learning._stays import DwellRecord
from sdrshare.learning._sticky import Chain
from sdrshare.learning._trust import Verdict
from sdrshare.model import Emission, Level, Model, PastDwell, as_matrix, confusion_matrix

_REMEMBERED_STAYS = 400


def assemble(
    method: str, laws: HsmmParameters, shares: Floats, stays: DwellRecord, verdict: Verdict, slots: int,
    ids: Sequence[int] | None = None,
) -> Model:  # fmt: skip
    """Without ``ids``, the levels are numbered in ascending order."""
    order = np.argsort([law.power_db for law in laws.emissions], kind="stable")
    ids = np.argsort(order).tolist() if ids is None else ids
    shares = np.maximum(shares / shares.sum(), 1e-6)
    levels = tuple(_level(ids[index], index, laws, shares / shares.sum(), stays) for index in order.tolist())
    remembered = zip(stays.labels.tolist(), stays.lengths.tolist(), stays.whole.tolist(), strict=True)
    return Model(
        method=method,
        levels=levels,
        transitions=as_matrix(laws.transitions[np.ix_(order, order)]),
        confusion=confusion_matrix(levels),
        stray_share=laws.stray_share,
        fits=verdict.fits,
        warnings=verdict.warnings,
        slots=slots,
        next_id=max(ids) + 1,
        stays=tuple(
            PastDwell(ids[label], length, whole)
            for label, length, whole in list(remembered)[-_REMEMBERED_STAYS:]
        ),
    )


def parameters_of(model: Model) -> HsmmParameters:
    emissions = [
        Emission(level.center_db, level.spread_db, level.tail_dof, level.power_dbfs, level.power_error_db)
        for level in model.levels
    ]
    return HsmmParameters(
        emissions, [level.dwell for level in model.levels], np.array(model.transitions), model.stray_share
    )


def chain_of(model: Model) -> Chain:
    return Chain(
        np.array([level.center_db for level in model.levels]),
        np.array([level.spread_db for level in model.levels]),
        np.array([min(1 / level.dwell_slots, 0.5) for level in model.levels]),
        min(max(model.stray_share, 1e-3), 0.9),
    )


def _level(level_id: int, index: int, laws: HsmmParameters, shares: Floats, stays: DwellRecord) -> Level:
    emission, dwell = laws.emissions[index], laws.dwells[index]
    own = stays.labels == index
    visits = max(int(own.sum()), 1)
    return Level(
        id=level_id,
        power=10 ** (min(emission.power_db, 3080) / 10),
        share=float(shares[index]),
        dwell_slots=_mean_stay(index, laws, stays),
        center_db=emission.center_db,
        spread_db=emission.spread_db,
        tail_dof=emission.tail_dof,
        power_error_db=emission.error_db,
        dwell=dwell,
        revisit_slots=float(stays.lengths[~own].sum()) / visits,
        revisit_changes=len(own) / visits,
    )


def _mean_stay(index: int, laws: HsmmParameters, stays: DwellRecord) -> float:
    """Over the levels that share the law. The law's own mean is inflated by doubt when stays are few."""
    dwell = laws.dwells[index]
    alike = np.isin(stays.labels, [level for level, other in enumerate(laws.dwells) if other is dwell])
    chosen = alike & stays.whole if np.count_nonzero(alike & stays.whole) >= 3 else stays.labels == index
    return float(stays.lengths[chosen].mean()) if chosen.any() else dwell.mean_remaining_slots()
