"""Noticing a run of SINR reports that fit no level."""

import math

from sdrshare._checkpointed import Checkpointed

_MEMORY_REPORTS = 100
# In nats. The one report that spans a change of level must not be enough.
_ORDINARY, _MOST_PER_REPORT, _ALARM = 0.7, 2.2, 2.5


class ReportSurprise(Checkpointed):
    """A cumulative sum of how much worse than usual each report fits the level that it fits best."""

    _reports: int = 0
    _usual_nats: float = 0.0
    _sum_nats: float = 0.0

    def sounds_alarm(self, best_likelihood: float) -> bool:
        nats = -math.log(best_likelihood)
        self._reports += 1
        self._usual_nats += (nats - self._usual_nats) / min(self._reports, _MEMORY_REPORTS)
        self._sum_nats = max(self._sum_nats + min(nats - self._usual_nats, _MOST_PER_REPORT) - _ORDINARY, 0.0)
        if self._sum_nats < _ALARM:
            return False
        self._sum_nats = 0.0
        return True
