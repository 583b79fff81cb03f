"""What the air adds to a scenario, and which of a scenario's keys the kit uses."""

import logging
from typing import Annotated, Literal

from msgspec import Meta

from sdrshare._errors import InputError
from sdrshare.settings import Section
from sdrshare.sim._scenario import LinkFading, Scenario
from sdrshare.sim.primary import Truth

_log = logging.getLogger(__name__)

_Delay = Annotated[float, Meta(ge=0, le=1e-4, extra={"unit": "s"})]
_USED_SECTIONS = ("primary", "link", "changes", "sense_fading", "wanted_fading", "cross_fading")
_USED_KEYS = ("secondary.snr_db", "secondary.interference_db", "sensor.noise_dbfs", "sensor.leakage_db")


class AirSettings(Section, frozen=True):
    # None is the default that the nodes share.
    address: str | None = None
    format: Literal["cu8", "cf32"] = "cu8"
    # Between each transmitter and its own receiver.
    tuning_error: Annotated[float, Meta(ge=-1e6, le=1e6, extra={"unit": "Hz"})] = 18e3
    delay: _Delay = 1e-6
    # After the direct path, and relative to it. Each link draws its own phases.
    echo_delays: tuple[_Delay, ...] = (1.5e-6, 4e-6)
    echo_gains_db: tuple[Annotated[float, Meta(ge=-100, le=20, extra={"unit": "dB"})], ...] = (-12.0, -18.0)
    # From the daemon to its own receiver.
    data_fading: LinkFading = LinkFading()

    def __post_init__(self) -> None:
        if len(self.echo_delays) != len(self.echo_gains_db):
            raise InputError(
                f"air.echo_delays has {len(self.echo_delays)} entries and air.echo_gains_db has "
                f"{len(self.echo_gains_db)}; give one gain for each delay"
            )


def mw_per_level(scenario: Scenario, max_dbm: float) -> float:
    """The primary's strongest level goes out at ``max_dbm``."""
    strongest = max(stage.levels[-1] for stage in Truth(scenario).stages)
    if not strongest:
        raise InputError("primary.levels holds only 0, so the primary would never send; add a level")
    return float(10 ** (max_dbm / 10) / strongest)


def warn_of_ignored_keys(scenario: Scenario) -> None:
    """Most of the rest describe monitors and feedback, which the kit has for real."""
    ignored, defaults = [], Scenario()
    for name in Scenario.__struct_fields__:
        section, default = getattr(scenario, name), getattr(defaults, name)
        if name not in _USED_SECTIONS and section != default:
            keys = getattr(section, "__struct_fields__", ())
            changed = [f"{name}.{key}" for key in keys if getattr(section, key) != getattr(default, key)]
            ignored += [key for key in changed or [name] if key not in _USED_KEYS]
    if scenario.primary.waveform != defaults.primary.waveform:
        ignored.append("primary.waveform")
    if ignored:
        _log.warning("the kit does not use %s", ", ".join(ignored))
