"""Judging bursts against the truth."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.sim.scoring._outcome import History, Outcome, SecondNode, budget_warnings
    from sdrshare.sim.scoring._scorer import Scorer, Scores, Verdict, is_recovered
else:
    __getattr__, __all__ = lazy_exports(__name__)
