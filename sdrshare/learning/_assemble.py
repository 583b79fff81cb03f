"""Convert between fitted parameters and a Model."""

from collections.abc import Sequence

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.learning._dwell_record import DwellRecord
from sdrshare.learning._fit_check import FitCheck
from sdrshare.learning._refine import HsmmParameters
from sdrshare.model import Emission, Level, Model, PastDwell, as_matrix, confusion_matrix

_REMEMBERED_DWELLS = 400
# Fewer whole dwells than this cannot show that levels are alike.
_FEWEST_POOLED_DWELLS = 8


def assemble(
    method: str, params: HsmmParameters, shares: Floats, record: DwellRecord, check: FitCheck, slots: int,
    ids: Sequence[int] | None = None,
) -> Model:  # fmt: skip
    """The model, with its levels sorted by power. Without ``ids``, they are numbered in that order."""
    order = np.argsort([emission.power_db for emission in params.emissions], kind="stable")
    ids = np.argsort(order).tolist() if ids is None else ids
    shares = np.maximum(shares / shares.sum(), 1e-6)
    levels = tuple(
        _level(ids[index], index, params, shares / shares.sum(), record) for index in order.tolist()
    )
    latest = zip(*(column[-_REMEMBERED_DWELLS:].tolist() for column in record), strict=True)
    return Model(
        method=method,
        levels=levels,
        transitions=as_matrix(params.transitions[np.ix_(order, order)]),
        confusion=confusion_matrix(levels),
        stray_share=params.outlier_share,
        fits=check.fits,
        warnings=check.warnings,
        slots=slots,
        next_id=max(ids) + 1,
        stays=tuple(PastDwell(ids[label], length, whole) for label, length, whole in latest),
    )


def parameters_of(model: Model) -> HsmmParameters:
    emissions = [
        Emission(level.center_db, level.spread_db, level.tail_dof, level.power_dbfs, level.power_error_db)
        for level in model.levels
    ]
    return HsmmParameters(
        emissions, [level.dwell for level in model.levels], np.array(model.transitions), model.stray_share
    )


def _level(level_id: int, index: int, params: HsmmParameters, shares: Floats, record: DwellRecord) -> Level:
    emission, dwell = params.emissions[index], params.dwells[index]
    own = record.labels == index
    visits = max(int(own.sum()), 1)
    dwell_slots, is_pooled = _mean_dwell(index, params, record)
    return Level(
        id=level_id,
        power=10 ** (min(emission.power_db, 3080) / 10),
        share=float(shares[index]),
        dwell_slots=dwell_slots,
        dwell_is_pooled=is_pooled,
        center_db=emission.center_db,
        spread_db=emission.spread_db,
        tail_dof=emission.tail_dof,
        power_error_db=emission.error_db,
        dwell=dwell,
        revisit_slots=float(record.lengths[~own].sum()) / visits,
        revisit_changes=len(own) / visits,
    )


def _mean_dwell(index: int, params: HsmmParameters, record: DwellRecord) -> tuple[float, bool]:
    """The mean observed dwell, and whether it is over several levels that share one dwell distribution.

    The predictive distribution's own mean is too high after few dwells, because its tail is wide.
    """
    dwell, own = params.dwells[index], record.labels == index
    alike = [level for level, other in enumerate(params.dwells) if other is dwell]
    pooled = np.isin(record.labels, alike) & record.whole
    if len(alike) > 1 and np.count_nonzero(pooled) >= _FEWEST_POOLED_DWELLS:
        return float(record.lengths[pooled].mean()), True
    if own.any():
        return float(record.lengths[own & record.whole if (own & record.whole).any() else own].mean()), False
    return dwell.mean_remaining_slots(), len(alike) > 1
