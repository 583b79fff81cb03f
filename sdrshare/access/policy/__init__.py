"""Whether to send or to listen."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.access.policy._paper_policies import ThresholdPolicy
    from sdrshare.access.policy._policy import Policy
    from sdrshare.access.policy._policy_host import POLICY_COUNTERS, Overrun, PolicyHost, Runner
    from sdrshare.access.policy._strategy import (
        Experience,
        Strategy,
        build_strategy,
        compile_policy,
        idle_flags,
        level_ids,
    )
    from sdrshare.access.policy._threshold_table import ThresholdTable, solve_threshold_table
    from sdrshare.access.policy._throughput_policy import best_level
    from sdrshare.access.policy._view import View
else:
    __getattr__, __all__ = lazy_exports(__name__)
