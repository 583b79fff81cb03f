"""A user's learner: it gives a model, or only the level of each slot."""

import inspect
from dataclasses import replace

import msgspec
import numpy as np

from sdrshare._arrays import Floats, Ints
from sdrshare._errors import InputError
from sdrshare._plugins import LEARNERS, describe_fault
from sdrshare.learning._assemble import assemble
from sdrshare.learning._dwell_record import uniform_transitions
from sdrshare.learning._fit_check import check_fit
from sdrshare.learning._refine import HsmmParameters, infer_path, outlier_weight, refit_timing, sampled_dwells
from sdrshare.learning._series import Series
from sdrshare.model import Emission, Model, fit_emission, geometric_dwell, robust_center_and_spread

_MOST_LEVELS = 64
_OUTLIER_SHARE = 1e-3
_FIRST_DWELL_SLOTS = 30


def learn_by_user(name: str, energies: Floats, series: Series, seed: int) -> Model:
    function = LEARNERS.load(name)
    try:
        takes_seed = "seed" in inspect.signature(function).parameters
        answer = function(energies.copy(), **({"seed": seed} if takes_seed else {}))
        labels = None if isinstance(answer, Model) else np.asarray(answer)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise InputError(f"the learner {name} raised {describe_fault(error)}") from error
    if labels is None:
        return _checked(name, answer)
    if labels.shape != energies.shape or labels.dtype.kind not in "iub":
        raise InputError(
            f"the learner {name} returned {labels.dtype} of shape {labels.shape}, and not a Model or a whole "
            f"number for each of the {len(energies):,} slots"
        )
    return _from_labels(name, series, labels[series.slots].astype(np.int64), len(energies), seed)


def _checked(name: str, model: Model) -> Model:
    """As if it had been saved and loaded, since nothing checks the types of a Model that is made by hand."""
    try:
        stored = msgspec.json.encode(model, enc_hook=lambda value: value.tolist())
        model = msgspec.json.decode(stored, type=Model)
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"the learner {name} returned a Model that is not valid: {error}") from None
    if len(model.levels) > _MOST_LEVELS:
        raise InputError(
            f"the learner {name} found {len(model.levels)} levels, and the most is {_MOST_LEVELS}"
        )
    return msgspec.structs.replace(model, method=name)


def _from_labels(name: str, series: Series, labels: Ints, slot_count: int, seed: int) -> Model:
    """The levels are the user's. A wrong label would split a dwell, so dwells come from a smoothed path."""
    members = [labels == label for label in np.unique(labels[labels >= 0])[: _MOST_LEVELS + 1]]
    if not 1 <= len(members) <= _MOST_LEVELS:
        raise InputError(f"the learner {name} must label 1 to {_MOST_LEVELS} levels, from 0")
    values_db, rng = series.values_db, np.random.default_rng(seed)
    starts = [Emission(*robust_center_and_spread(values_db[each])) for each in members]
    outliers = outlier_weight(values_db, starts, _OUTLIER_SHARE)
    emissions = [
        fit_emission(values_db[each], np.ones(np.count_nonzero(each)), start, outliers)
        for each, start in zip(members, starts, strict=True)
    ]
    count = len(members)
    transitions = uniform_transitions(count) if count > 1 else np.ones((1, 1))
    params = HsmmParameters(
        emissions, [geometric_dwell(_FIRST_DWELL_SLOTS)] * count, transitions, _OUTLIER_SHARE
    )
    for _ in range(2):
        posterior = infer_path(series, slot_count, params, rng)
        record = sampled_dwells(posterior, params)
        params = replace(refit_timing(record, params), outlier_share=posterior.outlier_share)
    check = check_fit(series, posterior.likeliest_path[series.slots], posterior.outlier, params, record)
    return assemble(name, params, np.array([each.mean() for each in members]), record, check, len(series))
