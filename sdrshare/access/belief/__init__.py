"""Which level the primary is at, from energies, ACKs and SINR reports."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.access.belief._ack_model import AckModel
    from sdrshare.access.belief._belief import ACK_ERROR, HINDSIGHT_SLOTS, Belief, Occupancy
    from sdrshare.access.belief._dynamics import (
        EXACT_AGES,
        Dynamics,
        age_of_survival,
        build_dynamics,
        slot_hazards,
    )
    from sdrshare.access.belief._report_evidence import report_likelihoods
    from sdrshare.access.belief._report_surprise import ReportSurprise
else:
    __getattr__, __all__ = lazy_exports(__name__)
