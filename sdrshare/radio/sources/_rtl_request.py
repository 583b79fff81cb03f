"""What the settings ask of a dongle, on USB or behind rtl_tcp. What no dongle can do is refused."""

from collections.abc import Mapping

from sdrshare._errors import InputError
from sdrshare.radio._setting_values import split_pairs
from sdrshare.radio.sources import _rtl_limits as limits
from sdrshare.radio.sources._unused_keys import changed_keys, warn_of_unused
from sdrshare.settings import SourceSettings

_LARGEST_SETTING = 2**32 - 1
# Beyond this, librtlsdr overflows the 14 bits that correct the sample rate.
_LARGEST_WHOLE_PPM = 488
# An R82xx's oscillator sits one IF above the band. Asked for under 27.66 MHz, it locks near 1.7 GHz instead.
_LOWEST_AT_ANY_IF_HZ = 27.1e6

_REFUSALS = {
    "lo_offset": "cannot shift its samples back; tune beside the primary and set sensing.channel_offset",
    "clock_source": "has only its own crystal; remove the key, and correct the crystal with source.ppm",
    "time_source": "keeps no time; remove the key",
    "dc_correction": "has no switch for that; remove the key, and set sensing.remove_dc if DC remains",
    "iq_correction": "has no switch for that; remove the key",
}
_SWITCH = {"false": 0, "true": 1, "0": 0, "1": 1}
# Named as in SoapyRTLSDR, so that one setting serves every way to a dongle.
_DRIVER_SETTINGS = {"biastee": _SWITCH, "direct_samp": {"0": 0, "1": 1, "2": 2}, "offset_tune": _SWITCH}


class DongleRequest:
    def __init__(self, settings: SourceSettings) -> None:
        for key in changed_keys(settings, _REFUSALS):
            raise InputError(f"source.{key} is set, but an RTL-SDR {_REFUSALS[key]}")
        warn_of_unused(settings, ("antenna", "stream_args", "channel"))
        self.settings = settings
        self.rate_hz = settings.sample_rate or limits.DEFAULT_RATE_HZ
        self.whole_ppm = max(-_LARGEST_WHOLE_PPM, min(round(settings.ppm), _LARGEST_WHOLE_PPM))
        # librtlsdr corrects only whole ppm. Offsetting the tuned frequency corrects the remainder.
        residual_ratio = (1e6 + self.whole_ppm) / (1e6 + settings.ppm)
        self.tuning_hz = None if settings.frequency is None else round(settings.frequency * residual_ratio)
        for key, value in (("frequency", self.tuning_hz), ("sample_rate", self.rate_hz)):
            if value is not None and value > _LARGEST_SETTING:  # it would silently wrap at 32 bits
                raise InputError(
                    f"source.{key} is {value:g}; an RTL-SDR takes at most 4.29G, so check the unit"
                )
        self.switches = _parse_switches(settings.driver_settings)
        self._elements_db = _parse_gains(settings.gains)
        self.is_direct = bool(self.switches.get("direct_samp"))
        self.is_offset = bool(self.switches.get("offset_tune"))
        if self.is_direct and (self.is_offset or self._elements_db or settings.bandwidth):
            raise InputError(
                "direct_samp in source.driver_settings bypasses the tuner; "
                "remove offset_tune, source.gains and source.bandwidth"
            )
        if self.is_offset and settings.bandwidth:
            raise InputError("offset_tune in source.driver_settings sets the filter; remove source.bandwidth")

    def check_switches(self, tuner: limits.Tuner) -> None:
        if self.is_offset and (tuner.is_r82xx or tuner is limits.NO_TUNER):
            raise InputError(
                f"the {tuner.name} tuner has no offset tuning, and no DC spike to need it; "
                "remove offset_tune from source.driver_settings"
            )
        if self.is_direct and tuner is limits.BLOG_V4:
            raise InputError(
                "a Blog V4 reaches HF through its upconverter; remove direct_samp from source.driver_settings"
            )

    def needs_high_if(self, tuner: limits.Tuner) -> bool:
        return tuner.is_r82xx and not self.is_direct and 0 < (self.tuning_hz or 0) < _LOWEST_AT_ANY_IF_HZ

    def elements_db(self, steps_db: Mapping[str, tuple[float, ...]]) -> dict[str, float]:
        """The nearest step of each gain element that is asked for."""
        for name in self._elements_db.keys() - steps_db.keys():
            mend = f"its elements are {', '.join(steps_db)}" if steps_db else "use source.gain_db alone"
            raise InputError(f"source.gains names {name}, which cannot be set on this dongle; {mend}")
        if len(self._elements_db.keys() & {"LNA", "MIX"}) == 1:
            raise InputError("LNA and MIX in source.gains take the place of source.gain_db; give both")
        return {
            name: limits.choose_gain_db(gain_db, steps_db[name], f"{name} in source.gains")
            for name, gain_db in self._elements_db.items()
        }


def overall_gain_db(gain_db: float, elements_db: Mapping[str, float], tuner: limits.Tuner) -> float:
    """The tuner's gain plus the IF elements' change from their defaults, so that a change is noticed."""
    added_db = sum(elements_db.get(name, rest_db) - rest_db for name, rest_db in tuner.resting_db.items())
    return round(gain_db + added_db, 1) if added_db else gain_db


def _parse_switches(text: str | None) -> dict[str, int]:
    try:
        return {name: _DRIVER_SETTINGS[name][value.lower()] for name, value in split_pairs(text)}
    except (KeyError, ValueError):
        raise InputError(
            f"source.driver_settings is {text!r}; an RTL-SDR takes biastee=true or false, "
            "offset_tune=true or false, and direct_samp=0, 1 (input I) or 2 (input Q), with commas between"
        ) from None


def _parse_gains(text: str | None) -> dict[str, float]:
    try:
        return {name.upper(): float(value) for name, value in split_pairs(text)}
    except ValueError:
        raise InputError(
            f"source.gains is {text!r}; write name=dB pairs with commas, as in VGA=19.5"
        ) from None
