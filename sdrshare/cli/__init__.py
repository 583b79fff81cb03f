"""The commands, each loaded only when it is run."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.cli._main import run_command
else:
    __getattr__, __all__ = lazy_exports(__name__)
