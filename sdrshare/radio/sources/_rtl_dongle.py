"""Configures and closes an open RTL-SDR dongle."""

import logging
from contextlib import suppress
from typing import Any

from sdrshare._errors import InputError
from sdrshare.radio._protocols import SourceError
from sdrshare.radio.sources import _rtl_limits as limits
from sdrshare.radio.sources._rtl_request import DongleRequest, overall_gain_db

_log = logging.getLogger(__name__)

# librtlsdr uses the Blog V4's upconverter when it sees these USB strings.
_BLOG_V4_STRINGS = ("RTLSDRBlog", "Blog V4")
_UPCONVERTER_HZ = 28_800_000
# Above this, librtlsdr may retry a failure to lock on the fifth harmonic, and report success.
_HARMONIC_RETRY_HZ = 1755e6
# The narrowest filter that lies at the highest IF, 4.57 MHz.
_HIGH_IF_BANDWIDTH_HZ = 7e6


class Dongle:
    """Its calls raise OSError when the library fails. ``driver`` is pyrtlsdr's object."""

    def __init__(self, pyrtlsdr: Any, index: int, usb_strings: tuple[str, ...]) -> None:
        self._library = pyrtlsdr.librtlsdr
        self.driver = pyrtlsdr.RtlSdr(index)
        # pyrtlsdr closes the device at any failure and on any thread, which would leave the bias tee on.
        self._release, self.driver.close = self.driver.close, lambda: None
        self._feeds_bias_tee = False
        self.tuner = limits.tuner_of_type(self.driver.get_tuner_type())
        if self.tuner is limits.R828D and usb_strings[:2] == _BLOG_V4_STRINGS:
            self.tuner = limits.BLOG_V4

    def set_up(self, request: DongleRequest) -> float | None:
        """Returns the gain, or None if the tuner is bypassed."""
        request.check_switches(self.tuner)
        has_elements = not self.tuner.is_r82xx or self._has("set_tuner_if_mode")
        elements_db = request.elements_db(self.tuner.elements_db if has_elements else {})
        self.driver.set_agc_mode(False)  # the demodulator's AGC; a numeric gain turns off the tuner's
        if request.whole_ppm:  # setting the value that it already has is an error
            self.driver.set_freq_correction(request.whole_ppm)
        self.driver.set_sample_rate(request.rate_hz)  # this also applies the ppm correction to the IF
        if bandwidth_hz := self._choose_bandwidth_hz(request):
            self._set_bandwidth(bandwidth_hz)
        if request.is_offset:
            self._call("set_offset_tuning", 1)
        if request.is_direct:
            self.driver.set_direct_sampling(request.switches["direct_samp"])
            _log.info("direct sampling bypasses the tuner, so source.gain_db has no effect")
        self._tune(request)
        gain_db = None if request.is_direct else self._set_gains(request.settings.gain_db, elements_db)
        if "biastee" in request.switches:  # last, so that a refused setting never powers the antenna
            self._feeds_bias_tee = bool(request.switches["biastee"])
            self.driver.set_bias_tee(self._feeds_bias_tee)
        return gain_db

    def answers(self) -> bool:
        """Whether the handle still works. After an unplug it does not, even if the dongle is back."""
        with suppress(OSError):
            self.driver.set_agc_mode(False)
            return True
        return False

    def switch_bias_tee_off(self) -> None:
        if self._feeds_bias_tee:
            self._feeds_bias_tee = False
            with suppress(OSError):
                self.driver.set_bias_tee(False)

    def close(self) -> None:
        self.switch_bias_tee_off()  # librtlsdr leaves it as it is
        self._release()

    def _has(self, function: str) -> bool:
        return hasattr(self._library, f"rtlsdr_{function}")

    def _call(self, function: str, *values: int | bytes) -> None:
        """For what pyrtlsdr does not wrap."""
        if (status := getattr(self._library, f"rtlsdr_{function}")(self.driver.dev_p, *values)) < 0:
            raise OSError(f"rtlsdr_{function} failed with {status}")

    def _choose_bandwidth_hz(self, request: DongleRequest) -> float | None:
        asked_hz = request.settings.bandwidth
        if self.tuner is limits.BLOG_V4 or not request.needs_high_if(self.tuner):
            return asked_hz
        if asked_hz not in (None, _HIGH_IF_BANDWIDTH_HZ):
            raise InputError("so low a source.frequency needs the tuner's 7M filter; remove source.bandwidth")
        return _HIGH_IF_BANDWIDTH_HZ

    def _set_bandwidth(self, bandwidth_hz: float) -> None:
        key = f"source.bandwidth is {bandwidth_hz:g}"
        if self.tuner.bandwidths_hz is None:
            raise InputError(f"{key}, but the {self.tuner.name} tuner's filter is fixed; remove the key")
        narrowest_hz, widest_hz = self.tuner.bandwidths_hz
        if not narrowest_hz <= bandwidth_hz <= widest_hz:
            raise InputError(
                f"{key}; this tuner's filters span {narrowest_hz / 1e6:g}M to {widest_hz / 1e6:g}M"
            )
        self.driver.set_bandwidth(bandwidth_hz)
        if (taken_hz := self.driver.get_bandwidth()) not in (0, bandwidth_hz):  # 0 is "unknown"
            _log.info("%s; using the tuner's nearest filter, %g", key, taken_hz)

    def _tune(self, request: DongleRequest) -> None:
        """librtlsdr reads back the request, so check the tuner's range and PLL lock instead."""
        frequency_hz, tuning_hz = request.settings.frequency, request.tuning_hz
        assert frequency_hz is not None and tuning_hz is not None
        if why := limits.why_out_of_reach(frequency_hz, self.tuner, request.is_direct):
            is_hf = self.tuner is limits.R820T and frequency_hz < _UPCONVERTER_HZ
            mend = (
                "on a Blog V3, set source.driver_settings = direct_samp=2" if is_hf else "use another radio"
            )
            raise InputError(f"{why}; correct it, or {mend}")
        if self.tuner.is_r82xx and tuning_hz > _HARMONIC_RETRY_HZ and self._has("set_opt_string"):
            # Only here, since the call also makes librtlsdr skip the user's LIBRTLSDR_OPT.
            self._call("set_opt_string", b"harm=1", 0)
        if self.tuner is limits.BLOG_V4 and tuning_hz == _UPCONVERTER_HZ:
            tuning_hz -= 1  # at exactly 28.8 MHz, librtlsdr selects the upconverter but omits its shift
        try:
            self.driver.set_center_freq(tuning_hz)
        except OSError:
            if not self.answers():
                raise
            gap = ", and has a gap from about 1100 to 1250 MHz" if self.tuner is limits.E4000 else ""
            raise SourceError(
                f"the {self.tuner.name} tuner does not lock at {frequency_hz / 1e6:.9g} MHz{gap}; "
                "change source.frequency, or try another dongle"
            ) from None

    def _set_gains(self, asked_db: float | None, elements_db: dict[str, float]) -> float:
        tuner = self.tuner
        steps = {  # of the elements that move; a Blog V4's VGA never does
            name: tuner.elements_db[name].index(gain_db)
            for name, gain_db in elements_db.items()
            if gain_db != tuner.resting_db.get(name)
        }
        if "LNA" in steps:
            gain_db = round(elements_db["LNA"] + elements_db["MIX"], 1)
            self._call("set_tuner_gain_ext", steps["LNA"], steps["MIX"], 0)
            _log.info("LNA and MIX in source.gains take the place of source.gain_db: %g dB", gain_db)
        else:
            gain_db = limits.choose_gain_db(asked_db, self.driver.valid_gains_db)
            self.driver.set_gain(gain_db)
        # The wheel's librtlsdr reads back 0 from every other tuner.
        if tuner is limits.R820T and abs(self.driver.get_gain() - gain_db) > 0.05:
            raise SourceError(f"the tuner did not take a gain of {gain_db:g} dB; replug the dongle")
        if tuner.is_r82xx and self._has("set_tuner_if_mode"):
            # A librtlsdr with this call leaves the IF gain automatic, which flattens the levels.
            self._call(
                "set_tuner_if_mode", limits.IF_MODE_OF_STEP_0 + steps.get("VGA", limits.RESTING_IF_STEP)
            )
        if tuner is limits.E4000:
            for name, element_db in elements_db.items():
                self._call("set_tuner_if_gain", int(name[-1]), round(element_db * 10))
        if not tuner.has_gain_mode:
            _log.warning("librtlsdr cannot switch the %s to manual gain, so levels may flatten", tuner.name)
        return overall_gain_db(gain_db, elements_db, tuner)
