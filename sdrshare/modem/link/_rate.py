"""Choosing the modulation and coding for each burst."""

from collections import deque

import numpy as np

from sdrshare._messages import Burst
from sdrshare.modem.burst import SCHEMES

_REMEMBERED_BURSTS = 48
# The steps settle where one frame in eleven fails that the SINR should have carried.
_BACK_OFF_STEP_DB, _RECOVERY_STEP_DB = 0.5, 0.05
_LARGEST_BACK_OFF_DB = 15.0
_NEEDED_DB = np.array([scheme.least_sinr_db for scheme in SCHEMES])
_RATES = np.array([scheme.bits_per_sample for scheme in SCHEMES])


class RateControl:
    """Takes the scheme that would have carried most over a level's recent bursts, at the present power.

    It remembers SINR less power, so a change of power needs no new lesson. Echoes make a scheme need more
    than its flat-channel SINR; each level learns how much more from the frames that fail.
    """

    def __init__(self) -> None:
        self._sinrs_at_0_dbm: dict[int, deque[float]] = {}
        self._back_offs_db: dict[int, float] = {}

    def choose(self, burst: Burst) -> int:
        if burst.level not in self._sinrs_at_0_dbm:
            return 0
        sinrs_db = np.array(self._sinrs_at_0_dbm[burst.level]) + burst.power_dbm
        passes = sinrs_db[:, None] >= _NEEDED_DB + self._back_offs_db[burst.level]
        return int(np.argmax(_RATES * passes.sum(axis=0)))

    def learn(self, burst: Burst, scheme: int, sinr_db: float, failed_share: float) -> None:
        seen = self._sinrs_at_0_dbm.setdefault(burst.level, deque(maxlen=_REMEMBERED_BURSTS))
        seen.append(sinr_db - burst.power_dbm)
        back_off_db = self._back_offs_db.get(burst.level, 0.0)
        if sinr_db >= _NEEDED_DB[scheme] + back_off_db:
            back_off_db += _BACK_OFF_STEP_DB * failed_share
        back_off_db -= _RECOVERY_STEP_DB * (1 - failed_share)
        self._back_offs_db[burst.level] = min(max(back_off_db, 0.0), _LARGEST_BACK_OFF_DB)
