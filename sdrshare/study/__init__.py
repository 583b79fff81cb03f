"""Sweeps and the paper's experiments."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.study._paper import experiment_files, find_sweep, write_experiments
    from sdrshare.study._study import run_sweeps, write_results
    from sdrshare.study._summary import summarise
    from sdrshare.study._sweep import load_sweep
    from sdrshare.study._table import Table
else:
    __getattr__, __all__ = lazy_exports(__name__)
