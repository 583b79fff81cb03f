"""The simulated primary as a source for the daemon. `sdrshare world` plays its receivers."""

import logging
from pathlib import Path

from msgspec.structs import replace

from sdrshare._errors import InputError
from sdrshare.radio import StreamInfo, TimedBurst
from sdrshare.sensing import Chunk
from sdrshare.settings import Config
from sdrshare.sim import MOST_SLOT_SAMPLES, Broadcast, Scenario, Truth, load_scenario

_log = logging.getLogger(__name__)

# No samples are in transit, but a desktop's scheduler may hold a thread up for this long.
_LATENCY_S = 0.002


class SimSource:
    """The daemon's slot n is the scenario's slot n."""

    def __init__(self, config: Config) -> None:
        source = config.source
        path = Path(source.scenario).expanduser() if source.scenario else None
        scenario, scenario_config = load_scenario(path)
        _warn_of_unused_sections(path, scenario_config, config)
        seed = source.seed or 0
        self._broadcast = Broadcast(Truth(_at_the_rate_asked(scenario, config)), config.sensing, seed)
        self.counters = self._broadcast.counters
        self._info = StreamInfo(
            sample_rate_hz=self._broadcast.sample_rate_hz,
            frequency_hz=source.frequency,
            gain_db=source.gain_db,
            latency_s=_LATENCY_S if source.latency is None else source.latency,
            description=f"simulated primary ({path or 'default scenario'}, seed {seed})",
        )

    def open(self) -> StreamInfo:
        self._broadcast.start()
        return self._info

    def read(self, timeout_s: float) -> Chunk | None:
        return self._broadcast.read(timeout_s)

    def hear(self, timed: TimedBurst) -> None:
        """Let one of our own bursts leak into the samples."""
        self._broadcast.leakage.add(timed.burst.start_slot, timed.burst.slots, timed.burst.power_dbm)

    def close(self) -> None:
        """Nothing to release."""


def _at_the_rate_asked(scenario: Scenario, config: Config) -> Scenario:
    if config.source.sample_rate is None:
        return scenario
    slot_samples = round(config.source.sample_rate * config.sensing.single_slot_s)
    if not 2 <= slot_samples <= MOST_SLOT_SAMPLES:
        raise InputError(
            f"source.sample_rate and sensing.slot make slots of {slot_samples:,} samples, but the simulator "
            f"needs from 2 to {MOST_SLOT_SAMPLES:,}; check their units, as in 2.4M and 2ms"
        )
    return replace(scenario, sensor=replace(scenario.sensor, slot_samples=slot_samples))


def _warn_of_unused_sections(path: Path | None, of_scenario: Config, of_daemon: Config) -> None:
    for name in ("sensing", "learning", "access", "power"):
        if getattr(of_scenario, name) not in (getattr(Config(), name), getattr(of_daemon, name)):
            _log.warning("the daemon ignores [%s] in %s; put those keys in its own settings", name, path)
