"""The engine's state, and the reason for it in words."""

import math

from sdrshare._messages import State
from sdrshare.access import Airtime, Follower, Guard, PowerControl, Timing
from sdrshare.engine._model_keeper import ModelKeeper
from sdrshare.engine._sample_validity import Freshness
from sdrshare.settings import Config

_LONG_LEAD_SHARE_OF_DWELL = 0.2
_NOTABLE_CAUTION = 2.0


def explain(
    config: Config,
    keeper: ModelKeeper,
    guard: Guard,
    power: PowerControl,
    freshness: Freshness,
    airtime: Airtime,
    next_slot: int,
) -> tuple[State, str]:
    if guard.stopped or guard.paused:
        return "paused", "stopped" if guard.stopped else "paused on request"
    if freshness.no_samples:
        return "no_samples", "the slots are invalid"
    if keeper.slots_to_check:
        return "holding", "checking the saved model against fresh slots"
    if keeper.given is not None:
        return "holding", "solving the policy for the given model"
    follower = keeper.follower
    if follower is None:
        wanted = config.learning.slots
        progress = f"listening: {min(keeper.agenda.stage_one_slots, wanted)} of {wanted} slots"
        unfit = keeper.shown is not None and not keeper.shown.fits
        return (
            "holding" if unfit else "learning",
            f"{keeper.trouble}; {progress}" if keeper.trouble else progress,
        )
    timing = Timing.of(config.access)
    why_silent = guard.missing_reports(next_slot + timing.lead_slots + timing.block_slots)
    if why_silent := why_silent or _why_silent(config, keeper, follower, power):
        return "holding", why_silent
    if airtime.needs_proof and airtime.lacks_proof:
        return "sharing", "no power can rise: no recent burst is known to have been on the air whole"
    return "sharing", _why_sending_little(config, follower, power)


def _why_silent(config: Config, keeper: ModelKeeper, follower: Follower, power: PowerControl) -> str:
    if keeper.novelty.at_unknown_level:
        return "the energy fits no learned level"
    if config.access.policy == "belief" and math.isinf(power.caution):
        return f"the primary's outage is far over its budget of {config.power.outage_budget:.1%}"
    level = int(follower.belief.level_odds.argmax())
    if power.misses_target_without_us(level):
        return (
            f"at level {follower.ids[level]} the primary's SINR has no room above its target even without us"
        )
    if all(power.power_dbm(k) is None for k in range(len(follower.ids))):
        return "waiting for SINR reports on each level"
    return ""


def _why_sending_little(config: Config, follower: Follower, power: PowerControl) -> str:
    lead_slots = config.access.lead_slots or 0
    levels = follower.strategy.model.levels
    dwell_slots = sum(level.share * level.dwell_slots for level in levels)
    is_planned = config.access.policy == "belief"
    if is_planned and len(levels) > 1 and lead_slots > _LONG_LEAD_SHARE_OF_DWELL * dwell_slots:
        return f"sending little: the latency is {lead_slots} slots, and a dwell only {dwell_slots:.0f}"
    if is_planned and power.caution > _NOTABLE_CAUTION:
        return f"sending less: the primary's outage is over its budget of {config.power.outage_budget:.1%}"
    if power.is_held_back:
        return (
            "sending at low power: our bursts fill only part of each SINR report, whose average may hide them"
        )
    return ""
