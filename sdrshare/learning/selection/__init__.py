"""Choosing the explanation of a series: how many levels, with what ripple, under what gain."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.learning.selection._chain import SHARING_SPREADS, Chain
    from sdrshare.learning.selection._em import fit_chain
    from sdrshare.learning.selection._filter import label_slots
    from sdrshare.learning.selection._fit import Fit
    from sdrshare.learning.selection._gain import steady_values_db
    from sdrshare.learning.selection._plateaus import cluster_plateaus, find_plateaus
    from sdrshare.learning.selection._score import score
    from sdrshare.learning.selection._search import find_levels, improve
else:
    __getattr__, __all__ = lazy_exports(__name__)
