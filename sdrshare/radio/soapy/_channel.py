"""One direction of one channel of a SoapySDR device, and the settings of its front end.

Drivers silently accept settings that they do not support, and some read back the request instead of the
result. So each setting is checked against what the device offers, and then read back.
"""

import time
from collections.abc import Iterable
from typing import Any

from sdrshare._errors import InputError
from sdrshare.radio._protocols import SourceError
from sdrshare.radio.soapy import _device as soapy
from sdrshare.settings import SourceSettings, TransmitterSettings

_RATE_TOLERANCE = 0.01
_BANDWIDTH_TOLERANCE = 0.1
_FREQUENCY_TOLERANCE_HZ = 1000.0
_LOCK_TIMEOUT_S = 5.0
_LOCK_POLL_S = 0.1
_BOOLEAN_SETTING = 0

_Spans = list[tuple[float, float]]


class Channel:
    def __init__(self, device: soapy.Device, settings: SourceSettings | TransmitterSettings) -> None:
        receives = isinstance(settings, SourceSettings)
        self.device = device
        self.settings = settings
        self.section = "source" if receives else "transmitter"
        # The arguments with which most of the device's methods begin.
        self.at = direction, index = (soapy.RX if receives else soapy.TX, settings.channel)
        count = device.getNumChannels(direction)
        # Some drivers report no channels at all, yet channel 0 works.
        if index >= count and (index or device.getNumChannels(soapy.RX) or device.getNumChannels(soapy.TX)):
            raise InputError(
                f"{self.section}.channel is {index}, but {device.getDriverKey()} has {count} "
                f"{'receive' if receives else 'transmit'} channel(s); correct it or {self.section}.address"
            )

    @property
    def sample_rate_hz(self) -> float:
        return float(self.device.getSampleRate(*self.at))

    def configure(self, rate_hz: float, frequency_hz: float, ppm: float) -> tuple[float, float]:
        """Apply every setting but the gain. Returns the rate and the frequency that were taken."""
        settings, device = self.settings, self.device
        self._set_references()
        self._write_driver_settings()
        self._set_sample_rate(rate_hz)
        if settings.antenna is not None:
            self.require_among("antenna", settings.antenna, device.listAntennas(*self.at))
            device.setAntenna(*self.at, settings.antenna)
        frequency_hz = self._tune(frequency_hz, ppm)
        if settings.bandwidth is not None:
            self._set_bandwidth(settings.bandwidth)
        self._set_mode("dc_correction", "DCOffsetMode", settings.dc_correction)
        self._set_mode("iq_correction", "IQBalanceMode", settings.iq_correction)
        return self.sample_rate_hz, frequency_hz

    def start_stream(self, sample_format: str, arguments: dict[str, str]) -> Any:
        direction, index = self.at
        stream = self.device.setupStream(direction, sample_format, [index], arguments)
        code = self.device.activateStream(stream)
        # A transmit stream needs no starting, and some drivers say so.
        if code < 0 and (direction, code) != (soapy.TX, soapy.Code.NOT_SUPPORTED):
            self.device.closeStream(stream)
            cause = soapy.code_name(code)
            raise SourceError(f"the {self.section}'s stream would not start ({cause}); replug it")
        return stream

    def stop_stream(self, stream: Any) -> None:
        try:
            self.device.deactivateStream(stream)
        finally:
            self.device.closeStream(stream)

    def refusal(self, key: str, value: str | float, offered: str) -> InputError:
        shown = repr(value) if isinstance(value, str) else f"{value:.10g}"
        return InputError(f"{self.section}.{key} is {shown}; this device has {offered or 'none'}")

    def require_among(self, key: str, name: str, names: Iterable[str]) -> None:
        if name not in (offered := list(names)):
            raise self.refusal(key, name, ", ".join(offered))

    def _set_references(self) -> None:
        settings, device = self.settings, self.device
        if settings.clock_source is not None:
            self.require_among("clock_source", settings.clock_source, device.listClockSources())
            device.setClockSource(settings.clock_source)
            if settings.clock_source != "internal" and "ref_locked" in device.listSensors():
                self._wait_for_lock(settings.clock_source)
        if settings.time_source is not None:
            self.require_among("time_source", settings.time_source, device.listTimeSources())
            device.setTimeSource(settings.time_source)

    def _wait_for_lock(self, name: str) -> None:
        for _ in range(round(_LOCK_TIMEOUT_S / _LOCK_POLL_S)):
            if self.device.readSensor("ref_locked") == "true":
                return
            time.sleep(_LOCK_POLL_S)
        raise SourceError(
            f"{self.section}.clock_source is {name!r}, but the device does not lock to it; check its cable"
        )

    def _write_driver_settings(self) -> None:
        text = self.settings.driver_settings
        if not (asked := soapy.parse_arguments(text, f"{self.section}.driver_settings")):
            return
        # A setting belongs to the whole device or to the channel. The list must outlive its entries.
        lists = [(at, self.device.getSettingInfo(*at)) for at in ((), self.at)]
        offered = {info.key: (at, info) for at, infos in lists for info in infos}
        for name, value in asked.items():
            self.require_among("driver_settings", name, offered)
            at, info = offered[name]
            choices = ["true", "false"] if info.type == _BOOLEAN_SETTING else list(info.options)
            pair = f"{name}={value}"
            if choices:
                self.require_among("driver_settings", pair, (f"{name}={choice}" for choice in choices))
            self.device.writeSetting(*at, name, value)
            if choices and (taken := self.device.readSetting(*at, name)) in choices and taken != value:
                raise self.refusal("driver_settings", pair, f"kept {name}={taken}")

    def _set_sample_rate(self, asked_hz: float) -> None:
        spans = _spans(self.device.getSampleRateRange(*self.at))
        # Most drivers that list single rates take those between them too.
        if spans and all(low == high for low, high in spans) and not self.device.quirks.only_listed_rates:
            spans = [(spans[0][0], spans[-1][1])]
        self._require_within("sample_rate", asked_hz, spans)
        self.device.setSampleRate(*self.at, float(asked_hz))
        self._check("sample_rate", asked_hz, self.sample_rate_hz, asked_hz * _RATE_TOLERANCE)

    def _set_bandwidth(self, asked_hz: float) -> None:
        if not (spans := _spans(self.device.getBandwidthRange(*self.at))):
            raise self.refusal("bandwidth", asked_hz, "no filter to set")
        self._require_within("bandwidth", asked_hz, spans)
        self.device.setBandwidth(*self.at, float(asked_hz))
        self._check(
            "bandwidth", asked_hz, self.device.getBandwidth(*self.at), asked_hz * _BANDWIDTH_TOLERANCE
        )

    def _tune(self, asked_hz: float, ppm: float) -> float:
        device = self.device
        spans = _spans(device.getFrequencyRange(*self.at))
        if spans and device.quirks.name == "rtlsdr":  # direct sampling and the Blog V4 reach below the tuner
            spans = [(0.0, spans[-1][1])]
        self._require_within("frequency", asked_hz, spans)
        # A fast crystal tunes high. Tune to f / (1 + ppm / 1e6) for the part that the driver does not
        # correct.
        uncorrected_ppm = ppm - self._correct(ppm)
        tuned_hz = asked_hz / (1 + uncorrected_ppm * 1e-6)
        if self.settings.lo_offset:
            taken_hz = self._tune_with_offset(tuned_hz, self.settings.lo_offset)
        else:
            device.setFrequency(*self.at, float(tuned_hz))
            taken_hz = float(device.getFrequency(*self.at))
        self._check("frequency", asked_hz, taken_hz + asked_hz - tuned_hz, _FREQUENCY_TOLERANCE_HZ)
        if "CORR" in device.listFrequencies(*self.at):  # tuning has overwritten it
            self._correct(ppm)
        return asked_hz if uncorrected_ppm else taken_hz

    def _correct(self, ppm: float) -> float:
        """Set the frequency correction. Returns the ppm that the driver applied."""
        if not ppm:
            return 0.0
        self.device.setFrequencyCorrection(*self.at, float(ppm))
        return float(self.device.getFrequencyCorrection(*self.at))

    def _tune_with_offset(self, tuned_hz: float, offset_hz: float) -> float:
        device = self.device
        if "BB" not in device.listFrequencies(*self.at):
            raise self.refusal("lo_offset", offset_hz, "no digital tuner to shift the band back; unset it")
        if device.quirks.name == "lime":  # it ignores OFFSET
            device.setFrequency(*self.at, "RF", float(tuned_hz + offset_hz))
            device.setFrequency(*self.at, "BB", float(-offset_hz))
            taken_hz = device.getFrequency(*self.at, "RF") + device.getFrequency(*self.at, "BB")
        else:
            device.setFrequency(*self.at, float(tuned_hz), {"OFFSET": str(offset_hz)})
            taken_hz = device.getFrequency(*self.at)
        self._check(
            "lo_offset", offset_hz, device.getFrequency(*self.at, "RF") - tuned_hz, abs(offset_hz) / 4
        )
        return float(taken_hz)

    def _set_mode(self, key: str, mode: str, is_on: bool | None) -> None:
        if is_on is None:
            return
        if getattr(self.device, f"has{mode}")(*self.at):
            getattr(self.device, f"set{mode}")(*self.at, is_on)
            if getattr(self.device, f"get{mode}")(*self.at) == is_on:
                return
        raise InputError(
            f"{self.section}.{key} is {str(is_on).lower()}; this device has no such switch, so unset it"
        )

    def _require_within(self, key: str, asked: float, spans: _Spans) -> None:
        if spans and not self.device.quirks.reads_back and not any(a <= asked <= b for a, b in spans):
            offered = (f"{a:.10g}" if a == b else f"{a:.10g} to {b:.10g}" for a, b in spans)
            raise self.refusal(key, asked, ", ".join(offered))

    def _check(self, key: str, asked: float, actual: float, tolerance: float) -> None:
        if not abs(actual - asked) <= tolerance:
            raise InputError(
                f"{self.section}.{key} is {asked:.10g}, but the device took {actual:.10g}; "
                "choose a value that it supports (SoapySDRUtil --probe lists them)"
            )


def _spans(ranges: Iterable[Any]) -> _Spans:
    return sorted((float(each.minimum()), float(each.maximum())) for each in ranges)
