"""Label a series with a model's levels, using its order."""

from dataclasses import replace

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.learning._assemble import parameters_of
from sdrshare.learning._refine import infer_path
from sdrshare.learning._series import Series
from sdrshare.learning.selection import Chain, label_slots, steady_values_db
from sdrshare.model import Fading, Model, to_db


def segment(model: Model, energies: Floats) -> Ints:
    series = Series.from_gappy(to_db(energies))
    if len(series) == 0:
        return np.full(len(energies), np.argmax([level.share for level in model.levels]), dtype=np.int64)
    chain = Chain.of_model(model)
    if model.drift_db_per_slot:
        # The levels are those at the end. The drift may have been bent, by a part of its whole size.
        drift_db: Floats = (series.slots - len(energies)).astype(np.float64) * model.drift_db_per_slot
        series = series.minus(drift_db)
        chain = replace(
            chain, fading=Fading.bounded(False, float(abs(drift_db[0])) / 10, len(energies) / 4 + 1)
        )
    if chain.fading:
        series = Series(series.slots, steady_values_db(label_slots(series, chain)))
    # Sampling only approximates an exact sum. The seed is fixed so that every call gives the same labels.
    return infer_path(series, len(energies), parameters_of(model), np.random.default_rng(0)).likeliest_path
