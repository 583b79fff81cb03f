"""Where the simulated primary's IQ can go: a ZeroMQ stream, or a SigMF pair."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import zmq

from sdrshare import _sockets
from sdrshare.recordings import SigmfWriter
from sdrshare.sensing import Chunk
from sdrshare.settings import SensingSettings
from sdrshare.sim._scenario import Scenario
from sdrshare.sim.primary import Truth, Waveform, to_db

_QUEUED_SLOTS = 250


@contextmanager
def iq_stream(endpoint: str, insecure: bool) -> Iterator[Callable[[Chunk], None]]:
    """Bare samples, a slot to a frame, as from GNU Radio's PUB sink without tags."""
    security = _sockets.Security(insecure=insecure, mend="give --insecure to accept the risk")
    with _sockets.bind(zmq.PUB, endpoint, security, {zmq.SNDHWM: _QUEUED_SLOTS}) as link:

        def send(chunk: Chunk) -> None:
            link.socket.send(chunk.samples.tobytes())

        yield send


def sigmf_writer(path: Path, scenario: Scenario, sensing: SensingSettings, seed: int) -> SigmfWriter:
    true_levels_dbfs = [to_db(energy) for energy in Truth(scenario).mean_energies(0)]
    return SigmfWriter(
        path,
        sample_rate_hz=scenario.sensor.slot_samples / sensing.single_slot_s,
        description=f"A simulated primary, seed {seed}",
        extra={"sdrshare:true_levels_dbfs": true_levels_dbfs},
    )


def write_sigmf(
    path: Path,
    scenario: Scenario,
    sensing: SensingSettings,
    seed: int,
    slots: int,
    progress: Callable[[float, float], None],
) -> Path:
    """The primary alone, as fast as it can be made. Returns the metadata file."""
    waveform = Waveform(Truth(scenario), seed, sensing.combine_slots, sensing.single_slot_s)
    with sigmf_writer(path, scenario, sensing, seed) as writer:
        for slot in range(slots):
            writer.write(Chunk(waveform.next_slot()))
            progress(slot + 1, slots)
    return writer.meta_path
