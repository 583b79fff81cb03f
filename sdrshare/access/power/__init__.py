"""Each level's transmit power, steered by SINR reports."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.access.power._baseline import learn_baselines
    from sdrshare.access.power._fading import BITS_PER_DB
    from sdrshare.access.power._power_control import MOST_RECEIVERS, PowerControl
    from sdrshare.access.power._report import Report
else:
    __getattr__, __all__ = lazy_exports(__name__)
