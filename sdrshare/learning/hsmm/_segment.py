"""Label a series with a model's levels, using its order."""

import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare.learning._assemble import chain_of, parameters_of
from sdrshare.learning._refine import infer_path
from sdrshare.learning._series import Series
from sdrshare.learning.hsmm._drift import track_gain
from sdrshare.model import Model, to_db


def segment(model: Model, energies: Floats) -> Ints:
    series = Series.from_gappy(to_db(energies, zero_db=model.levels[0].center_db))
    if len(series) == 0:
        return np.full(len(energies), np.argmax([level.share for level in model.levels]), dtype=np.int64)
    if model.drift_db_per_slot:
        series = series.minus(_gain_back_from_the_end(model, series))
    # Sampling only approximates an exact sum. The seed is fixed so that every call gives the same labels.
    return infer_path(series, len(energies), parameters_of(model), np.random.default_rng(0)).likeliest_path


def _gain_back_from_the_end(model: Model, series: Series) -> Floats:
    """The gain in dB in each valid slot, tracked backwards because the model's levels are the final ones."""
    backwards = Series(series.slots[-1] - series.slots[::-1], series.values_db[::-1].copy())
    return track_gain(backwards, chain_of(model), 0.0, -model.drift_db_per_slot).at(backwards)[::-1]
