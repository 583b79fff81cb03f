"""How many slots of outage a report stands for."""

from collections.abc import Sequence

from sdrshare._checkpointed import Checkpointed
from sdrshare.access._tx_history import TxHistory
from sdrshare.access.belief import Belief, Occupancy
from sdrshare.access.power._coupling import Averaging
from sdrshare.access.power._level_link import LevelLink
from sdrshare.access.power._report import Report
from sdrshare.access.power._report_model import SinrReportModel
from sdrshare.settings import PowerSettings

CERTAIN, _BEYOND_DOUBT = 0.9, 0.99
# With less overpower than this expected, a miss was a fade, which spoils all of the report.
_EXPLAINING_SLOTS = 0.2
# The posterior puts changes a little late, which would leave some overpower uncounted.
CAUTION = 1.15
# Over the receiver's noise: a loss of 1 dB.
_FELT_INTERFERENCE = 0.25


class HarmCount(Checkpointed):
    _last_missed: bool = False

    def __init__(self, settings: PowerSettings, report_model: SinrReportModel) -> None:
        self._settings = settings
        self._report_model = report_model

    def harmed_slots(
        self,
        report: Report,
        occupancy: Occupancy | None,
        ids: Sequence[int],
        links: Sequence[LevelLink],
        belief: Belief,
        tx_history: TxHistory,
    ) -> float:
        """Around a change of level an average misleads, so there the posterior gives the count."""
        sent_slots, model = report.exposure.sent_slots - report.exposure.missing_slots, self._report_model
        if report.sinr_db is None:
            return 0.0
        is_fading = model.fading.spread_db > model.sigma_db / 2
        allowance_db = min(model.fading.allowance_db(model.margin_db), 2 * model.sigma_db)
        peak_mw, coupling = report.exposure.peak_mw, links[occupancy.level if occupancy else -1].coupling
        is_felt = coupling.least_per_mw * peak_mw > _FELT_INTERFERENCE
        if not is_felt:  # then the fades that a good report hides are not our doing
            allowance_db = max(allowance_db, 0.0)
        missed = report.sinr_db < self._settings.target_sinr_db - allowance_db
        # Around a change of level, a miss under our weakest bursts is the doing of another transmitter.
        missed = missed and (is_felt or peak_mw > 10 ** (self._settings.first_dbm / 10))
        is_second_miss, self._last_missed = missed and self._last_missed, missed
        if occupancy is None or (is_second_miss and len(report.exposure.levels) == 1):
            return sent_slots * missed
        level = occupancy.level
        if occupancy.certainty >= CERTAIN and report.exposure.levels == {ids[level]}:
            # A worst-slot monitor passes for a mean of powers, yet shows the whole loss at any share.
            may_be_worst = model.averaging is Averaging.POWER and not (
                is_fading or report.exposure.is_doubtful
            )
            share = 1.0 if may_be_worst else report.sent_share
            if report.sinr_db < links[level].limit_db(share) - allowance_db:
                return sent_slots
            if occupancy.certainty >= _BEYOND_DOUBT:
                return 0
        expected_slots = _expected_slots(report, occupancy, links, belief, tx_history, missed)
        if missed and expected_slots < _EXPLAINING_SLOTS and is_fading:
            return sent_slots
        return max(CAUTION * expected_slots, missed)


def _expected_slots(
    report: Report,
    occupancy: Occupancy,
    links: Sequence[LevelLink],
    belief: Belief,
    tx_history: TxHistory,
    missed: bool,
) -> float:
    """The slots in which, by the smoothed posterior, we sent more than the level tolerates.

    After a cut that is not known, and then the report is believed: ``missed`` says whether it shows harm.
    """
    least_share = (1 - _BEYOND_DOUBT) / (report.end_slot - report.start_slot)
    at_risk = [
        k
        for k, share in enumerate(occupancy.shares.tolist())
        if share > least_share and links[k].is_harmed_by(report.exposure.peak_mw, missed)
    ]
    expected_slots = 0.0
    for start_slot, end_slot, power_mw in (
        tx_history.spans(report.start_slot, report.end_slot) if at_risk else ()
    ):
        if during_burst := belief.occupancy(start_slot, end_slot):
            for k in at_risk:
                share = during_burst.shares.item(k)
                if share > 1 - _BEYOND_DOUBT and links[k].is_harmed_by(power_mw, missed):
                    expected_slots += share * (end_slot - start_slot)
    return expected_slots
