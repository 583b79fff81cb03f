"""Whether a level may have appeared so near another that a few sensed slots cannot tell the two apart."""

from dataclasses import replace

import numpy as np

from sdrshare._arrays import Floats
from sdrshare.learning._series import Series
from sdrshare.learning.online._slip import without_slip
from sdrshare.learning.selection import Chain, label_slots
from sdrshare.model import Model, as_energies, to_db

_OFFSET_SPREADS = 2.0
# A strong level is measured so finely that its wobble would count. So it is widened to this part of its gap.
_MOST_SPREADS_APART = 12


def near_level_nats(model: Model, energies: Floats) -> float:
    """The most likelihood that a level two spreads from a known one adds; 0 if drift adds more."""
    series = Series.from_gappy(to_db(as_energies(energies)))
    if len(series) == 0:
        return 0.0
    known = replace(Chain.of_model(model), fading=None)
    gaps_db = np.diff(known.centers_db, prepend=-np.inf, append=np.inf)
    least_db = np.minimum(np.minimum(gaps_db[:-1], gaps_db[1:]) / _MOST_SPREADS_APART, 0.5)
    known = known.widened(least_db)
    spreads_db = np.tile(known.spreads_db, 2)
    centers_db = np.tile(known.centers_db, 2) + _OFFSET_SPREADS * np.repeat([-1, 1], len(known)) * spreads_db
    has_room = (
        np.abs(centers_db[:, None] - known.centers_db).min(axis=1) > 0.75 * _OFFSET_SPREADS * spreads_db
    )
    richer = [known.with_levels(centers_db[[i]], spreads_db[[i]]) for i in np.flatnonzero(has_room)]
    likelihoods = [label_slots(series, chain).log_likelihood for chain in (known, *richer)]
    return 0.0 if without_slip(model, series, max(likelihoods)) else max(likelihoods) - likelihoods[0]
