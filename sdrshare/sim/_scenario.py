"""A scenario: the primary, our receiver, the links and the feedback. The defaults are the paper's setting."""

import logging
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from stat import S_ISDIR
from typing import Annotated, Any, Literal

from msgspec import Meta

from sdrshare._errors import InputError
from sdrshare._files import shipped_folder
from sdrshare.settings import (
    AccessSettings,
    Config,
    Dbm,
    LearningSettings,
    PowerSettings,
    Section,
    SensingSettings,
    Share,
    check_layer,
    convert,
    merge,
    parse_overrides,
    read_toml,
)

_log = logging.getLogger(__name__)

_Slot = Annotated[int, Meta(ge=0, le=10**12)]
_Length = Annotated[int, Meta(ge=1, le=10**9)]
_Delay = Annotated[int, Meta(ge=0, le=100_000)]
_Dwell = Annotated[float, Meta(ge=1, le=1e9)]
_Level = Annotated[float, Meta(ge=0, le=1e9)]
_Db = Annotated[float, Meta(ge=-150, le=100, extra={"unit": "dB"})]
_Spread = Annotated[float, Meta(ge=0, le=20, extra={"unit": "dB"})]
_CorrelationTime = Annotated[float, Meta(ge=1e-6, le=1e9, extra={"unit": "s"})]
_GainChange = Annotated[float, Meta(ge=-60, le=60, extra={"unit": "dB"})]
_MOST_LEVELS = 64
_STEADY_SLOTS = 20_000
MOST_SLOT_SAMPLES = 10**7


def _check_levels(key: str, levels: tuple[float, ...]) -> None:
    if not 1 <= len(levels) <= _MOST_LEVELS or any(low >= high for low, high in pairwise(levels)):
        raise InputError(
            f"{key} is {list(levels)}, but must be 1 to {_MOST_LEVELS} linear powers in rising order, "
            "as in [0, 1, 2, 3]"
        )
    if any(0 < level < 1e-9 for level in levels):
        raise InputError(f"{key} is {list(levels)}, but a level must be 0 (idle) or at least 1e-9")


class PrimarySettings(Section, frozen=True):
    # Linear transmit powers in any unit; 0 is idle.
    levels: tuple[_Level, ...] = (0.0, 1.0, 2.0, 3.0)
    snr_db: _Db = -12.0
    snr_of: Literal["mean", "weakest"] = "mean"
    waveform: Literal["psk", "ofdm"] = "psk"
    order: Literal["random", "cycle"] = "random"
    dwell: Literal["poisson", "fixed", "geometric", "uniform"] = "poisson"
    dwell_slots: _Dwell = 50.0
    level_dwell_slots: tuple[_Dwell, ...] = ()
    dwell_range_slots: tuple[_Length, ...] = (20, 119)

    def __post_init__(self) -> None:
        _check_levels("primary.levels", self.levels)
        if len(self.dwell_range_slots) != 2 or self.dwell_range_slots[0] > self.dwell_range_slots[1]:
            raise InputError(
                f"primary.dwell_range_slots is {list(self.dwell_range_slots)}, but must be the shortest "
                "and the longest dwell, as in [20, 119]"
            )
        if self.level_dwell_slots and (
            len(self.level_dwell_slots) != len(self.levels) or self.dwell == "uniform"
        ):
            raise InputError(
                f"primary.level_dwell_slots needs one mean for each of the {len(self.levels)} levels, and a "
                f"dwell law other than uniform; got {len(self.level_dwell_slots)} with {self.dwell}"
            )

    def mean_dwell_slots(self, level: float) -> float:
        if self.dwell == "uniform":
            return sum(self.dwell_range_slots) / 2
        if self.level_dwell_slots and level in self.levels:
            return self.level_dwell_slots[self.levels.index(level)]
        return self.dwell_slots


class SensorSettings(Section, frozen=True):
    """Our own receiver."""

    samples: Literal["energies", "iq"] = "energies"
    slot_samples: Annotated[int, Meta(ge=2, le=MOST_SLOT_SAMPLES)] = 10_000
    noise_dbfs: Annotated[float, Meta(ge=-150, le=100, extra={"unit": "dBFS"})] = -40.0
    format: Literal["cf32", "cu8"] = "cf32"
    # Our own burst at 0 dBm, and an impulse's energy in its slot, both over the noise.
    leakage_db: _Db = 25.0
    leakage_tail_slots: _Delay = 0
    impulse_share: Share = 0.0
    impulse_db: _Db = 0.0
    # The noise alone wanders, log-normally; the primary's signal stays.
    noise_wander_db: _Spread = 0.0
    noise_wander_s: _CorrelationTime = 5.0
    deaf_from_slot: _Slot | None = None


class FadingSettings(Section, frozen=True):
    kind: Literal["none", "rayleigh", "rician"] = "none"
    k_factor_db: _Db = 10.0
    block_slots: _Length = 1


class LinkFading(Section, frozen=True):
    """Fading of one link that is correlated in time."""

    kind: Literal["none", "shadowing", "rician", "rayleigh"] = "none"
    spread_db: _Spread = 3.0
    correlation_s: _CorrelationTime = 2.0
    k_factor_db: _Db = 10.0
    doppler_hz: Annotated[float, Meta(gt=0, le=1e6, extra={"unit": "Hz"})] = 2.0


class DriftSettings(Section, frozen=True):
    gain_db: _GainChange = 0.0
    start_slot: _Slot = 0
    slots: _Length = 30_000


class LinkSettings(Section, frozen=True):
    """A primary receiver: its SNR at the weakest active level, its noise, and the path from us to it."""

    snr_db: _Db = 20.0
    noise_dbm: Dbm = -100.0
    cross_gain_db: _Db = -68.0


class ReceiverSettings(Section, frozen=True):
    """One of several primary receivers. What it leaves out comes from ``[link]``."""

    name: Annotated[str, Meta(min_length=1, max_length=64)]
    snr_db: _Db | None = None
    cross_gain_db: _Db | None = None
    silent_from_slot: _Slot | None = None


class SecondarySettings(Section, frozen=True):
    """The secondary receiver: our burst at 0 dBm and the weakest active level, both over its noise."""

    snr_db: _Db = 43.0
    interference_db: _Db = 10.0
    decode_sinr_db: _Db = 5.0


class Delivery(Section, frozen=True):
    """How messages reach us. With no delay, one arrives just before the last slot that it covers."""

    enabled: bool = True
    delay_slots: _Delay = 0
    jitter_slots: _Delay = 0
    loss: Share = 0.0
    repeat: Share = 0.0
    stop_slot: _Slot | None = None
    resume_slot: _Slot | None = None


class AckSettings(Delivery, frozen=True):
    # None follows access.ack_model; set it to test an engine that assumes the wrong model.
    model: Literal["physical", "paper"] | None = None


class ReportSettings(Delivery, frozen=True):
    delay_slots: _Delay = 2
    period_slots: Annotated[int, Meta(ge=1, le=100_000)] = 5
    noise_db: Annotated[float, Meta(ge=0, le=30, extra={"unit": "dB"})] = 0.5
    averaging: Literal["power", "linear", "db", "worst"] = "power"


class MonitorSettings(Section, frozen=True):
    """What goes wrong with the monitor of every primary receiver, and when."""

    fault: Literal["none", "stuck", "mistuned", "idle", "frozen", "linear", "clock"] = "none"
    from_slot: _Slot = 0
    stuck_db: _Db = 20.0
    # Added to each report's start: negative for a slow clock.
    clock_offset_slots: Annotated[int, Meta(ge=-100_000, le=100_000)] = -50


class SecondNodeSettings(Section, frozen=True):
    """Another engine with our settings, near the same primary receivers. There is none without a start."""

    start_slot: _Slot | None = None
    # One node's burst at 0 dBm, over the other's noise. None if they do not hear each other.
    heard_db: _Db | None = None
    # Its cross gains, relative to ours.
    cross_gain_change_db: _GainChange = 0.0


class ScoringSettings(Section, frozen=True):
    # None is the end of Stage I.
    from_slot: _Slot | None = None
    # The length of a run, where the command names none.
    run_slots: _Length | None = None

    def __post_init__(self) -> None:
        if self.run_slots is not None and self.run_slots <= (self.from_slot or 0):
            raise InputError(
                f"scoring.run_slots is {self.run_slots}, but must be more than "
                f"scoring.from_slot ({self.from_slot})"
            )


class ListenBeforeTalkSettings(Section, frozen=True):
    listen_slots: Annotated[int, Meta(ge=1, le=10_000)] = 1
    # Where the threshold lies, from the idle energy (0) to that of the weakest active level (1).
    threshold: Annotated[float, Meta(gt=0, le=1)] = 0.25


class Change(Section, frozen=True):
    slot: _Slot
    levels: tuple[_Level, ...] | None = None
    jump_to: _Level | None = None
    cross_gain_change_db: _GainChange = 0.0

    def __post_init__(self) -> None:
        if self.levels is not None:
            _check_levels(f"changes.levels at slot {self.slot}", self.levels)


class Scenario(Section, frozen=True):
    primary: PrimarySettings = PrimarySettings()
    sensor: SensorSettings = SensorSettings()
    fading: FadingSettings = FadingSettings()
    drift: DriftSettings = DriftSettings()
    link: LinkSettings = LinkSettings()
    receivers: tuple[ReceiverSettings, ...] = ()
    secondary: SecondarySettings = SecondarySettings()
    acks: AckSettings = AckSettings()
    reports: ReportSettings = ReportSettings()
    changes: tuple[Change, ...] = ()
    listen_before_talk: ListenBeforeTalkSettings = ListenBeforeTalkSettings()
    # From the primary to us, from the primary to its receiver, and from us to that receiver.
    sense_fading: LinkFading = LinkFading()
    wanted_fading: LinkFading = LinkFading()
    cross_fading: LinkFading = LinkFading()
    monitor: MonitorSettings = MonitorSettings()
    second_node: SecondNodeSettings = SecondNodeSettings()
    scoring: ScoringSettings = ScoringSettings()

    def __post_init__(self) -> None:
        names = [receiver.name for receiver in self.receivers]
        if len(set(names)) != len(names):
            raise InputError(f"receivers are named {names}, but each needs a name of its own")
        _check_delivery("acks", self.acks)
        _check_delivery("reports", self.reports)
        _check_changes(self.changes, self.primary.levels)
        if self.second_node.start_slot is None and self.second_node != SecondNodeSettings():
            raise InputError("[second_node] has settings but no start; give second_node.start_slot")

    def scored_from_slot(self, learning_slots: int) -> int:
        return learning_slots if self.scoring.from_slot is None else self.scoring.from_slot

    def usual_run_slots(self, learning_slots: int) -> int:
        return self.scoring.run_slots or self.scored_from_slot(learning_slots) + _STEADY_SLOTS


class ScenarioFile(Scenario, frozen=True):
    """A scenario together with the settings of the engine that runs in it."""

    sensing: SensingSettings = SensingSettings()
    learning: LearningSettings = LearningSettings()
    access: AccessSettings = AccessSettings()
    power: PowerSettings = PowerSettings()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sensing.channel_bandwidth is not None:
            raise InputError(
                "sensing.channel_bandwidth is set, but a simulated primary fills the whole band; "
                "leave it out, and lower sensor.slot_samples for a narrower one"
            )


def scenario_from_dict(settings: Mapping[str, Any], origin: str = "") -> tuple[Scenario, Config]:
    whole = convert(settings, ScenarioFile, origin)
    scenario = Scenario(**{name: getattr(whole, name) for name in Scenario.__struct_fields__})
    return scenario, Config(
        sensing=whole.sensing, learning=whole.learning, access=whole.access, power=whole.power
    )


def find_scenario(path: Path) -> Path:
    """``path`` if that file exists, else the shipped one named by ``[scenarios/]NAME[.toml]``."""
    shipped = {file.stem: file for file in sorted(shipped_folder("scenarios").glob("*.toml"))}
    name = path.as_posix().removeprefix("scenarios/").removesuffix(".toml")
    try:
        if not S_ISDIR(path.stat().st_mode) or name not in shipped:
            return path
    except FileNotFoundError:
        if name not in shipped:
            raise InputError(
                f"{path}: no such file; check the name and the folder, or name a shipped scenario: "
                f"{', '.join(shipped)}"
            ) from None
    except OSError:
        return path  # reading it will say what is wrong
    if name != str(path):  # the user may have meant an edited copy in another folder
        _log.info("there is no file %s here, so the shipped scenario %s is used", path, name)
    return shipped[name]


def load_scenario(
    path: Path | None = None, overrides: Sequence[str] = (), settings: Mapping[str, Any] | None = None
) -> tuple[Scenario, Config]:
    """The defaults, the file or shipped scenario, ``settings``, then the ``--set`` items: the later wins."""
    layer = {} if path is None else check_layer(read_toml(find_scenario(path)), ScenarioFile, str(path))
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings must be a dict of tables by section, got {settings!r}")
    for key, value in (settings or {}).items():
        for name in reversed(str(key).split(".")):
            value = {name: value}
        layer = merge(layer, check_layer(value, ScenarioFile, "settings"))
    origins = ([] if path is None else [str(path)]) + (["--set"] if overrides else [])
    return scenario_from_dict(merge(layer, parse_overrides(overrides, ScenarioFile)), " with ".join(origins))


def _check_delivery(section: str, delivery: Delivery) -> None:
    if delivery.resume_slot is None:
        return
    if delivery.stop_slot is None or delivery.resume_slot <= delivery.stop_slot:
        raise InputError(
            f"{section}.resume_slot is {delivery.resume_slot}, but needs an earlier {section}.stop_slot"
        )


def _check_changes(changes: tuple[Change, ...], levels: tuple[float, ...]) -> None:
    slots = [change.slot for change in changes]
    if any(earlier >= later for earlier, later in pairwise(slots)):
        raise InputError(f"changes fall at slots {slots}, but must be listed in time order, one a slot")
    for change in changes:
        levels = change.levels or levels
        if change.jump_to is not None and change.jump_to not in levels:
            raise InputError(
                f"changes.jump_to is {change.jump_to:g} at slot {change.slot}, but must be one of the levels "
                f"at that time: {list(levels)}"
            )
