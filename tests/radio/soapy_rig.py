"""A transmitter on a stand-in radio, with the orders and the patience of a slot loop."""

import time
from collections import defaultdict
from contextlib import contextmanager

import pytest

from sdrshare import Burst, Config
from sdrshare.radio._factory import make_transmitter
from sdrshare.radio._protocols import TimedBurst
from tests.radio.devices import open_source, read_samples, soapy_indices
from tests.support import wait_until

RATE_HZ = 500_000
SLOTS = 4
OUTCOMES = ("sent_bursts", "late_bursts", "cancelled_bursts", "failed_bursts", "payload_underruns")


class Bench:
    """A busy machine makes bursts late or doubtful, so most methods order again until one is not."""

    def __init__(self, transmitter, radio=None, source=None):
        self.radio, self.source = radio, source
        self.transmitter, self.counters = transmitter, transmitter.counters
        # The stand-in numbers its samples from the zero of the host's clock.
        self.first_index = int(soapy_indices(read_samples(source, 1))[0]) if source else 0
        self.last_id = -1
        self._told = defaultdict(list)

    def told(self, burst_id=None):
        """All that has been said of a burst, by default the latest."""
        for aired in self.transmitter.aired():
            self._told[aired.burst].append(aired.slots)
        return self._told[self.last_id if burst_id is None else burst_id]

    def order(self, ahead_s=0.06, power_dbm=-10.0, duration_s=0.008, host_error_s=0.0):
        """Returns the ordered start in nanoseconds."""
        self.last_id += 1
        index = round((time.monotonic() + ahead_s) * RATE_HZ)
        burst = Burst(self.last_id, start_slot=0, slots=SLOTS, level=0, level_power=1.0, power_dbm=power_dbm)
        self.transmitter.send(
            TimedBurst(burst, index - self.first_index, index / RATE_HZ + host_error_s, duration_s)
        )
        return index * 10**9 // RATE_HZ

    def settle(self, **order):
        """Order one burst, and wait until it is counted and told of."""
        before = sum(self.counters[name] for name in OUTCOMES)
        start_ns = self.order(**order)
        wait_until(lambda: self.told() and sum(self.counters[name] for name in OUTCOMES) > before)
        return start_ns

    def fate(self, **order):
        self.settle(**order)
        return self.told()[-1]

    def fate_once_written(self, **order):
        return self._first_fate(lambda slots: slots != 0, order)

    def fate_once_certain(self, **order):
        return self._first_fate(bool, order)

    def transmit(self, **order):
        """What the stand-in recorded of the next burst that is sent."""
        before = self.counters["sent_bursts"]
        for _ in range(200):
            start_ns = self.settle(**order)
            if self.counters["sent_bursts"] > before:
                return {**self.radio.bursts()[-1], "ordered_ns": start_ns}
        pytest.fail(f"no burst was sent: {self.counters}")

    def _first_fate(self, is_awaited, order):
        for _ in range(100):
            if is_awaited(slots := self.fate(**order)):
                return slots
        pytest.fail(f"no burst met the fate awaited: {self.counters}")


@contextmanager
def transmitter_for(radio, options=None, sections=None, source=None, **settings):
    """Yields the open source, and the transmitter, which is not yet open."""
    source_settings = radio.settings({"count": 1, **(options or {})}, **{"warm_up": 0, **(source or {})})
    settings = {"kind": "soapy", "latency": "20ms", "full_scale_dbm": 20, **settings}
    config = Config.from_dict({"source": source_settings, "transmitter": settings, **(sections or {})})
    with open_source(source_settings) as (source, _):
        transmitter = make_transmitter(config, source)
        try:
            yield source, transmitter
        finally:
            for hang in radio.folder.glob("hang_in_*"):
                hang.unlink()
            transmitter.close()


@contextmanager
def bench_for(radio, *arguments, **settings):
    with transmitter_for(radio, *arguments, **settings) as (source, transmitter):
        transmitter.open()
        yield Bench(transmitter, radio, source)
