"""Fit a chain's parameters: label the slots, refit to the labels, and again until they settle."""

import numpy as np

from sdrshare.learning._series import Series
from sdrshare.learning.selection._chain import CENTER, CORRELATION, LEAVING, NOISE, VISITS, Chain
from sdrshare.learning.selection._filter import label_slots
from sdrshare.learning.selection._fit import Fit
from sdrshare.learning.selection._gain import fit_gain
from sdrshare.learning.selection._ripple import fit_ripple


def fit_chain(series: Series, chain: Chain, most_steps: int) -> Fit:
    fit = label_slots(series, chain)
    for _ in range(most_steps):
        before, fit = fit, label_slots(series, refitted(fit))
        rise = fit.log_likelihood - before.log_likelihood
        if abs(rise) < 0.5 + 1e-4 * len(series):
            break
        if rise < 0 and chain.fading and before.slots.all():  # it has lost the gain
            return before
    return fit


def refitted(fit: Fit) -> Chain:
    """The chain that best explains the fit's labels. A level that has no slots is dropped."""
    chain, series, slots = fit.chain, fit.series, fit.slots
    if not slots.any():
        return chain
    states, fading = chain.states.copy(), chain.fading
    if fading is None:
        errors_db = series.values_db - states[fit.labels, CENTER]
    else:
        gain = fit_gain(fit, fading)
        states[:-1, CENTER], errors_db, fading = gain.centers_db, gain.errors_db, gain.fading
    steady = chain.idle_levels if fading else len(chain)
    shifts_db = np.zeros(len(states))
    shifts_db[:steady] = (
        np.bincount(fit.labels[fit.inlier], errors_db[fit.inlier], len(chain)) / (slots + 1e-9)
    )[:steady]
    states[:, CENTER] += shifts_db
    if fit.means_db is not None:
        states[:steady, CENTER] = fit.means_db[:steady]
    states[:-1, NOISE : CORRELATION + 1] = fit_ripple(fit, errors_db - shifts_db[fit.labels])

    # Weak priors: one more dwell of the usual length, and a few more visits.
    changes, watched_slots = fit.dwells - (np.arange(len(states)) == fit.labels[-1]), fit.watched_slots
    usual_slots = np.full(len(states), (watched_slots.sum() + 1) / (changes.sum() + 0.5))
    usual_slots[-1] = 2.0
    states[:, LEAVING] = np.minimum((changes + 1) / (watched_slots + usual_slots), 0.9)
    states[:-1, VISITS], states[-1, VISITS] = fit.dwells[:-1] + 2.0, fit.dwells[-1] + 0.2
    at_levels = np.count_nonzero(fit.labels < len(chain))
    outlier_share = min((at_levels - slots.sum() + 0.2) / (at_levels + 1), 0.9)
    return Chain(states, float(outlier_share), fading).without(slots == 0).ascending()
