"""The transmit gain. It is raised only around bursts, because LO leakage rises with it."""

import logging
import math
import threading
import time
from collections.abc import Callable

from sdrshare.radio._protocols import SourceError
from sdrshare.radio._setting_values import stated_or
from sdrshare.radio.soapy._channel import Channel
from sdrshare.radio.soapy._gain import GAIN_TOLERANCE_DB, Gains
from sdrshare.radio.tx import PowerScale
from sdrshare.settings import Config

_log = logging.getLogger(__name__)

# Extrapolated from a USRP B210. Few bare radios give more, so an unknown one sends too little, not too much.
ASSUMED_FULL_SCALE_DBM = 26.0

_HOLD_S = 0.5
_LOCK_TIMEOUT_S = 0.2
# Where the gain follows the bursts' power, it leaves this much room for the power to rise.
_HEADROOM_DB = 6.0


class TransmitGain:
    """Only the writer thread raises it; any thread may lower it. ``on_lowering`` runs just before that."""

    def __init__(self, channel: Channel, config: Config, on_lowering: Callable[[], None]) -> None:
        settings = config.transmitter
        self._gains = Gains(channel)
        self._least_amplitude = channel.device.quirks.least_amplitude
        self._max_dbm = config.power.max_dbm
        self._reference = PowerScale(
            stated_or(settings.full_scale_dbm, ASSUMED_FULL_SCALE_DBM),
            stated_or(settings.reference_gain_db, self._gains.highest_db),
        )
        self._on_lowering = on_lowering
        self._lock = threading.Lock()
        # The gain asked for and the gain read back, while it is up.
        self._raised_db: tuple[float, float] | None = None
        # The event that cancels the latest burst, and until when the gain is needed. None once it is down.
        self._need: tuple[threading.Event, float] | None = threading.Event(), math.inf
        # The error message, if the last attempt to lower the gain failed.
        self.left_up: str | None = None
        self._gains.make_manual()

    @property
    def is_due_down(self) -> bool:
        need = self._need
        return need is not None and (need[0].is_set() or time.monotonic() > need[1])

    def log_max_power(self, crest_db: float) -> None:
        scale = self._reference.at_gain(self._least_gain_db(self._max_dbm, crest_db))
        reach_dbm = scale.full_scale_dbm - crest_db
        if reach_dbm < self._max_dbm:
            _log.warning(
                "the transmitter reaches %.1f dBm, short of power.max_dbm = %g", reach_dbm, self._max_dbm
            )
        _log.info("transmit gain %g dB, full scale %.1f dBm", scale.gain_db, scale.full_scale_dbm)

    def choose_db(self, power_dbm: float, crest_db: float) -> float:
        """One gain serves every power, unless the converter has too few bits for that."""
        if not self._least_amplitude:
            return self._least_gain_db(self._max_dbm, crest_db)
        if (raised_db := self._raised_db) and raised_db[0] >= self._least_gain_db(power_dbm, crest_db):
            amplitude = self._reference.at_gain(raised_db[0]).amplitude(power_dbm)
            if amplitude >= self._least_amplitude:
                return raised_db[0]
        return self._least_gain_db(min(power_dbm + _HEADROOM_DB, self._max_dbm), crest_db)

    def is_up_at_other_than(self, gain_db: float) -> bool:
        return (raised_db := self._raised_db) is not None and raised_db[0] != gain_db

    def raise_to(self, gain_db: float, until_s: float, cancelled: threading.Event) -> tuple[PowerScale, bool]:
        """Set the gain for a burst.

        Returns the power scale in effect, and whether the device took the gain.
        """
        with self._lock:
            self._need = cancelled, until_s + _HOLD_S
            raised_db = self._raised_db
            if raised_db is None or raised_db[0] != gain_db or not _agree(*raised_db):
                try:
                    self._raised_db = raised_db = gain_db, self._set(gain_db)
                finally:
                    # Set again: if the call hung, another thread may have lowered the gain and cleared this.
                    self._need = cancelled, until_s + _HOLD_S
            # If the gain read back differs, assume the higher of the two, which gives less power.
            return self._reference.at_gain(max(raised_db)), _agree(*raised_db)

    def lower(self, *, only_if_due: bool = False) -> None:
        # Go on without the lock if its holder hangs in the driver: the gain must still come down.
        is_locked = self._lock.acquire(timeout=_LOCK_TIMEOUT_S)
        try:
            if (need := self._need) is None or (only_if_due and not self.is_due_down):
                return
            self._on_lowering()
            raised_db, self._raised_db = self._raised_db, None
            # As a whole first: a HackRF that is not streaming ignores its amplifier's name.
            left_db = self._gains.set_whole(self._gains.lowest_db)
            if self._gains.held:
                left_db = self._gains.set_elements(self._gains.spread(self._gains.lowest_db, {}))
            self._check_down(left_db, raised_db[1] if raised_db else math.inf)
            if self._need is need:
                self._need = None
        finally:
            if is_locked:
                self._lock.release()

    def _check_down(self, left_db: float, was_db: float) -> None:
        """Some drivers read back more than their lowest gain, so a quarter of the range is allowed."""
        lowest_db, highest_db = self._gains.lowest_db, self._gains.highest_db
        most_db = max(
            lowest_db + 3, min(was_db - GAIN_TOLERANCE_DB, lowest_db + (highest_db - lowest_db) / 4)
        )
        if left_db > most_db:
            self.left_up = f"the transmit gain stays at {left_db:g} dB and will not go down"
            raise SourceError(self.left_up)
        self.left_up = None

    def _least_gain_db(self, power_dbm: float, crest_db: float) -> float:
        gains = self._gains
        gain_db = self._reference.gain_for(power_dbm, crest_db, (gains.lowest_db, gains.highest_db))
        if gains.held:
            return gains.total(gains.spread(gain_db, gains.held))
        if gains.step_db > 1:
            steps = math.ceil((gain_db - gains.lowest_db) / gains.step_db)
            return min(gains.lowest_db + steps * gains.step_db, gains.highest_db)
        return gain_db

    def _set(self, gain_db: float) -> float:
        if self._gains.held:
            return self._gains.set_elements(self._gains.spread(gain_db, self._gains.held))
        return self._gains.set_whole(gain_db)


def _agree(asked_db: float, taken_db: float) -> bool:
    return abs(asked_db - taken_db) <= GAIN_TOLERANCE_DB
