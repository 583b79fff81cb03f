"""Whether a channel is worth sharing, with a radio that is so late."""

from typing import NamedTuple

from sdrshare.settings import Config
from sdrshare.survey._passes import Channel

_DECISION_S = 0.001
# What a receiver that is not open is taken to add: a 2 ms transfer, and the host's share.
_USUAL_SOURCE_LATENCY_S = 0.004
_RTL_TCP_BLOCK_SAMPLES, _RTL_TCP_RATE_HZ = 131_072, 2.048e6
# The least share of the time that must remain after each change of level has been reacted to.
_LEAST_USABLE_SHARE = 0.6


class Verdict(NamedTuple):
    is_worth_sharing: bool
    reason: str
    usable_share: float = 0.0


def reaction_latency_s(config: Config, source_latency_s: float | None = None) -> float:
    """From the end of a slot to the earliest burst. An open source knows its own part."""
    source = config.source
    if source_latency_s is None:
        source_latency_s = source.latency
    if source_latency_s is None:
        block_s = _RTL_TCP_BLOCK_SAMPLES / (source.sample_rate or _RTL_TCP_RATE_HZ)
        source_latency_s = _USUAL_SOURCE_LATENCY_S + block_s * (source.kind == "rtl_tcp")
    return source_latency_s + _DECISION_S + config.transmitter.latency


def judge(channel: Channel, latency_s: float) -> Verdict:
    """Each dwell loses one slot to noticing it, and the latency to acting on it."""
    model = channel.model
    if model is None:
        return Verdict(False, "there are too few slots to learn its levels from")
    if not model.fits:
        return Verdict(False, "discrete levels do not describe it, so sdrshare would stay silent")
    if len(model.levels) == 1:
        return Verdict(False, "it holds one level, so there is no quieter time to send in")
    reaction_slots = 1 + latency_s / channel.slot_s
    usable = sum(each.share * max(0.0, 1 - reaction_slots / each.dwell_slots) for each in model.levels)
    dwell_s = channel.slot_s / sum(each.share / each.dwell_slots for each in model.levels)
    facts = (
        f"a level lasts {dwell_s * 1e3:,.1f} ms on average, and one slot plus {latency_s * 1e3:.3g} ms "
        f"of latency leaves {usable:.0%} of the time to send in"
    )
    if usable < _LEAST_USABLE_SHARE:
        return Verdict(False, f"it changes too fast: {facts}", usable)
    return Verdict(True, facts, usable)
