"""The physical layer of our own link: frames to OFDM bursts, and a stream of samples back to frames."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.modem.burst._demodulator import Demodulator, ReceivedBurst
    from sdrshare.modem.burst._layout import frame_sizes
    from sdrshare.modem.burst._modulate import CREST_DB, modulate
    from sdrshare.modem.burst._schemes import SCHEMES, Scheme
    from sdrshare.modem.burst._warm_up import warm_up_bursts
else:
    __getattr__, __all__ = lazy_exports(__name__)
