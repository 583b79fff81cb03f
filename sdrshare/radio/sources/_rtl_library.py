"""Loading pyrtlsdr, which binds a librtlsdr as it is imported."""

import ctypes
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from sdrshare._errors import InputError

_INSTALL = "on a 64-bit system, run `pip install '.[rtlsdr]'` in the checkout"


def load_pyrtlsdr() -> Any:
    if "rtlsdr" not in sys.modules and _user_has_own_library():
        # pyrtlsdr would otherwise prefer the copy in its wheel to the one that the user pointed at.
        sys.modules.setdefault("pyrtlsdrlib", None)  # type: ignore[arg-type]
    try:
        return import_module("rtlsdr")
    except (ImportError, OSError) as error:
        raise InputError(f"pyrtlsdr or its librtlsdr is missing ({error}); {_INSTALL}") from None
    except AttributeError as error:  # a symbol that the distributions' librtlsdr lacks
        raise InputError(f"this librtlsdr does not suit pyrtlsdr ({error}); {_INSTALL}") from None


def _user_has_own_library() -> bool:
    for folder in filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(":")):
        try:
            return hasattr(ctypes.CDLL(str(Path(folder, "librtlsdr.so"))), "rtlsdr_set_dithering")
        except OSError:
            continue
    return False
