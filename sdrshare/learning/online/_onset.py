"""Notice that a link which was steady has begun to fade."""

from dataclasses import replace
from itertools import pairwise

import msgspec
import numpy as np

from sdrshare.learning._series import Series
from sdrshare.learning.online._level_matches import ROUTINE_NATS
from sdrshare.learning.selection import FIRST_GAIN_SLOTS, Chain, Fit, fit_chain, has_slow_gain, score
from sdrshare.model import Fading, Model, confusion_matrix


def with_fading(model: Model, steady: Fit, received: Series) -> Model | None:
    """The model, if its own levels under a moving gain explain the slots better than ``steady`` does.

    ``received`` is the series of ``steady`` before any drift was taken out. The result is on its scale.
    """
    known, best, best_nats = Chain.of_model(model), steady, score(steady) + ROUTINE_NATS
    for spares_floor in (True, False):
        spread_db = float(np.diff(known.centers_db).min(initial=1.0))
        fit = fit_chain(received, replace(known, fading=Fading(spares_floor, spread_db, FIRST_GAIN_SLOTS)), 8)
        if len(fit.chain) == len(known) and has_slow_gain(fit) and score(fit) > best_nats:
            best, best_nats = fit, score(fit)
    if best is steady:
        return None
    levels = tuple(
        msgspec.structs.replace(
            level,
            power=level.power * 10 ** ((center_db - level.center_db) / 10),
            center_db=center_db,
            spread_db=spread_db,
        )
        for level, center_db, spread_db in zip(
            model.levels, best.chain.centers_db.tolist(), best.chain.spreads_db.tolist(), strict=True
        )
    )
    if any(low.power > high.power for low, high in pairwise(levels)):
        return None
    return msgspec.structs.replace(
        model,
        levels=levels,
        confusion=confusion_matrix(levels),
        fading=best.chain.fading,
        drift_db_per_slot=0.0,
    )
