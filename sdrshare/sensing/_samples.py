"""The one memory layout that the kernels take, and the scale of each sample type."""

from typing import NamedTuple

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError


class Scale(NamedTuple):
    """A stored value v stands for (v - zero) / full_scale."""

    zero: float
    full_scale: float


SCALES: dict[np.dtype[np.generic], Scale] = {
    np.dtype(np.uint8): Scale(127.5, 127.5),
    np.dtype(np.int8): Scale(0.0, 128.0),
    np.dtype(np.int16): Scale(0.0, 32768.0),
    np.dtype(np.float32): Scale(0.0, 1.0),
    np.dtype(np.float64): Scale(0.0, 1.0),
}
_INTEGER_TYPES = frozenset(dtype for dtype in SCALES if dtype.kind != "f")


def interleaved(iq: Iq) -> Iq:
    """``iq`` as I, Q, I, Q, ... in a flat, native, read-only array; a view wherever that is possible.

    numba compiles anew for each mix of strides and writability, which would stall a live stream.
    """
    flags = iq.flags
    if iq.dtype in _INTEGER_TYPES and iq.ndim == 1 and flags.c_contiguous and flags.aligned:
        return read_only(iq) if flags.writeable else iq  # a radio's own format needs no conversion
    if iq.dtype.kind == "c":
        pair, part = (np.complex64, np.float32) if iq.itemsize == 8 else (np.complex128, np.float64)
        values = np.ascontiguousarray(iq, dtype=pair).view(part)
    elif iq.dtype.kind in "iu" and (native := iq.dtype.newbyteorder("=")) in SCALES:
        values = np.ascontiguousarray(iq, dtype=native)
    else:
        raise InputError(
            f"iq holds {iq.dtype}, but must be complex, or interleaved uint8, int8 or int16; "
            "use .view(np.complex64) for interleaved float32, and np.frombuffer for bytes"
        )
    return read_only(values.reshape(-1) if values.flags.aligned else values.flatten())


def read_only(values: Iq) -> Iq:
    view = values.view()
    view.flags.writeable = False
    return view


def to_complex64(values: Iq) -> Iq:
    """A new complex array, with full scale at 1.0, from interleaved values."""
    zero, full_scale = SCALES[values.dtype]
    with np.errstate(over="ignore", invalid="ignore"):
        floats = values.astype(np.float32)
    if zero:
        floats -= np.float32(zero)
    if full_scale != 1:
        floats /= np.float32(full_scale)
    return floats.view(np.complex64)
