"""Stage I: learn levels, dwell times and transitions from slot energies."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.learning._identity import carry_ids
    from sdrshare.learning._learn import learn, warm_up_learner
    from sdrshare.learning._slot_choice import SlotChoice, choose_slot
    from sdrshare.learning.hsmm import segment
    from sdrshare.learning.online import Window, near_level_nats, update_model
else:
    __getattr__, __all__ = lazy_exports(__name__)
