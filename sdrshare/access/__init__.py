"""Stage II: when to send, at what power, and the interlock that every burst passes."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.access._controller import AccessController
    from sdrshare.access._interlock import TxInterlock
    from sdrshare.access._timing import Timing
    from sdrshare.access._tx_history import AirtimeSource, TxHistory
    from sdrshare.access.belief import HINDSIGHT_SLOTS
    from sdrshare.access.policy import (
        POLICY_COUNTERS,
        Experience,
        Overrun,
        PolicyHost,
        Runner,
        Strategy,
        ThresholdTable,
        View,
        best_level,
        build_strategy,
        compile_policy,
        level_ids,
        solve_threshold_table,
    )
    from sdrshare.access.power import MOST_RECEIVERS, PowerControl, Report, learn_baselines
else:
    __getattr__, __all__ = lazy_exports(__name__)
