"""`node primary`: known frames at the levels and dwells of a scenario."""

import logging
import math
import signal
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

import numpy as np

from sdrshare._arrays import Floats, Iq
from sdrshare.daemon import Heartbeat, Orders
from sdrshare.modem import PRIMARY_CREST_DB, Resampler, check_rate, primary_samples
from sdrshare.nodes._kit import Kit
from sdrshare.nodes._service import faults, serve
from sdrshare.radio import play
from sdrshare.recordings import SigmfWriter, refuse_to_replace
from sdrshare.sensing import Chunk
from sdrshare.sim import Timeline, mw_per_level

_log = logging.getLogger(__name__)

# Of the strongest level in a file. It leaves room for echoes and noise below an 8-bit converter's full scale.
_FILE_DBFS = -15.0
_FILE_TITLE = "The kit's primary"
_FILE_CHUNK_SAMPLES = 1 << 17
_LONGEST_OPENING_IDLE_SLOTS = 100_000


def run_primary(kit: Kit, duration_s: float | None) -> NoReturn:
    # Ctrl-Z ends it: a suspended process would leave the transmit gain up.
    signal.signal(signal.SIGTSTP, lambda *_: signal.raise_signal(signal.SIGTERM))
    serve(lambda orders: _Primary(kit, orders), duration_s)


def write_primary(kit: Kit, path: Path, duration_s: float, progress: Callable[[float, float], None]) -> Path:
    """Returns the metadata file."""
    refuse_to_replace(path, "node primary", _FILE_TITLE)
    hopping, config = HoppingSignal(kit), kit.config
    total = max(1, round(duration_s * config.modem.sample_rate))
    with SigmfWriter(
        path,
        sample_rate_hz=config.modem.sample_rate,
        frequency_hz=config.transmitter.frequency or config.source.frequency,
        description=f"{_FILE_TITLE}, seed {kit.node.seed}; its strongest level is at {_FILE_DBFS:g} dBFS",
    ) as writer:
        while (left := total - writer.sample_count) > 0:
            writer.write(
                Chunk(hopping.take(min(left, _FILE_CHUNK_SAMPLES)) * np.float32(10 ** (_FILE_DBFS / 20)))
            )
            progress(writer.sample_count, total)
    return writer.meta_path


class HoppingSignal:
    """At the modem's rate, with a power of 1 at the strongest level."""

    def __init__(self, kit: Kit) -> None:
        sensing = kit.config.sensing
        self._slot_samples = max(1, round(sensing.slot_s * kit.config.modem.sample_rate))
        self._power_per_level = mw_per_level(kit.scenario, 0.0)
        self._timeline = Timeline(kit.scenario, kit.node.seed)
        self._sample = 0
        # From the slot that holds the next sample.
        self._levels: Floats = self._timeline.take(1)
        # A monitor says "idle" only of a primary that it has found, so begin with an active level.
        for _ in range(_LONGEST_OPENING_IDLE_SLOTS):
            if self._levels[0]:
                break
            self._levels = self._timeline.take(1)

    def take(self, count: int) -> Iq:
        size, into_slot = self._slot_samples, self._sample % self._slot_samples
        slots = (into_slot + count) // size + 1
        levels = np.concatenate([self._levels, self._timeline.take(slots - len(self._levels))])
        edges = np.clip(np.arange(slots + 1) * size - into_slot, 0, count)
        amplitudes = np.repeat(np.sqrt(levels * self._power_per_level).astype(np.float32), np.diff(edges))
        samples: Iq = primary_samples(self._sample, count) * amplitudes
        self._sample, self._levels = self._sample + count, levels[-1:]
        return samples


class _Primary:
    """The signal that a player takes, at the device's rate."""

    # A step between levels rings a little when it is resampled.
    crest_db = PRIMARY_CREST_DB + 1.0

    def __init__(self, kit: Kit, orders: Orders) -> None:
        self._config = kit.on_radios_or_air()
        self._orders = orders
        self._signal = HoppingSignal(kit)
        self._waiting: Iq = np.zeros(0, np.complex64)
        self._resampler: Resampler
        self._step = 1.0
        self._sent_s = 0.0
        self.heartbeat = Heartbeat("transmitting")
        self.opened = threading.Event()
        self.counters = dict.fromkeys(("underflows", "stream_errors"), 0)

    def run(self) -> None:
        play(self._config, self)

    def status(self) -> str:
        return f"{self._sent_s:,.1f} s sent{faults(self.counters)}"

    def start(self, rate_hz: float, where: str) -> None:
        modem_hz = self._config.modem.sample_rate
        radio_hz = check_rate(rate_hz, modem_hz, "transmitter")
        self._resampler, self._step = Resampler(modem_hz, radio_hz), modem_hz / radio_hz
        self._resampler.push(np.zeros(0, np.complex64))  # compiles now, and not in mid-stream
        _log.info("ready: sending on %s, the strongest level at %g dBm", where, self._config.power.max_dbm)
        self.opened.set()

    def take(self, count: int) -> Iq:
        while len(self._waiting) < count:
            more = self._signal.take(math.ceil((count - len(self._waiting)) * self._step))
            self._sent_s += len(more) / self._config.modem.sample_rate
            self._waiting = np.concatenate([self._waiting, self._resampler.push(more)[0]])
        samples, self._waiting = self._waiting[:count], self._waiting[count:]
        return samples

    def is_wanted(self) -> bool:
        return not self._orders.stop
