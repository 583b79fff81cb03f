import time

import numpy as np
import pytest

from sdrshare.daemon import WallClock
from sdrshare.daemon.telemetry import SpectrumTap
from sdrshare.radio import StreamInfo
from sdrshare.sensing import Chunk
from sdrshare.settings import SensingSettings

TONE = (0.1 * np.exp(2j * np.pi * 0.25 * np.arange(10_000))).astype(np.complex64)


@pytest.fixture
def tap():
    sensing = SensingSettings(channel_offset=250.0, channel_bandwidth=100.0)
    return SpectrumTap(
        StreamInfo(1000.0, 433e6, None, 0.0, ""), sensing, slot_samples=100, to_unix=WallClock().to_unix
    )


@pytest.mark.parametrize(("chunk_samples", "taken"), [(1, 256), (100, 256), (1000, 768), (10_000, 4096)])
def test_the_newest_samples_are_taken_once_with_their_slots_and_time(tap, chunk_samples, taken):
    assert tap.take() is None
    for start in range(0, len(TONE), chunk_samples):
        tap.keep(Chunk(TONE[start : start + chunk_samples]), start + chunk_samples, time.monotonic() - 1000)
    event = tap.take()
    first = 10_000 - taken
    assert (event.start_slot, event.start_slot + event.slots) == (first // 100, 100)
    assert (event.duration_s, event.channel_offset_hz) == (taken / 1000, 250)
    assert event.time == pytest.approx(time.time() - 1000 + first / 1000, abs=3)
    assert np.argmax(event.powers_dbfs) == 192
    assert np.sum(10 ** (np.array(event.powers_dbfs) / 10)) == pytest.approx(0.01, rel=0.02)
    assert tap.take() is None


def test_no_spectrum_spans_a_gap_or_holds_invalid_samples(tap):
    tap.keep(Chunk(TONE[:200]), 200, 0)
    tap.keep(Chunk(TONE[:200], lost_samples=1), 401, 0)
    assert tap.take() is None
    tap.keep(Chunk(TONE[:300] * np.nan), 701, 0)
    assert tap.take() is None
