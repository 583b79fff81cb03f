"""The kit's primary: its known frames, and the SINR measured from them."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.modem.primary._frame import PRIMARY_CREST_DB, primary_samples
    from sdrshare.modem.primary._meter import Measurement, SinrMeter, warm_up_meter
else:
    __getattr__, __all__ = lazy_exports(__name__)
