"""What was learned about the primary: its levels, and how it moves between them."""

import math
import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from sdrshare._arrays import Floats, Ints
from sdrshare._errors import InputError
from sdrshare._files import atomic_write
from sdrshare.model._decibels import as_energies, student_log_density, to_db
from sdrshare.model._dwell import Dwell
from sdrshare.model._fading import Fading

Matrix = tuple[tuple[float, ...], ...]

_FORMAT, _STATE_FORMAT = "sdrshare-model", "sdrshare-state"
_FORMAT_VERSION = 1
_LARGEST_FILE_BYTES = 16 << 20
# A slot is a whole number of samples, so its length can be a little off.
_SLOT_TOLERANCE = 0.02
_NOTABLE_STRAY_SHARE = 0.01


class Level(msgspec.Struct, frozen=True):
    """One power level of the primary, as received.

    In one slot at this level, 10 log10(energy) has a Student-t distribution.

    Attributes:
        id: Identifies the level across model updates. An id is never reused.
        power: Mean slot energy, linear, with full scale at 1. It includes the receiver's noise.
        share: Share of time spent at this level, from 0 to 1.
        dwell_slots: Mean length of a dwell, in slots.
        center_db: Location of the Student-t distribution, in dBFS.
        spread_db: Its scale, in dB.
        tail_dof: Its degrees of freedom; 100 is practically Gaussian.
        power_error_db: Standard error of the power, in dB.
        dwell: Predictive distribution of a dwell's length. ``dwell.survival(ages)`` is P(dwell > age).
        unseen_slots: Slots since the level was last seen. Only online updates count them.
        unseen_changes: Level changes since the level was last seen.
        revisit_slots: Mean number of slots between two dwells at this level; 0 if unknown.
        revisit_changes: Mean number of level changes from one such dwell to the next; 0 if unknown.
        dwell_is_pooled: Whether ``dwell_slots`` is the mean over several levels whose dwells are alike.
    """

    id: int
    power: float
    share: float
    dwell_slots: float
    center_db: float
    spread_db: float
    tail_dof: float
    power_error_db: float
    dwell: Dwell
    unseen_slots: int = 0
    unseen_changes: int = 0
    revisit_slots: float = 0.0
    revisit_changes: float = 0.0
    dwell_is_pooled: bool = False

    def __post_init__(self) -> None:
        for name in ("power", "share", "dwell_slots", "spread_db", "tail_dof"):
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"a level's {name} must be positive and finite, got {getattr(self, name)}")

    def __repr__(self) -> str:
        return (
            f"Level(id={self.id}, power_dbfs={self.power_dbfs:.3f}, share={self.share:.3f}, "
            f"dwell_slots={self.dwell_slots:.1f})"
        )

    @property
    def power_dbfs(self) -> float:
        """The mean power in dBFS: 10 log10(``power``)."""
        return 10 * math.log10(self.power)


class PastDwell(msgspec.Struct, frozen=True, array_like=True):
    """One observed dwell at the level whose id is ``level``. It is ``whole`` if both its ends were seen."""

    level: int
    slots: int
    whole: bool


class Model(msgspec.Struct, frozen=True):
    """An immutable description of the primary, from `learn` or from a running engine.

    Attributes:
        method: The learner that made it: ``"hsmm"``, ``"dpgmm"``, or the name of a user's own.
        levels: The levels, in ascending power. If the gain drifted, as they were at the end of the series.
        transitions: ``[k][j]`` = P(next level is j | leaving k). Zero diagonal; ``((1.0,),)`` for one level.
        confusion: ``[k][j]`` = P(`classify` says j | the level is k).
        stray_share: Share of outliers, the slots that fit no level: burst edges, impulses, tails.
        fits: False if discrete levels do not describe the series. An engine then sends nothing.
        warnings: Reasons to doubt the model, in words. If ``fits`` is false, the first says why.
        slots: The number of valid slots learned from.
        drift_db_per_slot: Gain drift common to all levels, at the end of the series.
        next_id: The lowest id that no level has ever had.
        stays: The latest dwells, oldest first. Updates fit dwell times and transitions to them.
        fading: The gain that moves the levels, if one was found. The levels are those at its mean.
        slot_s: The length of the slots learned from, in seconds; None if it is not known.
    """

    method: str
    levels: tuple[Level, ...]
    transitions: Matrix
    confusion: Matrix
    stray_share: float = 0.0
    fits: bool = True
    warnings: tuple[str, ...] = ()
    slots: int = 0
    drift_db_per_slot: float = 0.0
    next_id: int = 0
    stays: tuple[PastDwell, ...] = ()
    fading: Fading | None = None
    slot_s: float | None = None

    def __post_init__(self) -> None:
        count = len(self.levels)
        if count == 0 or len({level.id for level in self.levels}) != count:
            raise ValueError("a model needs one or more levels, each with an id of its own")
        if any(low.power > high.power for low, high in pairwise(self.levels)):
            raise ValueError("a model's levels must ascend in power")
        for name in ("transitions", "confusion"):
            rows = getattr(self, name)
            if len(rows) != count or not all(_is_distribution(row, count) for row in rows):
                raise ValueError(f"{name} must be {count} rows of {count} probabilities that sum to 1")
        if not 0 <= self.stray_share <= 1:
            raise ValueError(f"stray_share must be from 0 to 1, got {self.stray_share}")
        if self.slot_s is not None and not 0 < self.slot_s < math.inf:
            raise ValueError(f"slot_s must be positive and finite, got {self.slot_s}")

    def __repr__(self) -> str:
        return (
            f"Model(method={self.method!r}, levels={self.levels}, fits={self.fits}, warnings={self.warnings})"
        )

    def classify(self, energies: ArrayLike) -> Ints:
        """Label each slot from its own energy alone: argmax over k of share_k · p(energy | level k).

        Args:
            energies: Linear slot energies, shape (slots,), on the scale that the model was learned on.
                A slot that is NaN, infinite or negative is invalid, and a zero goes to the lowest level.

        Returns:
            An index into ``levels`` for each slot, or -1 for an invalid slot.

        Raises:
            InputError: If ``energies`` is not a one-dimensional array of real numbers.
        """
        checked = as_energies(energies)
        series_db = np.where(checked == 0, self.levels[0].center_db, to_db(checked))
        return np.where(np.isnan(series_db), -1, _likeliest_level(self.levels, series_db))

    def segment(self, energies: ArrayLike) -> Ints:
        """Label each slot from the whole series, using the dwell times and transitions too.

        Args:
            energies: Linear slot energies, shape (slots,), on the scale that the model was learned on.
                A slot that is NaN, infinite, negative or zero is invalid.

        Returns:
            An index into ``levels`` for each slot. An invalid or outlier slot follows its neighbours.

        Raises:
            InputError: If ``energies`` is not a one-dimensional array of real numbers.
        """
        from sdrshare.learning import segment  # numba is slow to import, and a viewer needs none

        return segment(self, as_energies(energies))

    def to_dict(self) -> dict[str, Any]:
        """Return a summary in plain JSON types. Unlike the file that `save` writes, it cannot be loaded."""
        shares = np.array([level.share for level in self.levels])
        return {
            "method": self.method,
            "levels": [_describe(level) for level in self.levels],
            "transitions": [list(row) for row in self.transitions],
            "confusion": [list(row) for row in self.confusion],
            "slot_accuracy": float(shares @ np.diag(self.confusion)),
            "stray_share": self.stray_share,
            "drift_db_per_slot": self.drift_db_per_slot,
            "fading": self.fading and msgspec.structs.asdict(self.fading),
            "slots": self.slots,
            "slot_s": self.slot_s,
            "fits": self.fits,
            "warnings": list(self.warnings),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to ``path`` as JSON. The file is replaced atomically."""
        with atomic_write(Path(path)) as file:
            file.write(
                msgspec.json.encode({"format": _FORMAT, "version": _FORMAT_VERSION, "model": self}) + b"\n"
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read the model that `save` wrote to ``path``, or the one in a daemon's state file.

        Raises:
            InputError: If the file cannot be read, is not a model, or has another format version.
        """
        remedy = "make one with `sdrshare learn FILE --out MODEL`"
        try:
            with Path(path).open("rb") as file:
                text = file.read(_LARGEST_FILE_BYTES).removeprefix(b"\xef\xbb\xbf")
            stored = msgspec.json.decode(text, type=_StoredModel)
            if stored.format not in (_FORMAT, _STATE_FORMAT):
                raise msgspec.ValidationError(f"its format is {stored.format!r}")
            if stored.version != _FORMAT_VERSION:
                raise InputError(
                    f"{path} has model format version {stored.version}, and this sdrshare reads version "
                    f"{_FORMAT_VERSION}; upgrade sdrshare, or {remedy}"
                )
            return msgspec.json.decode((stored.snapshot or stored).model, type=cls)
        except OSError as error:
            raise InputError(f"cannot read the model {path}: {error.strerror}; {remedy}") from None
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise InputError(f"{path} is not a sdrshare model ({error}); {remedy}") from None


class _Snapshot(msgspec.Struct):
    model: msgspec.Raw


class _StoredModel(msgspec.Struct):
    format: str
    version: int
    model: msgspec.Raw = msgspec.Raw(b"null")
    snapshot: _Snapshot | None = None


def slot_mismatch(model: Model, slot_s: float) -> str | None:
    """Why the model cannot be used on slots of this length: its dwells and spreads would be wrong."""
    if model.slot_s is None or math.isclose(model.slot_s, slot_s, rel_tol=_SLOT_TOLERANCE):
        return None
    return (
        f"the model was learned on slots of {model.slot_s * 1e3:.6g} ms, and these are {slot_s * 1e3:.6g} ms"
    )


def notable_stray_share(model: Model) -> float:
    """The share of slots that fit no level, or 0 if it is too small to earn a row in a table."""
    return model.stray_share if model.stray_share >= _NOTABLE_STRAY_SHARE else 0.0


def with_gain(model: Model, gain_db: float) -> Model:
    """The model as it is received at this gain."""
    floor = model.levels[0].power if model.fading and model.fading.spares_floor else 0.0
    powers = [floor + (level.power - floor) * 10 ** (gain_db / 10) for level in model.levels]
    levels = tuple(
        msgspec.structs.replace(
            level, power=power, center_db=level.center_db + 10 * math.log10(power / level.power)
        )
        for level, power in zip(model.levels, powers, strict=True)
    )
    return msgspec.structs.replace(
        model, levels=levels, fading=model.fading and msgspec.structs.replace(model.fading, last_db=0.0)
    )


def as_matrix(array: Floats) -> Matrix:
    return tuple(tuple(row) for row in array.tolist())


def confusion_matrix(levels: Sequence[Level]) -> Matrix:
    """The paper's H, (levels, levels): H[k][j] = ∫ p(x | level k) dx over the x classified as j."""
    standard = np.sinh(np.linspace(-4, 4, 800))  # dense in the core, and out to 27 spreads
    rows = []
    for level in levels:
        mass = np.exp(student_log_density(standard, 0.0, 1.0, level.tail_dof)) * np.hypot(1, standard)
        named = _likeliest_level(levels, level.center_db + level.spread_db * standard)
        rows.append(np.bincount(named, mass, len(levels)) / mass.sum())
    return as_matrix(np.array(rows))


def _likeliest_level(levels: Sequence[Level], series_db: Floats) -> Ints:
    # Beyond the outer levels the heaviest tail would win, but the nearest level is the better answer.
    inside_db = np.clip(series_db, levels[0].center_db, levels[-1].center_db)
    logs = [student_log_density(inside_db, each.center_db, each.spread_db, each.tail_dof) for each in levels]
    scores = np.stack(logs, axis=1) + np.log([level.share for level in levels])
    return np.asarray(scores.argmax(axis=1), dtype=np.int64)


def _is_distribution(row: Sequence[float], length: int) -> bool:
    return len(row) == length and min(row) >= 0 and abs(sum(row) - 1) < 1e-6


def _describe(level: Level) -> dict[str, Any]:
    return {
        "id": level.id,
        "power": level.power,
        "power_dbfs": level.power_dbfs,
        "power_error_db": level.power_error_db,
        "spread_db": level.spread_db,
        "share": level.share,
        "dwell_slots": level.dwell_slots,
        "dwell_is_pooled": level.dwell_is_pooled,
        "dwell_shape": level.dwell.shape,
    }
