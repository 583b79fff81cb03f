"""Chunks, gaps, and input that no transmitter of ours would make."""

import sys
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sdrshare._errors import InputError
from sdrshare.modem.burst import SCHEMES, Demodulator, warm_up_bursts
from sdrshare.modem.burst._layout import Header
from tests.modem.burst.link import EDGE, burst, noisy, padded, receive

LONGEST_SEGMENT = 18_024


def in_chunks(demodulator, samples, size):
    return [each for at in range(0, len(samples), size) for each in demodulator.push(samples[at : at + size])]


def forged(packed):
    """A short burst with any header, and a good CRC on it."""
    with patch.object(Header, "pack", lambda _: packed):
        return burst(np.random.default_rng(0), 0, 1500)[0]


def test_chunks_change_nothing():
    random = np.random.default_rng(0)
    parts = [burst(random, 1, 1500)[0], np.zeros(333), burst(random, 3, 20_000)[0], forged(b"\xff" * 11)]
    parts += [burst(random, 0, 20_000)[0][:12_000], np.zeros(9000), burst(random, 6, 3000)[0]]
    stream = noisy(random, np.concatenate(parts), 8.5).astype(np.complex64)
    whole = Demodulator()
    expected = whole.push(stream)
    assert len(expected) == 4
    for size in (7, 128, 1001, 8000):
        chunked = Demodulator()
        assert in_chunks(chunked, stream, size) == expected
        assert chunked.counters == whole.counters


def test_a_burst_comes_out_with_its_last_symbol_when_fed_one_sample_at_a_time():
    sent, frames = burst(np.random.default_rng(1), 2, 384 + 3 * 280, edge=0)
    demodulator = Demodulator()
    assert demodulator.push(sent[:0]) == []
    assert [each.frames for each in in_chunks(demodulator, sent, 1)] == [frames]


def test_lost_samples_cut_one_burst_and_keep_the_time():
    random, demodulator = np.random.default_rng(2), Demodulator()
    (first, _), (second, frames) = burst(random, 1, 5000), burst(random, 1, 5000)
    assert demodulator.push(first[:3000]) == []
    cut, whole = demodulator.push(second, lost_samples=10**12)
    assert (cut.start_sample, cut.frames) == (0, [None])
    assert (whole.start_sample, whole.frames) == (10**12 + 3000, frames)
    counted = {name: count for name, count in demodulator.counters.items() if count}
    assert counted == {"bursts": 2, "cut_bursts": 1, "bad_frames": 1, "good_frames": 1}


@pytest.mark.parametrize("lost_segment", range(3))
@pytest.mark.parametrize("into", [0, 5000])
def test_a_long_burst_loses_only_the_segment_with_the_gap(lost_segment, into):
    sent, frames = burst(np.random.default_rng(3), 1, 45_000 + 2 * EDGE)
    gap, demodulator = EDGE + 15_000 * lost_segment + into, Demodulator()
    (found,) = demodulator.push(sent[:gap]) + demodulator.push(sent[gap + 600 :], 600)
    frames[3 * lost_segment : 3 * lost_segment + 3] = [None] * 3
    assert (found.start_sample, found.frames) == (0, frames)


def test_a_preamble_without_a_header_and_a_false_start_are_counted():
    random, demodulator = np.random.default_rng(4), Demodulator()
    preamble = padded(burst(random, 0)[0][: EDGE + 384], after=2000)
    assert demodulator.push(noisy(random, preamble, 20)) == []
    assert demodulator.counters["bad_headers"] >= 1
    # The preamble's spectrum with a phase that curves: the detector's products remain, and no peak does.
    spectrum = np.fft.fft(preamble[916:1172]) * np.exp(1j * np.pi * (np.fft.fftfreq(256) * 256) ** 2 / 400)
    assert demodulator.push(noisy(random, padded(np.tile(np.fft.ifft(spectrum), 2), after=2000), 20)) == []
    assert demodulator.counters["false_starts"] >= 1


def test_a_few_bad_samples_are_counted_and_cost_no_frame():
    sent, frames = burst(np.random.default_rng(5), 3)
    sent[[200, 700, 9000]] = np.nan, np.inf, complex(0, -np.inf)
    demodulator = Demodulator()
    assert [each.frames for each in demodulator.push(sent)] == [frames]
    assert demodulator.counters["bad_samples"] == 3
    assert np.isnan(sent[200])


def check_recovery(hostile):
    """A burst is received one segment later, and little is held meanwhile."""
    sent, frames = burst(np.random.default_rng(6), 2, 2000, burst_id=77)
    demodulator = Demodulator()
    found = in_chunks(demodulator, np.concatenate([hostile, np.zeros(LONGEST_SEGMENT, "c8"), sent]), 8000)
    assert (found[-1].burst_id, found[-1].frames) == (77, frames)
    assert all(np.isfinite(each.sinr_db) and each.scheme < len(SCHEMES) for each in found)
    assert all(len(each.frames) < 60_000 for each in found)
    assert len(demodulator._samples) < LONGEST_SEGMENT + 9000


def bits(count):
    return st.integers(0, 2**count - 1)


@pytest.mark.filterwarnings("error")
@settings(max_examples=40)
@given(st.builds(Header, bits(32), bits(3) | bits(4), bits(15) | bits(26), bits(14), bits(1) | bits(12)))
@example(Header(0, 6, 2**26 - 1, 0, 0))
@example(Header(0, 6, 2**26 - 1, 2**14 - 1, 3000))
@example(Header(0, 0, 0, 2**14 - 1, 0))
def test_any_header_with_a_good_crc(header):
    check_recovery(forged(header.pack()))


@pytest.mark.filterwarnings("error")
@settings(max_examples=50)
@given(st.lists(st.tuples(bits(13), bits(3) | bits(13), st.floats(width=32), st.booleans()), max_size=4))
@example([(0, 8000, 1e38, True)])
@example([(0, 8000, 1e-42, True)])
@example([(2100, 8000, 0.0, True)])
def test_any_values_anywhere_in_a_burst(damage):
    rails = burst(np.random.default_rng(7), 4, 4096)[0].view(np.float32)
    with np.errstate(all="ignore"):
        for start, count, value, is_gain in damage:
            rails[start : start + count] = value * (rails[start : start + count] if is_gain else 1)
    check_recovery(rails.view(np.complex64))


def test_wrong_arguments_are_named():
    with pytest.raises(InputError, match="complex numbers, not uint8"):
        Demodulator().push(np.zeros(4, np.uint8))
    with pytest.raises(InputError, match="lost_samples must be 0 or more"):
        Demodulator().push(np.zeros(4, np.complex64), -1)


def test_nothing_compiles_after_the_warm_up():
    warm_up_bursts()
    modules = [module for name, module in sys.modules.items() if name.startswith("sdrshare.modem.burst._")]
    kernels = [each for module in modules for each in vars(module).values() if hasattr(each, "signatures")]
    called = [each for each in kernels if not each.targetoptions.get("no_cpython_wrapper")]
    assert {len(each.signatures) for each in called} == {1}
    for scheme in range(len(SCHEMES)):
        assert receive(burst(np.random.default_rng(8), np.int32(scheme), 20_000)[0].astype(complex))
    assert {len(each.signatures) for each in called} == {1}
