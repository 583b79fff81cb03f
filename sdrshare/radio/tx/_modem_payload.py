"""Bursts from the built-in modem, at the transmitter's rate."""

import math

from sdrshare._arrays import Iq
from sdrshare._messages import Burst
from sdrshare.modem import CREST_DB, LinkSender, check_rate, resample_burst
from sdrshare.radio.tx._burst_shape import TRAILING_ZEROS
from sdrshare.settings import Config


class ModemPayload:
    """The link sends again whatever is not acknowledged, so a dropped burst needs no care here."""

    crest_db = CREST_DB

    def __init__(self, config: Config, rate_hz: float, link: LinkSender) -> None:
        self._modem_hz = config.modem.sample_rate
        self._rate_hz = check_rate(rate_hz, self._modem_hz, "transmitter")
        self._edge_samples = math.ceil(config.transmitter.ramp * self._modem_hz)
        self._link = link
        burst_s = config.access.block_slots * config.sensing.slot_s
        link.check_room(int(burst_s * self._modem_hz) - TRAILING_ZEROS, self._edge_samples)

    def peek(self, count: int, burst: Burst) -> Iq:
        samples = self._link.fill(burst, int(count * (self._modem_hz / self._rate_hz)), self._edge_samples)
        return resample_burst(samples, self._modem_hz, self._rate_hz, count) if len(samples) else samples

    def consume(self, count: int) -> None:
        """See the class."""

    def close(self) -> None:
        """The link outlasts the transmitter's reopenings."""
