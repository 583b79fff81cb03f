"""The primary's endless signal into the simulated air, as fast as the air takes it."""

from contextlib import closing

import numpy as np

from sdrshare.radio._protocols import Signal
from sdrshare.radio.air._protocol import AirLink, More, PrimarySamples, air_block_samples
from sdrshare.settings import Config

_BLOCKS_PER_MESSAGE = 4
_POLL_S = 0.1


def play_on_air(config: Config, signal: Signal) -> None:
    rate_hz, amplitude = config.modem.sample_rate, np.float32(10 ** (config.power.max_dbm / 20))
    with closing(AirLink(config.transmitter.address or config.source.address)) as link:
        signal.start(rate_hz, f"the simulated air at {link.address}")
        while signal.is_wanted():
            message = link.receive(_POLL_S)
            if isinstance(message, More):
                samples = signal.take(_BLOCKS_PER_MESSAGE * air_block_samples(rate_hz)) * amplitude
                link.send(PrimarySamples(rate_hz, samples.tobytes()))
            elif message is None:
                link.send(PrimarySamples(rate_hz, b""))
