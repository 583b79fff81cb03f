"""What outlasts a restart: the model, the powers and a pause."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.daemon.state._file import StateFile
    from sdrshare.daemon.state._folder import (
        claim_state_folder,
        has_held_a_daemon,
        mark_paused,
        mark_paused_while_stopped,
        state_path,
        was_left_paused,
    )
else:
    __getattr__, __all__ = lazy_exports(__name__)
