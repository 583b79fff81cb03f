"""How the project compiles a numba kernel."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)
_has_warned = False


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """Compile on first call, release the GIL, and cache on disk wherever a folder is writable.

    The cache does not notice edits to a callee in another file: a kernel calls only kernels beside it.
    Prefer plain loops: each array method, such as ``.max()``, adds to the compiling at the first start.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def decorate(function: _Function) -> _Function:
        dispatcher = numba.njit(**options)(function)
        # A closure's values are compiled in, and the cache would not tell one set from another.
        if not function.__closure__:
            _attach_cache(dispatcher, function)
        return cast(_Function, dispatcher)

    return decorate


def brief_kernel(**options: Any) -> Callable[[_Function], _Function]:
    """For work of microseconds, where releasing the GIL and counting references cost as much as the work.

    It does neither, so it cannot make an array: the caller passes in any that it needs. Counting would make
    an engine's step a third slower. The option against it is private, so a numba without it just counts.
    """
    try:
        no_counting = {"_nrt": False} if hasattr(numba.core.registry.cpu_target.options, "_nrt") else {}
    except AttributeError:
        no_counting = {}
    return kernel(nogil=False, **no_counting, **options)


def _attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """numba has no public way to supply a cache. If its internals change, kernels go without one."""
    try:
        from sdrshare._kernel_cache import KernelCache

        dispatcher._cache = KernelCache(function, _warn_once)
    except RuntimeError:  # numba's "no locator available"
        _warn_once("no folder for them is writable; set NUMBA_CACHE_DIR to one that is")
    except Exception as error:
        _warn_once(error)


def _warn_once(why: object) -> None:
    global _has_warned
    if not _has_warned:
        _has_warned = True
        _log.warning("cannot cache compiled kernels, so each start compiles them again: %s", why)
