"""A channel's gain, as one figure and as the elements that add up to it."""

import logging
import math
from typing import NamedTuple

from sdrshare._errors import InputError
from sdrshare.radio._setting_values import stated_or
from sdrshare.radio.soapy import _device as soapy
from sdrshare.radio.soapy._channel import Channel

_log = logging.getLogger(__name__)

GAIN_TOLERANCE_DB = 1.0


class _Element(NamedTuple):
    lowest_db: float
    span_db: float
    step_db: float


class Gains:
    """``held`` are the elements that the settings name, with their values."""

    def __init__(self, channel: Channel) -> None:
        self._device, self._at = device, at = channel.device, channel.at
        whole = device.getGainRange(*at)
        self.lowest_db, self.highest_db = float(whole.minimum()), float(whole.maximum())
        self.step_db = float(whole.step())
        self.elements: dict[str, _Element] = {}
        steps_db = device.quirks.receive_steps_db if at[0] == soapy.RX else {}
        for name in device.listGains(*at):
            part = device.getGainRange(*at, name)
            step_db = steps_db.get(name) or part.step()
            self.elements[name] = _Element(part.minimum(), part.maximum() - part.minimum(), step_db)
        asked = soapy.parse_arguments(channel.settings.gains, f"{channel.section}.gains")
        self.held = {name: self._checked(channel, name, text) for name, text in asked.items()}
        # The gain with every element at its lowest. If the ranges disagree, the higher figure gives less
        # power.
        spans_db = sum(element.span_db for element in self.elements.values())
        self._base_db = max(self.lowest_db, self.highest_db - spans_db)

    def spread(self, gain_db: float, held: dict[str, float]) -> dict[str, float]:
        """A value for each element, to reach ``gain_db`` or as near below it as ``held`` and steps allow."""
        values = {name: held.get(name, element.lowest_db) for name, element in self.elements.items()}
        free = {name: element for name, element in self.elements.items() if name not in held}
        room_db = sum(element.span_db for element in free.values())
        for name, element in sorted(free.items(), key=lambda item: -item[1].step_db):
            rest_db, step_db = max(0.0, gain_db - self.total(values)), element.step_db or 1.0
            room_db -= element.span_db
            # An amplifier that is only on or off stays off while the others suffice.
            if step_db < element.span_db or rest_db > room_db:
                values[name] += min(element.span_db, rest_db // step_db * step_db)
        return values

    def total(self, values: dict[str, float]) -> float:
        return self._base_db + sum(value - self.elements[name].lowest_db for name, value in values.items())

    def set_whole(self, gain_db: float) -> float:
        """Returns the gain read back, as does ``set_elements``."""
        self._device.setGain(*self._at, float(gain_db))
        return float(self._device.getGain(*self._at))

    def set_elements(self, values: dict[str, float]) -> float:
        for name, value in values.items():
            self._device.setGain(*self._at, name, float(value))
        return self.total({name: self._device.getGain(*self._at, name) for name in self.elements})

    def make_manual(self) -> None:
        if self._device.hasGainMode(*self._at):
            self._device.setGainMode(*self._at, False)
            if self._device.getGainMode(*self._at):
                raise InputError("this device keeps its automatic gain on, which hides levels; use another")

    def _checked(self, channel: Channel, name: str, text: str) -> float:
        channel.require_among("gains", name, self.elements)
        lowest_db, span_db, step_db = self.elements[name]
        try:
            above_db = float(text) - lowest_db
        except ValueError:
            above_db = math.nan
        if not 0 <= above_db <= span_db or (step_db and abs(math.remainder(above_db, step_db)) > 1e-6):
            steps = f" in steps of {step_db:g}" if step_db else ""
            offered = f"{name} from {lowest_db:g} to {lowest_db + span_db:g} dB{steps}"
            raise channel.refusal("gains", f"{name}={text}", offered)
        return float(text)


def set_receive_gain(channel: Channel, stated_db: float | None) -> float:
    """Set the whole gain, then the elements that the settings name. Returns the gain that results."""
    gains, quirks = Gains(channel), channel.device.quirks
    lowest_db, highest_db = gains.lowest_db, gains.highest_db
    asked_db = stated_or(stated_db, round((lowest_db + highest_db) / 2))
    slack_db = GAIN_TOLERANCE_DB
    if lowest_db < highest_db and not lowest_db - slack_db <= asked_db <= highest_db + slack_db:
        raise InputError(
            f"source.gain_db is {asked_db:g}; the device's runs from {lowest_db:g} to {highest_db:g} dB"
        )

    def driver_polarity(gain_db: float) -> float:
        """An SDRplay's gain elements are attenuations, so its scale is reversed."""
        return lowest_db + highest_db - gain_db if "IFGR" in gains.elements else gain_db

    gains.make_manual()
    if quirks.receive_steps_db and gains.elements:
        values = gains.spread(asked_db, {}) | gains.held
        gains.set_elements(values)
        gain_db = gains.total(values)  # the driver reads back the request, not the result
    else:
        whole_db = min(max(driver_polarity(asked_db), lowest_db), highest_db) if gains.elements else asked_db
        # SoapyRTLSDR drops the fraction, yet reads it back.
        cut = math.trunc if quirks.name == "rtlsdr" else float
        gain_db = gains.set_whole(cut(whole_db))
        if gains.held:
            gain_db = gains.set_elements({name: cut(value) for name, value in gains.held.items()})
        gain_db = driver_polarity(gain_db)
    if abs(gain_db - asked_db) > slack_db and not gains.held:
        _log.warning("source.gain_db is %g, but the device took %g dB", asked_db, gain_db)
    return gain_db
