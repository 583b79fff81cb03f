"""Take out the drift that the engine's own tracker missed, or it would be learned as new levels."""

from dataclasses import replace

from sdrshare.learning._series import Series
from sdrshare.learning.selection import Chain, label_slots, steady_values_db
from sdrshare.model import Fading, Model, with_gain

# So slow that it cannot follow a dwell at a new level.
_SLIP_SLOTS = 2000.0


def without_slip(model: Model, series: Series, rival_nats: float) -> tuple[Model, Series] | None:
    """Both at the gain of the last slot, if a slow gain common to all levels beats this log likelihood."""
    if model.fading or len(model.levels) < 2:
        return None
    known = Chain.of_model(model)
    slip = Fading.bounded(False, float(known.spreads_db.min()), _SLIP_SLOTS)
    fit = label_slots(series, replace(known, fading=slip))
    if fit.log_likelihood < rival_nats:
        return None
    gains_db = series.values_db - steady_values_db(fit)
    return with_gain(model, float(gains_db[-1])), series.minus(gains_db - gains_db[-1])
