"""Frames for our own link and for the kit's primary, and their measurement. Nothing here does I/O."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.modem._resampler import Resampler, check_rate, resample_burst, warm_up_resampler
    from sdrshare.modem.burst import CREST_DB, SCHEMES, Demodulator, warm_up_bursts
    from sdrshare.modem.link import LinkReceiver, LinkSender
    from sdrshare.modem.primary import PRIMARY_CREST_DB, SinrMeter, primary_samples, warm_up_meter
else:
    __getattr__, __all__ = lazy_exports(__name__)
