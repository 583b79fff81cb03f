"""Share a band with a primary transmitter that uses several power levels.

The names in ``__all__`` and the module ``sdrshare.client`` are the public API. The rest is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from sdrshare._version import __version__

if TYPE_CHECKING:
    from sdrshare._errors import InputError
    from sdrshare._messages import Ack, Aired, Burst, Sinr
    from sdrshare.engine._engine import Engine
    from sdrshare.learning._learn import learn
    from sdrshare.learning._model import Level, Model
    from sdrshare.sensing._energy import slot_energies
    from sdrshare.settings._config import Config

__all__ = [
    "Ack",
    "Aired",
    "Burst",
    "Config",
    "Engine",
    "InputError",
    "Level",
    "Model",
    "Sinr",
    "__version__",
    "learn",
    "slot_energies",
]

# Loaded on first use: importing numba takes longer than all of `sdrshare --help` may.
_HOMES = {
    "Ack": "_messages",
    "Aired": "_messages",
    "Burst": "_messages",
    "Config": "settings._config",
    "Engine": "engine._engine",
    "InputError": "_errors",
    "Level": "learning._model",
    "Model": "learning._model",
    "Sinr": "_messages",
    "learn": "learning._learn",
    "slot_energies": "sensing._energy",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sdrshare' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"sdrshare.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
