"""How the project compiles a numba kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """Compile on first call, release the GIL, and cache on disk wherever a folder is writable.

    numba's cache does not notice edits to a callee in another file: a kernel calls only kernels beside it.
    Prefer plain loops: each array method, such as ``.max()``, adds to the compiling at the first start.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def decorate(function: _Function) -> _Function:
        try:
            return cast(_Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # a read-only install with no home folder
            return cast(_Function, numba.njit(**options)(function))

    return decorate


def brief_kernel(**options: Any) -> Callable[[_Function], _Function]:
    """For work of microseconds, where releasing the GIL and counting references cost as much as the work.

    It does neither, so it cannot make an array: the caller passes in any that it needs.
    """
    return kernel(nogil=False, _nrt=False, **options)
