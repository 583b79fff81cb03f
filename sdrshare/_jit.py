"""The one way in which the project compiles a numba kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """Compile on first call, release the GIL, and cache on disk wherever a folder is writable.

    numba's cache does not notice edits to a callee in another file: a kernel calls only kernels beside it.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: _Function) -> _Function:
        try:
            return cast(_Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # a read-only install with no home folder
            return cast(_Function, numba.njit(**options)(function))

    return decorate
