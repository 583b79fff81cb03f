"""Two transmitters and three receivers, with the link budgets of a scenario."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sdrshare._arrays import Iq
from sdrshare.settings import Config
from sdrshare.sim._scenario import LinkFading, Scenario
from sdrshare.sim._streams import Stream, generator
from sdrshare.sim.air._path import PARTS, Path
from sdrshare.sim.air._settings import AirSettings, mw_per_level
from sdrshare.sim.primary import Truth, from_db, link_fading, quantise

# The monitor's and the receiver's gains are set to leave this much room over all that they may hear.
_HEADROOM = from_db(12.0)
_STILL = LinkFading()


@dataclass
class Tally:
    """Seconds since the start. The outage's count from the secondary's first burst."""

    time_s: float = 0.0
    first_burst_s: float | None = None
    sending_s: float = 0.0
    active_s: float = 0.0
    outage_s: float = 0.0
    # What each transmitter sent in the latest block.
    primary_mw: float = 0.0
    secondary_mw: float = 0.0


@dataclass(frozen=True)
class _Receiver:
    # Relative to full scale, as the paths' gains are.
    noise: float
    from_primary: Path
    from_secondary: Path


class AirModel:
    def __init__(
        self, scenario: Scenario, config: Config, settings: AirSettings, block_samples: int, seed: int
    ) -> None:
        self._settings = settings
        self._seed = seed
        self._rate_hz = config.modem.sample_rate
        self._block_samples = block_samples
        self._slot_s = config.sensing.slot_s
        self._target = from_db(config.power.target_sinr_db)
        self._truth = Truth(scenario)
        self._receivers = self._make_receivers(scenario, config.power.max_dbm)
        self._noise_random = np.random.Generator(np.random.SFC64([seed, Stream.NOISE]))
        self._memory_samples = self._receivers["monitor"].from_primary.memory_samples
        self._tails: list[Iq | None] = [None, None]
        self._blocks = 0
        self.tally = Tally()

    def mix(self, primary: Iq | None, secondary: Iq | None, places: Collection[str]) -> dict[str, Iq]:
        """What each of ``places`` hears of the next block. The transmitters' samples are in √mW."""
        time_s, heard = self.tally.time_s, {}
        sent = [self._after_its_tail(index, block) for index, block in enumerate((primary, secondary))]
        cross_gain = self._truth.stage_at(int(time_s / self._slot_s)).cross_gain
        for place in {"monitor", *places}:  # the primary's receiver is harmed whether or not a monitor runs
            receiver = self._receivers[place]
            rails = self._noise_random.standard_normal(2 * self._block_samples, np.float32)
            rails *= np.float32(math.sqrt(receiver.noise / 2))
            samples = rails.view(np.complex64)
            wanted = receiver.from_primary.add(samples, sent[0], time_s)
            ours = receiver.from_secondary.add(
                samples, sent[1], time_s, cross_gain if place == "monitor" else 1
            )
            if place == "monitor":
                self._score(primary, secondary, wanted / receiver.noise, ours / receiver.noise)
            heard[place] = quantise(samples) if self._settings.format == "cu8" else samples
        return heard

    def _score(self, primary: Iq | None, secondary: Iq | None, snrs: Iq, inrs: Iq) -> None:
        tally, part_s = self.tally, self._block_samples / self._rate_hz / PARTS
        primary_mw, secondary_mw = _part_powers(primary), _part_powers(secondary)
        for part, (snr, inr) in enumerate(zip(snrs.tolist(), inrs.tolist(), strict=True)):
            if secondary_mw[part]:
                tally.sending_s += part_s
                if tally.first_burst_s is None:
                    tally.first_burst_s = tally.time_s + part * part_s
            if primary_mw[part] and tally.first_burst_s is not None:
                tally.active_s += part_s
                tally.outage_s += part_s * (snr >= self._target > snr / (1 + inr))
        self._blocks += 1
        tally.time_s = self._blocks * self._block_samples / self._rate_hz
        tally.primary_mw, tally.secondary_mw = max(primary_mw), max(secondary_mw)

    def _after_its_tail(self, index: int, block: Iq | None) -> Iq | None:
        tail, kept = self._tails[index], self._memory_samples
        self._tails[index] = None if block is None else block[len(block) - kept :]
        if block is None and tail is None:
            return None
        sent = np.zeros(kept + self._block_samples, np.complex64)
        sent[:kept] = 0 if tail is None else tail
        sent[kept:] = 0 if block is None else block
        return sent

    def _make_receivers(self, scenario: Scenario, max_dbm: float) -> dict[str, _Receiver]:
        level_mw, link, secondary = mw_per_level(scenario, max_dbm), scenario.link, scenario.secondary
        weakest_mw, error_hz = self._truth.weakest_level * level_mw, self._settings.tuning_error
        # For each place and transmitter: the power that 1 mW arrives with over the noise, the fading and its
        # random stream, and the tuning error. The primary and the receiver are high, and the others low.
        budgets = {
            "daemon": (
                (self._truth.snr_per_level / level_mw, scenario.sense_fading, Stream.SENSE_FADING, error_hz),
                (from_db(scenario.sensor.leakage_db), _STILL, Stream.FADING, 0.0),
            ),
            "monitor": (
                (from_db(link.snr_db) / weakest_mw, scenario.wanted_fading, Stream.WANTED_FADING, error_hz),
                (
                    from_db(link.cross_gain_db - link.noise_dbm),
                    scenario.cross_fading,
                    Stream.CROSS_FADING,
                    0.0,
                ),
            ),
            "receiver": (
                (from_db(secondary.interference_db) / weakest_mw, _STILL, Stream.FADING, 0.0),
                (from_db(secondary.snr_db), self._settings.data_fading, Stream.DATA_FADING, -error_hz),
            ),
        }
        receivers, echo_random = {}, generator(self._seed, Stream.ECHOES)
        for place, paths in budgets.items():
            noise = self._truth.noise
            if place != "daemon":
                noise = min(noise, 1 / (_HEADROOM * from_db(max_dbm) * sum(path[0] for path in paths)))
            made = [
                Path(
                    self._settings,
                    self._rate_hz,
                    self._block_samples,
                    noise * gain,
                    link_fading(fading, generator(self._seed, stream)),
                    path_error_hz,
                    echo_random,
                )
                for gain, fading, stream, path_error_hz in paths
            ]
            receivers[place] = _Receiver(noise, *made)
        return receivers


def _part_powers(block: Iq | None) -> list[float]:
    if block is None:
        return [0.0] * PARTS
    return [float(np.vdot(part, part).real) / len(part) for part in block.reshape(PARTS, -1)]
