"""The source and the transmitter as one device, with the gate through which every burst leaves."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from sdrshare._messages import Aired
from sdrshare.daemon._orders import Orders
from sdrshare.daemon._wall_clock import WallClock
from sdrshare.radio import AirSource, Place, Source, StreamInfo, TimedBurst, make_source, make_transmitter
from sdrshare.settings import Config

if TYPE_CHECKING:
    from sdrshare.modem import LinkSender

# Time allowed from receiving a chunk to queueing its burst, on a machine under load.
_DECISION_S = 0.001


class Radio:
    """The capture thread opens and closes it; the slot loop sends; any thread may silence it."""

    def __init__(
        self,
        config: Config,
        orders: Orders,
        link: "LinkSender | None" = None,
        place: Place = "daemon",
        source: Source | None = None,
    ) -> None:
        self._orders = orders
        self.link = link
        self._hear: Callable[[TimedBurst], None] | None = None
        self.source: Source
        if config.source.kind == "sim":
            from sdrshare.daemon._sim_source import SimSource

            simulated = SimSource(config)
            self.source, self._hear = simulated, simulated.hear
        else:
            self.source = source or make_source(config, place)
        self._transmitter = make_transmitter(config, self.source, link)
        # The simulated air keeps time for its nodes, and waits for them.
        air = self.source if isinstance(self.source, AirSource) else None
        self.waits_for_us = air is not None
        self.now_s = air.now_s if air else time.monotonic
        self.wall_clock = WallClock(air.now_s, air.now_s) if air else WallClock()
        self._gate = threading.Lock()
        # Counts the closes. A burst decided on samples from before a close is refused after it.
        self.opening = 0

    @property
    def counters(self) -> dict[str, int]:
        of_transmitter = self._transmitter.counters if self._transmitter else {}
        return {
            **{f"source_{name}": count for name, count in dict(self.source.counters).items()},
            **{f"transmitter_{name}": count for name, count in dict(of_transmitter).items()},
        }

    @property
    def notice_s(self) -> float:
        """How long before its start a burst must be sent."""
        return self._transmitter.latency_s if self._transmitter else 0.0

    @property
    def transmitter_identity(self) -> str | None:
        return self._transmitter.identity if self._transmitter else None

    @property
    def transmitter_trouble(self) -> str | None:
        return self._transmitter.trouble if self._transmitter else None

    def aired(self) -> Iterable[Aired]:
        return self._transmitter.aired() if self._transmitter else ()

    def check(self) -> None:
        """Raise RunError if the transmitter's driver has hung."""
        if self._transmitter:
            self._transmitter.check()

    def lead_slots(self, info: StreamInfo, slot_s: float) -> int:
        """The least lead that is on time: ceil((source latency + notice + decision time) / slot_s)."""
        return _whole_slots(info.latency_s + self.notice_s + _DECISION_S, slot_s)

    def guard_slots(self, slot_s: float) -> int:
        return _whole_slots(self._transmitter.guard_s, slot_s) if self._transmitter else 0

    def open(self) -> StreamInfo:
        info = self.source.open()
        if self._transmitter:
            self._transmitter.open()
        return info

    def close(self) -> None:
        with self._gate:
            self.opening += 1
        try:
            self.close_transmitter()
        finally:
            self.source.close()

    def close_transmitter(self) -> None:
        """Safe from any thread, because the capture thread may be stuck in the source."""
        if self._transmitter:
            self.silence()
            self._transmitter.close()

    def send(self, timed: TimedBurst, opening: int) -> bool:
        """Queue a burst. False if the source has closed since ``opening``, or sending is barred or broken."""
        with self._gate:
            if opening != self.opening or self._orders.forbid_sending:
                return False
            if self._transmitter:
                if self._transmitter.trouble:
                    return False
                self._transmitter.send(timed)
            if self._hear:
                self._hear(timed)
            return True

    def silence(self) -> None:
        """Turn the gain down and drop every burst that has not started, including one inside ``send``."""
        with self._gate:
            if self._transmitter:
                self._transmitter.silence()


def _whole_slots(duration_s: float, slot_s: float) -> int:
    return math.ceil(duration_s / slot_s - 1e-9)
