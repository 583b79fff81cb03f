"""The link budgets: what a primary receiver and the secondary receiver hear."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sdrshare._arrays import Bools, Floats
from sdrshare.sim._scenario import ReceiverSettings
from sdrshare.sim._streams import Stream, generator
from sdrshare.sim.primary import Truth, from_db, link_fading

_Power = TypeVar("_Power", float, Floats)


@dataclass(frozen=True)
class PrimaryReceiver:
    """Its SINR is ``snr_per_level * level * wanted gain / (1 + inr_per_mw * cross gain * our power)``."""

    name: str | None
    snr_per_level: float
    inr_per_mw: float
    silent_from_slot: float


@dataclass(frozen=True)
class LinkStates:
    """The primary receivers' links over a stretch of slots. Gains are linear, relative to those set."""

    # (receivers, slots) and (nodes, receivers, slots).
    wanted_gains: Floats
    cross_gains: Floats
    # (receivers, slots): the power that brings each to its target at a cross gain of 1. It is negative
    # where the receiver misses its target without us, and infinite while the primary is idle.
    spare_mw: Floats

    def __getitem__(self, span: slice) -> "LinkStates":
        return LinkStates(self.wanted_gains[:, span], self.cross_gains[:, :, span], self.spare_mw[:, span])

    def followed_by(self, later: "LinkStates") -> "LinkStates":
        return LinkStates(
            np.concatenate([self.wanted_gains, later.wanted_gains], axis=-1),
            np.concatenate([self.cross_gains, later.cross_gains], axis=-1),
            np.concatenate([self.spare_mw, later.spare_mw], axis=-1),
        )

    def tolerated_mw(self, node: int = 0) -> Floats:
        """The most that one node alone may send with every receiver on target; 0 if one misses it anyway."""
        return np.asarray(np.maximum((self.spare_mw / self.cross_gains[node]).min(axis=0), 0.0))

    def harmless_mw(self) -> Floats:
        """The most that the first node alone may send without an outage."""
        return np.asarray(
            np.where(self.spare_mw < 0, np.inf, self.spare_mw / self.cross_gains[0]).min(axis=0)
        )

    def outages(self, sent_mw: Floats) -> Bools:
        """Where a receiver would have met its target, and misses it under ``sent_mw`` (nodes, slots)."""
        arriving_mw = (self.cross_gains * sent_mw[:, None, :]).sum(axis=0)
        return np.asarray(((self.spare_mw >= 0) & (arriving_mw > self.spare_mw)).any(axis=0))


class Links:
    """Every link to a primary receiver fades by itself: one from the primary, and one from each node."""

    def __init__(self, truth: Truth, target_sinr_db: float, seed: int, slot_s: float, nodes: int = 1) -> None:
        scenario = truth.scenario
        self.nodes = nodes
        self._truth = truth
        self._target_sinr_db = target_sinr_db
        self._slot_s = slot_s
        self.receivers = [_receiver(truth, settings) for settings in scenario.receivers or [None]]
        self._target = from_db(target_sinr_db)
        self._secondary_snr_per_mw = from_db(scenario.secondary.snr_db)
        self._secondary_inr_per_level = from_db(scenario.secondary.interference_db) / truth.weakest_level
        self.decode_sinr = from_db(scenario.secondary.decode_sinr_db)
        numbers = range(len(self.receivers))
        self._wanted_fading = [
            link_fading(scenario.wanted_fading, generator(seed, Stream.WANTED_FADING, 0, each))
            for each in numbers
        ]
        self._cross_fading = [
            [
                link_fading(scenario.cross_fading, generator(seed, Stream.CROSS_FADING, node, each))
                for each in numbers
            ]
            for node in range(nodes)
        ]

    def reseeded(self, seed: int) -> "Links":
        """The same link budgets under other fades."""
        return Links(self._truth, self._target_sinr_db, seed, self._slot_s, self.nodes)

    def states(self, start_slot: int, levels: Floats) -> LinkStates:
        """The links from ``start_slot`` on, while the primary is at ``levels``."""
        slots = start_slot + np.arange(len(levels))
        times_s = np.asarray(slots * self._slot_s)
        wanted = np.array([fading(times_s) for fading in self._wanted_fading])
        cross = np.array([[fading(times_s) for fading in node] for node in self._cross_fading])
        cross *= self._truth.cross_gains(slots)
        cross[1:] *= from_db(self._truth.scenario.second_node.cross_gain_change_db)
        snrs = np.array([[each.snr_per_level] for each in self.receivers]) * levels * wanted
        spare_mw = (snrs / self._target - 1) / np.array([[each.inr_per_mw] for each in self.receivers])
        return LinkStates(wanted, cross, np.where(levels > 0, spare_mw, np.inf))

    def tolerated_mw(self, level: float) -> float:
        """The most power (mW) that every receiver tolerates at the initial cross gains, unfaded.

        P = min over receivers of (snr_per_level * level / target SINR - 1) / inr_per_mw, all linear. It is 0
        if a receiver misses its target even without us, and infinite while the primary is idle.
        """
        if level == 0:
            return math.inf
        spare = [(each.snr_per_level * level / self._target - 1) / each.inr_per_mw for each in self.receivers]
        return max(min(spare), 0.0)

    def secondary_sinr(self, power_mw: _Power, level: _Power) -> _Power:
        """Our receiver's linear SINR: snr_per_mw * power_mw / (1 + inr_per_level * level)."""
        return self._secondary_snr_per_mw * power_mw / (1 + self._secondary_inr_per_level * level)


def _receiver(truth: Truth, settings: ReceiverSettings | None) -> PrimaryReceiver:
    link = truth.scenario.link
    own = settings or ReceiverSettings(name="")
    snr_db = link.snr_db if own.snr_db is None else own.snr_db
    cross_gain_db = link.cross_gain_db if own.cross_gain_db is None else own.cross_gain_db
    return PrimaryReceiver(
        name=own.name or None,
        snr_per_level=from_db(snr_db) / truth.weakest_level,
        inr_per_mw=from_db(cross_gain_db - link.noise_dbm),
        silent_from_slot=math.inf if own.silent_from_slot is None else own.silent_from_slot,
    )
