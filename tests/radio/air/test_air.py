"""The air's hub, a source and a transmitter in one thread, over real sockets."""

from contextlib import ExitStack, closing

import numpy as np
import pytest

from sdrshare import Aired, Burst, Config
from sdrshare._errors import InputError
from sdrshare.radio import AirHub, TimedBurst, make_source, make_transmitter
from sdrshare.radio.air import _hub
from tests.support import wait_until

RATE_HZ, BLOCK = 2e6, 8000


class Rig:
    def __init__(self, stack, address, **sections):
        settings = {"source": {"kind": "air", "address": address}, "transmitter": {"kind": "air"}}
        self.config = Config.from_dict(settings | sections)
        self.hub = stack.enter_context(AirHub(address, RATE_HZ))
        self.source = stack.enter_context(closing(make_source(self.config)))
        self.transmitter = stack.enter_context(closing(make_transmitter(self.config, self.source)))
        self.source.open()
        self.transmitter.open()
        self.join()

    def join(self):
        wait_until(lambda: (self.source.read(0), self.hub.wait(), self.hub.places)[-1])

    def mix(self):
        """The daemon hears itself alone."""
        wait_until(self.hub.wait)
        _, secondary = self.hub.take()
        self.hub.deliver({"daemon": np.zeros(BLOCK, np.complex64) if secondary is None else secondary})

    def turn(self):
        self.mix()
        return wait_until(lambda: self.source.read(1))

    def order(self, start_sample, power_dbm=-10.0):
        self.transmitter.send(TimedBurst(Burst(7, 0, 4, 0, 1.0, power_dbm), start_sample, 0.0, 0.008))


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


def test_the_air_waits_for_a_slow_node_and_loses_none_of_its_samples(stack, endpoint):
    rig = Rig(stack, endpoint())
    rig.mix()
    rig.mix()
    assert not any(rig.hub.wait() for _ in range(3))
    chunks = [wait_until(lambda: rig.source.read(1)) for _ in range(2)] + [rig.turn()]
    assert [(chunk.lost_samples, chunk.sample_count) for chunk in chunks] == [(0, BLOCK)] * 3
    assert rig.source.now_s() == rig.hub.sample / RATE_HZ


def test_the_air_goes_on_without_a_node_that_has_died(stack, endpoint):
    rig = Rig(stack, endpoint())
    rig.mix()
    rig.mix()
    rig.source.close()
    rig.mix()
    assert not rig.hub.places


def test_a_node_that_stalls_is_left_behind_and_is_told_what_it_lost(stack, endpoint, monkeypatch):
    monkeypatch.setattr(_hub, "_PATIENCE_S", 0)
    rig = Rig(stack, endpoint())
    for _ in range(5):
        rig.mix()
    monkeypatch.undo()
    rig.join()
    rig.mix()
    wait_until(lambda: (rig.source.read(0.1), rig.source.counters["lost_samples"])[-1])
    assert (rig.source.counters["lost_samples"], rig.hub.counters["stalled_nodes"]) == (3 * BLOCK, 1)


def test_a_burst_airs_at_its_sample_and_under_the_cap(stack, endpoint):
    rig = Rig(stack, endpoint(), power={"max_dbm": -13})
    chunks = [rig.turn()]
    rig.order(2 * BLOCK + 1234, power_dbm=0.0)
    chunks += [rig.turn() for _ in range(6)]
    samples = np.concatenate([chunk.samples for chunk in chunks])
    on_air = np.flatnonzero(samples)
    assert (on_air[0], on_air[-1]) == (2 * BLOCK + 1235, 4 * BLOCK + 1234 - 18)
    assert 10 * np.log10(np.median(np.abs(samples[on_air]) ** 2)) == pytest.approx(-13, abs=0.01)
    assert list(rig.transmitter.aired()) == [Aired(7, 4)]


@pytest.mark.parametrize("is_silenced", [False, True])
def test_a_late_or_silenced_burst_does_not_air_and_is_reported_so(stack, endpoint, is_silenced):
    rig = Rig(stack, endpoint())
    rig.turn()
    rig.order(2 * BLOCK - (not is_silenced))
    if is_silenced:
        rig.transmitter.silence()
    assert not any(rig.turn().samples.any() for _ in range(4))
    assert list(rig.transmitter.aired()) == [Aired(7, 0)]


def test_a_burst_under_which_samples_were_lost_is_doubtful(stack, endpoint):
    rig = Rig(stack, endpoint())
    rig.turn()
    rig.order(2 * BLOCK)
    rig.turn()
    rig.hub.sample += BLOCK  # as when the air is started anew
    rig.hub.deliver({"daemon": np.zeros(BLOCK, np.complex64)})
    wait_until(lambda: rig.source.read(1))
    rig.source.read(0)
    assert list(rig.transmitter.aired()) == [Aired(7, None)]


def test_a_node_at_another_rate_is_refused(stack, endpoint):
    with pytest.raises(InputError, match=r"same modem\.sample_rate"):
        Rig(stack, endpoint(), modem={"sample_rate": "1M"}).turn()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"source": {"kind": "air"}, "transmitter": {"kind": "soapy"}}, "nobody listening"),
        (
            {
                "source": {"kind": "air"},
                "transmitter": {"kind": "air", "payload": "modem"},
                "sensing": {"channel_bandwidth": "200k"},
            },
            "only 200000 Hz are sensed",
        ),
    ],
)
def test_nothing_is_sent_where_we_do_not_listen(settings, message):
    config = Config.from_dict(settings)
    with pytest.raises(InputError, match=message):
        make_transmitter(config, make_source(config))
