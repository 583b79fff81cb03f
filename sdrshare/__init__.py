"""Share a band with a primary transmitter that uses several power levels.

The names in ``__all__`` and the modules ``sdrshare.client`` and ``sdrshare.gym`` are the public API. The rest
is private.
"""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports as _lazy_exports
from sdrshare._version import __version__

if TYPE_CHECKING:
    from sdrshare._errors import InputError
    from sdrshare._messages import Ack, Aired, Burst, Sinr
    from sdrshare._simulation import Simulation, simulate
    from sdrshare.access import View
    from sdrshare.engine import Engine
    from sdrshare.learning import learn
    from sdrshare.model import Level, Model
    from sdrshare.sensing import slot_energies
    from sdrshare.settings import Config
else:
    __getattr__, _ = _lazy_exports(__name__)

__all__ = [
    "Ack",
    "Aired",
    "Burst",
    "Config",
    "Engine",
    "InputError",
    "Level",
    "Model",
    "Simulation",
    "Sinr",
    "View",
    "__version__",
    "learn",
    "simulate",
    "slot_energies",
]


def __dir__() -> list[str]:
    return sorted(__all__)
