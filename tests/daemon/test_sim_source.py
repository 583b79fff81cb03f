import numpy as np
import pytest

from sdrshare import Burst, Config, InputError, slot_energies
from sdrshare.daemon._sim_source import SimSource
from sdrshare.radio import TimedBurst
from sdrshare.sim import draw_energies, load_scenario
from sdrshare.sim.live import _broadcast


class VirtualTime:
    now_s = 100.0

    def monotonic(self):
        return self.now_s

    def sleep(self, duration_s):
        self.now_s += duration_s


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(_broadcast, "time", VirtualTime())
    return _broadcast.time


@pytest.fixture
def loud(tmp_path):
    path = tmp_path / "loud.toml"
    path.write_text("[primary]\nsnr_db = 10\ndwell_slots = 5\n")
    return path


def source(**settings):
    return SimSource(Config.from_dict({"source": settings}))


def read_energies(opened, slots):
    return np.concatenate([slot_energies(opened.read(1).samples, 10_000) for _ in range(slots)])


def test_it_plays_its_scenario_and_seed_in_real_time(clock, loud):
    playing = source(scenario=str(loud), seed=4)
    assert playing.open().sample_rate_hz == 5e6
    assert playing.read(0.001) is None
    _, index, means = draw_energies(load_scenario(loud)[0], 100, 4)
    assert read_energies(playing, 100) == pytest.approx(means[index], rel=0.05)
    assert clock.now_s == pytest.approx(100.2)


def test_a_reader_that_falls_behind_loses_samples_and_not_time(clock, loud):
    playing = source(scenario=str(loud))
    playing.open()
    clock.sleep(1.001)
    assert playing.read(1).lost_samples == 500 * 10_000
    assert playing.counters == {"overflows": 1, "lost_samples": 500 * 10_000}
    _, index, means = draw_energies(load_scenario(loud)[0], 551, 0)
    assert read_energies(playing, 50) == pytest.approx(means[index[501:]], rel=0.05)


def test_our_bursts_leak_in(clock):
    playing = source()
    playing.open()
    playing.hear(TimedBurst(Burst(0, 3, 2, 0, 1e-4, 0.0), 30_000, 0.0, 0.004))
    assert np.flatnonzero(read_energies(playing, 8) > 1e-2).tolist() == [3, 4]


def test_the_rate_and_latency_may_be_set(clock):
    playing = source(sample_rate="2.4M", latency="10ms")
    info = playing.open()
    assert (info.sample_rate_hz, info.latency_s, playing.read(1).sample_count) == (2.4e6, 0.01, 4800)
    with pytest.raises(InputError, match=r"source\.sample_rate"):
        source(sample_rate=2.4)


def test_engine_settings_in_the_scenario_are_not_ignored_silently(tmp_path, caplog):
    path = tmp_path / "scene.toml"
    path.write_text("[access]\nblock_slots = 2\n")
    source(scenario=str(path))
    assert "ignores [access]" in caplog.text
