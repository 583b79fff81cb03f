"""What any transmitter needs: payloads, burst shaping, and a record of what aired."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.radio.tx._burst_shape import TRAILING_ZEROS, PowerScale, ramped, shape_burst, unclipped
    from sdrshare.radio.tx._ledger import BurstLedger, Entry
    from sdrshare.radio.tx._payloads import Payload, check_payload, filled_slots, open_payload
else:
    __getattr__, __all__ = lazy_exports(__name__)
