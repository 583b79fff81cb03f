"""The engine's state, and the reason for it in words."""

from sdrshare._messages import State
from sdrshare.access import AccessController, PowerControl, Timing, TxHistory, TxInterlock
from sdrshare.engine._model_keeper import ModelKeeper
from sdrshare.engine._sample_validity import SampleValidity
from sdrshare.engine._warnings import monitor_warnings
from sdrshare.settings import Config

_LONG_LEAD_SHARE_OF_DWELL = 0.2
_NOTABLE_COST_FACTOR, _FAR_COST_FACTOR = 2.0, 50.0


def explain(
    config: Config,
    keeper: ModelKeeper,
    interlock: TxInterlock,
    power: PowerControl,
    validity: SampleValidity,
    tx_history: TxHistory,
    next_slot: int,
) -> tuple[State, str]:
    if interlock.stopped or interlock.paused:
        return "paused", "stopped" if interlock.stopped else "paused on request"
    if validity.no_samples:
        return "no_samples", "the slots are invalid"
    if keeper.slots_to_check:
        return "holding", "checking the saved model against fresh slots"
    if keeper.given is not None:
        return "holding", "solving the policy for the given model"
    controller = keeper.controller
    if controller is None:
        wanted = config.learning.slots
        progress = f"listening: {min(keeper.scheduler.stage_one_slots, wanted)} of {wanted} slots"
        unfit = keeper.shown is not None and not keeper.shown.fits
        return (
            "holding" if unfit else "learning",
            f"{keeper.trouble}; {progress}" if keeper.trouble else progress,
        )
    timing = Timing.of(config.access)
    why_silent = interlock.missing_reports(next_slot + timing.lead_slots + timing.block_slots)
    if why_silent := why_silent or _why_silent(config, keeper, controller, power):
        return "holding", why_silent
    if tx_history.needs_proof and tx_history.lacks_proof:
        return "sharing", "no power can rise: no recent burst is known to have been on the air whole"
    return "sharing", _why_sending_little(config, controller, power)


def _why_silent(
    config: Config, keeper: ModelKeeper, controller: AccessController, power: PowerControl
) -> str:
    if keeper.cusum.at_unknown_level:
        return "the energy fits no learned level"
    if keeper.has_lost_gain:
        return "listening until the fading gain is found again"
    if keeper.scheduler.listen_until:
        return "listening for a while, as a new level may lie near a known one"
    if power.overpower_cost_factor > controller.policy.most_cost_factor:
        over = "far over" if controller.policy.most_cost_factor > _FAR_COST_FACTOR else "over"
        return f"the primary's outage is {over} its budget of {config.power.outage_budget:.1%}"
    level = int(controller.belief.level_posterior.argmax())
    if power.misses_target_without_us(level):
        level_id = controller.ids[level]
        return f"at level {level_id} the primary's SINR has no room above its target even without us"
    if all(power.power_dbm(k) is None for k in range(len(controller.ids))):
        return "waiting for SINR reports on each level"
    return ""


def _why_sending_little(config: Config, controller: AccessController, power: PowerControl) -> str:
    if not power.trusts_every_monitor:
        cause = "; ".join(monitor_warnings(power)) or "the reports have not yet been seen to follow the level"
        return f"sending at the start power: {cause}"
    if power.is_held_for_doubt:
        cause = "; ".join(monitor_warnings(power)) or "the monitor's latest reports are being checked"
        return f"sending at a power that is safe at every level: {cause}"
    lead_slots = config.access.lead_slots or 0
    levels = controller.strategy.model.levels
    dwell_slots = sum(level.share * level.dwell_slots for level in levels)
    is_planned = controller.policy.looks_by_plan
    if is_planned and len(levels) > 1 and lead_slots > _LONG_LEAD_SHARE_OF_DWELL * dwell_slots:
        return f"sending little: the latency is {lead_slots} slots, and a dwell only {dwell_slots:.0f}"
    if is_planned and power.overpower_cost_factor > _NOTABLE_COST_FACTOR:
        return f"sending less: the primary's outage is over its budget of {config.power.outage_budget:.1%}"
    if power.is_held_back:
        return (
            "sending at low power: our bursts fill only part of each SINR report, whose average may hide them"
        )
    return ""
