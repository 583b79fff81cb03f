"""Whether a level may have appeared so near another that a few sensed slots cannot tell the two apart."""

from dataclasses import replace

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.learning._series import Series
from sdrshare.learning.selection import Chain, label_slots
from sdrshare.model import Model, as_energies, to_db

_OFFSET_SPREADS = 2.0


def near_level_nats(model: Model, energies: Floats) -> float:
    """The most likelihood that one more level adds, two spreads from one of the model's."""
    series, known = (
        Series.from_gappy(to_db(as_energies(energies))),
        replace(Chain.of_model(model), fading=None),
    )
    if len(series) == 0:
        return 0.0
    spreads_db = np.tile(known.spreads_db, 2)
    centers_db = np.tile(known.centers_db, 2) + _OFFSET_SPREADS * np.repeat([-1, 1], len(known)) * spreads_db
    has_room = (
        np.abs(centers_db[:, None] - known.centers_db).min(axis=1) > 0.75 * _OFFSET_SPREADS * spreads_db
    )
    richer = [known.with_levels(centers_db[[i]], spreads_db[[i]]) for i in np.flatnonzero(has_room)]
    likelihoods = [label_slots(series, chain).log_likelihood for chain in (known, *richer)]
    return max(likelihoods) - likelihoods[0]
