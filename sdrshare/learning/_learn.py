"""Stage I: from slot energies to a model."""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from numbers import Real

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from sdrshare._errors import InputError
from sdrshare._plugins import LEARNERS
from sdrshare.learning._series import Series
from sdrshare.learning._user_learner import learn_by_user
from sdrshare.learning.dpgmm import learn_dpgmm
from sdrshare.learning.hsmm import learn_hsmm
from sdrshare.model import LEAST_SPREAD_DB, Level, Model, as_energies, geometric_dwell, to_db

FEWEST_SLOTS = 20
_LEARNERS = {"hsmm": learn_hsmm, "dpgmm": learn_dpgmm}
_PROGRESS_STEPS = 100


def learn(
    energies: ArrayLike,
    method: str = "hsmm",
    seed: int = 0,
    *,
    slot_s: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Model:
    """Learn the primary's power levels, how long it dwells at each, and which follows which.

    The number of levels is found from the data.

    Args:
        energies: Mean |x|² of each slot in time order, shape (slots,), on any linear scale; see
            `slot_energies`. A slot that is NaN, infinite, negative or zero is invalid: it is not learned
            from, but it still counts as elapsed time.
        method: ``"hsmm"``, a hidden semi-Markov model, which uses the order of the slots; or ``"dpgmm"``,
            the paper's Dirichlet process Gaussian mixture, which finds levels from their histogram; or
            ``"module:function"`` for a learner of your own.
        seed: A whole number, 0 or more. The same energies, method and seed give the same model.
        slot_s: The length of a slot in seconds. The model keeps it, so that it is not used at another.
        progress: Called from time to time as ``progress(done, total)``, in arbitrary units.

    Returns:
        The model. Check its ``fits`` and ``warnings`` before relying on it.

    Raises:
        InputError: If an argument is wrong, or fewer than 20 slots are valid.
    """
    method = _checked_method(method)
    if slot_s is not None and not (isinstance(slot_s, Real) and 0 < slot_s < math.inf):
        raise InputError(f"slot_s must be a positive number of seconds, got {slot_s!r}")
    rng = np.random.default_rng(_checked_seed(seed))
    checked = as_energies(energies)
    series = Series.from_gappy(to_db(checked))
    if len(series) < FEWEST_SLOTS <= np.count_nonzero(checked >= 0):
        return _silent_model(method, int(np.count_nonzero(checked == 0)), len(series))
    if len(series) < FEWEST_SLOTS:
        raise InputError(
            f"too few slots to learn from: {len(series)} of {len(checked)} are valid (finite and above "
            f"zero), and at least {FEWEST_SLOTS} are needed; give a longer series of linear energies, "
            "or use a shorter slot"
        )
    if method in _LEARNERS:
        model = _LEARNERS[method](series.dithered(rng), len(checked), rng, _ticker(progress))
    else:
        model = learn_by_user(method, checked, series.dithered(rng), seed)
    if progress:
        progress(_PROGRESS_STEPS, _PROGRESS_STEPS)
    return replace(model, slot_s=slot_s and float(slot_s))


def _silent_model(method: str, zero_slots: int, other_slots: int) -> Model:
    which = f"all but {other_slots} slots'" if other_slots else "every slot's"
    warning = f"poor fit: {which} energy is exactly zero; check the receiver or the recording"
    slots = zero_slots + other_slots
    level = Level(0, 1e-30, 1.0, slots, -300.0, LEAST_SPREAD_DB, 100.0, 0.0, geometric_dwell(slots))
    return Model(
        method, (level,), ((1.0,),), ((1.0,),), fits=False, warnings=(warning,), slots=slots, next_id=1
    )


def warm_up_learner(method: str) -> None:
    """Compile, or load from the cache, every kernel that learning and updating with this method use."""
    noise = np.random.default_rng(0).normal(0, 0.01, 120)
    ramp = np.linspace(1, 1.3, len(noise))  # calls for the kernels of the gain
    learn((np.repeat([1.0, 2.0, 1.0, 2.0], 30) + noise) * ramp, method)


def _checked_method(method: str) -> str:
    with suppress(InputError, AttributeError):
        return LEARNERS.checked(method)
    raise InputError(f"method must be 'hsmm' or 'dpgmm', or module:function for your own, got {method!r}")


def _checked_seed(seed: int) -> int:
    try:
        if operator.index(seed) >= 0:
            return operator.index(seed)
    except TypeError:
        pass
    raise InputError(f"seed must be a whole number, 0 or more, got {seed!r}")


def _ticker(progress: Callable[[int, int], None] | None) -> Callable[[], None]:
    """A callback for each pass. Their number is unknown, so each advances by 15% of what is left."""
    left = 1.0

    def tick() -> None:
        nonlocal left
        left *= 0.85
        if progress:
            progress(int(_PROGRESS_STEPS * 0.99 * (1 - left)), _PROGRESS_STEPS)

    return tick
