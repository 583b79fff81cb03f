"""Files of slot energies that another program or an instrument has computed already."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.recordings.energies._read import Energies, read_energies
    from sdrshare.recordings.energies._trace import Request
else:
    __getattr__, __all__ = lazy_exports(__name__)
