"""The evidence against a monitor that has been trusted."""

import math

from sdrshare._arrays import Floats
from sdrshare._checkpointed import Checkpointed

_NOTABLE_NATS, _HOLDING_NATS, _DISTRUST_NATS = 2.0, 3.0, 8.0
# How often a true monitor's report and a look point to different levels. Fading cannot fake "idle".
_DIFFERING_SHARE, _DIFFERING_SHARE_IF_IDLE = 0.25, 0.03
# A value that has not changed may be frozen: it is damning at another level, and little credit at the same.
_FROZEN_NATS, _REPEATED_NATS = 2.0, -0.2
_TOO_GOOD_NATS, _AS_EXPECTED_NATS = 0.8, -0.1
# Three are fatal.
_IMPLAUSIBLE_NATS = 3.7
# How often a change of level hides a true answer to our power, and how often it fakes one.
_HIDDEN_ANSWER_SHARE, _FAKED_ANSWER_SHARE = 0.25, 0.1
# The power is held long before this, so there is time to ask for answers. Enough outweigh any looks.
_DAMNING_SENSING_NATS, _MOST_SENSING_NATS = 12.0, 16.0
_ENOUGH_ANSWER_NATS, _MOST_ANSWER_NATS = 6.0, 8.0


class Doubt(Checkpointed):
    """Two cumulative sums: of reports that contradict our sensing, and of those that ignore our power.

    The first may be our own receiver's fault. It is, if the reports go on answering to our power meanwhile.
    """

    is_notable: bool = False
    holds_power: bool = False
    _sensing_nats: float = 0.0
    _power_nats: float = 0.0
    # The answers to our power since our sensing began to differ.
    _answer_nats: float = 0.0

    @property
    def is_fatal(self) -> bool:
        unexcused_nats = self._sensing_nats - self._answer_nats
        return self._power_nats >= _DISTRUST_NATS or unexcused_nats >= _DAMNING_SENSING_NATS

    @property
    def blames_our_receiver(self) -> bool:
        return self._sensing_nats >= _DAMNING_SENSING_NATS and self._answer_nats >= _ENOUGH_ANSWER_NATS

    @property
    def wants_answers(self) -> bool:
        return self.holds_power and (
            self._power_nats > _HOLDING_NATS or self._answer_nats < _ENOUGH_ANSWER_NATS
        )

    def clear(self) -> None:
        self._power_nats = 0.0
        self.forget_sensing()

    def forget_sensing(self) -> None:
        self.add_sensing(-math.inf)

    def add_sensing(self, nats: float) -> None:
        self._sensing_nats = min(max(self._sensing_nats + nats, 0.0), _MOST_SENSING_NATS)
        if self._sensing_nats <= _NOTABLE_NATS:
            self._answer_nats = 0.0
        self._add_power(0.0)

    def note_look(
        self,
        by_energy: Floats,
        by_report: Floats,
        sinr_db: float | None,
        is_repeated: bool,
        is_same_level: bool,
    ) -> None:
        """The doubt grows by -log((1 - s) R + s). The last two arguments compare with the look before.

        R = P(both | one level) / P(report) P(energy), and s is the share that differ by chance.
        """
        ratio = len(by_energy) * float(by_report @ by_energy / (by_report.sum() * by_energy.sum()))
        share = _DIFFERING_SHARE_IF_IDLE if sinr_db is None else _DIFFERING_SHARE
        nats = -math.log((1 - share) * ratio + share)
        if is_repeated:
            nats = max(nats, _REPEATED_NATS if is_same_level or sinr_db is None else _FROZEN_NATS)
        self.add_sensing(nats)

    def note_answer(self, log_ratio: float) -> None:
        """As `PowerAnswer.log_ratio` gives it."""
        ratio = math.exp(min(log_ratio, 30.0))
        if_true = (1 - _HIDDEN_ANSWER_SHARE) * ratio + _HIDDEN_ANSWER_SHARE
        nats = math.log(if_true / (_FAKED_ANSWER_SHARE * ratio + 1 - _FAKED_ANSWER_SHARE))
        if self._sensing_nats > _NOTABLE_NATS:
            self._answer_nats = min(max(self._answer_nats + nats, 0.0), _MOST_ANSWER_NATS)
        self._add_power(-nats)

    def note_too_good(self, is_too_good: bool) -> None:
        """Whether a report is far better than our power allows, if the level is what we take it for."""
        if (is_too_good or self._power_nats) and self._sensing_nats <= _HOLDING_NATS:
            self._add_power(_TOO_GOOD_NATS if is_too_good else _AS_EXPECTED_NATS)

    def note_implausible(self) -> None:
        self._add_power(_IMPLAUSIBLE_NATS)

    def _add_power(self, nats: float) -> None:
        self._power_nats = max(self._power_nats + nats, 0.0)
        most_nats = max(self._power_nats, self._sensing_nats)
        self.is_notable, self.holds_power = most_nats > _NOTABLE_NATS, most_nats > _HOLDING_NATS
