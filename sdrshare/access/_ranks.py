"""Levels in the order of the power that they allow us: the weakest active level first, idle last."""

import numpy as np

from sdrshare._arrays import Bools


def overpowers(idle: tuple[bool, ...]) -> Bools:
    """``[j, k]``: sending at level j's power is too much while the primary is at level k."""
    is_idle = np.array(idle)
    ranks = np.where(is_idle, len(idle), np.arange(len(idle)))
    return np.asarray(ranks[:, np.newaxis] > ranks)
