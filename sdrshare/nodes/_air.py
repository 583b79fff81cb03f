"""`air`: joins the nodes' IQ streams through the channel model, and scores the primary's outage."""

import logging
import math
import threading
import time
from dataclasses import asdict
from typing import NoReturn

import numpy as np

from sdrshare.daemon import Heartbeat, Orders, shed_compiler_memory
from sdrshare.nodes._kit import Kit
from sdrshare.nodes._service import faults, print_line, serve
from sdrshare.radio import DEFAULT_AIR, AirHub, air_block_samples
from sdrshare.sim import AirModel

_log = logging.getLogger(__name__)

_BLOCKS_PER_LINE = 5
# After being held up, the clock makes up for this much at most.
_CATCH_UP_S = 0.05
_STUCK_S = 30.0


def run_air(kit: Kit, duration_s: float | None, as_json: bool) -> NoReturn:
    """``duration_s`` is on the samples' clock."""
    serve(lambda orders: _Air(kit, orders, duration_s or math.inf, as_json), None)


class _Air:
    def __init__(self, kit: Kit, orders: Orders, duration_s: float, as_json: bool) -> None:
        self._kit = kit
        self._orders = orders
        self._duration_s = duration_s
        self._as_json = as_json
        self._rate_hz = kit.config.modem.sample_rate
        self._block_samples = air_block_samples(self._rate_hz)
        self._model = self._new_model()
        self._counters: dict[str, int] = {}
        self._started_s = time.monotonic()
        self.heartbeat = Heartbeat()
        self.opened = threading.Event()

    def run(self) -> None:
        silence = np.zeros(self._block_samples, np.complex64)
        self._new_model().mix(silence, silence, ())  # compiles before any node waits for us
        shed_compiler_memory()
        address = self._kit.air.address or DEFAULT_AIR
        with AirHub(address, self._rate_hz) as hub:
            _log.info("ready: the air is at %s, at %g S/s", address, self._rate_hz)
            self._counters, self._started_s = hub.counters, time.monotonic()
            self.opened.set()
            self._mix_blocks(hub)

    def status(self) -> str:
        tally = self._model.tally
        speed = tally.time_s / (time.monotonic() - self._started_s)
        outage = (
            f"outage {tally.outage_s / tally.active_s:.2%}" if tally.active_s else "no outage to score yet"
        )
        return f"{tally.time_s:,.1f} s at {speed:.2f} of real time, {outage}{faults(self._counters)}"

    def _new_model(self) -> AirModel:
        kit = self._kit
        return AirModel(kit.scenario, kit.config, kit.air, self._block_samples, kit.node.seed)

    def _mix_blocks(self, hub: AirHub) -> None:
        model, blocks, due_s = self._model, 0, time.monotonic()
        while not self._orders.stop and model.tally.time_s < self._duration_s:
            self.heartbeat.beat("mixing", _STUCK_S)
            if not hub.wait():
                continue
            heard = model.mix(*hub.take(), hub.places)
            # Never ahead of real time, so that the clock of an air that is started anew is not behind ours.
            due_s = max(due_s + self._block_samples / self._rate_hz, time.monotonic() - _CATCH_UP_S)
            if (early_s := due_s - time.monotonic()) > 0:
                time.sleep(early_s)
            hub.deliver(heard)
            blocks += 1
            if blocks % _BLOCKS_PER_LINE == 0:
                self._print_tally()
        if blocks % _BLOCKS_PER_LINE:
            self._print_tally()

    def _print_tally(self) -> None:
        if self._as_json:
            tally = self._model.tally
            print_line(
                {**asdict(tally), "outage": tally.outage_s / tally.active_s if tally.active_s else 0.0}
            )
