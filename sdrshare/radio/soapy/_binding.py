"""Finding SoapySDR's Python binding, which only the system's packages provide."""

import sys
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

from sdrshare._errors import InputError

_SYSTEM_FOLDERS = ("usr/local/lib*/python3*/*-packages", "usr/lib*/python3*/*-packages")


@cache
def load_soapy(root: Path = Path("/")) -> Any:
    try:
        return import_module("SoapySDR")
    except ImportError:
        pass
    folders = [
        found.parent for pattern in _SYSTEM_FOLDERS for found in sorted(root.glob(f"{pattern}/SoapySDR.py"))
    ]
    if not folders:
        raise InputError(
            "SoapySDR's Python binding is not installed; install python3-soapysdr and your radio's "
            "soapysdr-module-* package with the system's package manager"
        )
    for folder in folders:
        try:
            # The folder stays off sys.path, where its old numpy and pyzmq could shadow ours.
            _import_from(folder, "_SoapySDR")
            return _import_from(folder, "SoapySDR")
        except ImportError as error:
            cause = error
    built = ", ".join(library.name for folder in folders for library in folder.glob("_SoapySDR*"))
    raise InputError(
        f"the system's SoapySDR binding ({built}) does not load in Python "
        f"{sys.version_info.major}.{sys.version_info.minor}: {cause}; "
        "make the virtual environment with the system's Python, as in /usr/bin/python3 -m venv"
    )


def _import_from(folder: Path, name: str) -> Any:
    spec = PathFinder.find_spec(name, [str(folder)])
    if spec is None or spec.loader is None:
        raise ImportError("it was built for another version")
    module = sys.modules[name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
