"""What lies between the kit's radios: paths, noise and converters. It knows the truth, and does no I/O."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.sim.air._air_model import AirModel
    from sdrshare.sim.air._settings import AirSettings, mw_per_level, warn_of_ignored_keys
else:
    __getattr__, __all__ = lazy_exports(__name__)
