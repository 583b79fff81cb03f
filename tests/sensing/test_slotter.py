import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core import event

from sdrshare import InputError, slot_energies
from sdrshare.sensing._chunk import Chunk
from sdrshare.sensing._slotter import Slotter, warm_up_sensing
from sdrshare.settings import SensingSettings

RATE_HZ = 50_000.0
PLAIN = SensingSettings()
MODES = [
    PLAIN,
    SensingSettings(remove_dc=True),
    SensingSettings(combine_slots=3),
    SensingSettings(channel_offset=-5e3, channel_bandwidth=8e3, remove_dc=True),
]


def stream(dtype, samples=1000):
    values = np.random.default_rng(2).normal(0, 20, 2 * samples)
    if np.dtype(dtype).kind == "c":
        return values.view(np.complex128).astype(dtype)
    return (values + 128 * (dtype is np.uint8)).astype(dtype)


def feed(slotter, samples, cuts):
    width = 1 if samples.dtype.kind == "c" else 2
    return np.concatenate([slotter.push(Chunk(piece)) for piece in np.split(samples, width * np.sort(cuts))])


@given(
    st.sampled_from(MODES),
    st.sampled_from([np.uint8, np.int8, np.int16, np.complex64, np.complex128]),
    st.lists(st.integers(0, 1000), min_size=1, max_size=30),
)
def test_chunk_sizes_never_change_a_result(settings, dtype, cuts):
    samples = stream(dtype)
    whole = Slotter(settings, RATE_HZ).push(Chunk(samples))
    assert len(whole) == 10 // settings.combine_slots
    assert np.array_equal(feed(Slotter(settings, RATE_HZ), samples, cuts), whole)


def test_one_sample_at_a_time():
    samples = stream(np.uint8)
    assert np.array_equal(
        feed(Slotter(PLAIN, RATE_HZ), samples, np.arange(1000)), slot_energies(samples, 100)
    )


@given(st.lists(st.tuples(st.integers(0, 250), st.integers(0, 250)), max_size=8))
def test_lost_samples_spoil_the_slots_they_touch_and_keep_time(pieces):
    samples = stream(np.complex64, 4000)
    slotter = Slotter(PLAIN, RATE_HZ)
    with_holes, energies, position = samples.copy(), [], 0
    for lost, delivered in pieces:
        with_holes[position : position + lost] = np.nan
        energies += list(slotter.push(Chunk(samples[position + lost :][:delivered], lost)))
        position += lost + delivered
    np.testing.assert_array_equal(energies, slot_energies(with_holes[:position], 100))


def test_a_change_of_sample_type_spoils_only_the_slot_under_way():
    slotter = Slotter(PLAIN, RATE_HZ)
    slotter.push(Chunk(stream(np.uint8, 50)))
    assert np.isnan(slotter.push(Chunk(stream(np.complex64, 150)))).tolist() == [True, False]


def test_combined_slots_are_the_mean_of_their_parts():
    samples = stream(np.int16)
    slotter = Slotter(SensingSettings(combine_slots=5), RATE_HZ)
    assert (slotter.slot_samples, slotter.slot_s) == (500, 0.01)
    np.testing.assert_allclose(
        slotter.push(Chunk(samples)), slot_energies(samples, 100).reshape(2, 5).mean(axis=1)
    )


def test_removing_dc_leaves_the_noise():
    samples = stream(np.complex64)
    removed = Slotter(SensingSettings(remove_dc=True), RATE_HZ).push(
        Chunk(samples + np.complex64(900 - 400j))
    )
    np.testing.assert_allclose(removed, samples.reshape(10, 100).var(axis=1), rtol=1e-5)


def test_the_slot_is_a_whole_number_of_samples():
    slotter = Slotter(SensingSettings(slot=0.01), 12_001.0)
    assert (slotter.slot_samples, slotter.slot_s) == (120, 120 / 12_001)
    assert Slotter(PLAIN, RATE_HZ, slot_samples=7).slot_samples == 7


@pytest.mark.parametrize(
    ("settings", "rate_hz", "words"),
    [
        (PLAIN, 2.4, "holds no sample"),
        (SensingSettings(slot=100.0), 2.4e6, "shorten --slot"),
        (SensingSettings(remove_dc=True), 500.0, "leaves nothing"),
    ],
)
def test_an_impossible_slot_is_refused(settings, rate_hz, words):
    with pytest.raises(InputError, match=words):
        Slotter(settings, rate_hz)


def test_nothing_compiles_after_the_warm_up():
    warm_up_sensing()
    with event.install_recorder("numba:compiler_lock") as compiles:
        for dtype in (np.uint8, np.int8, np.int16, np.complex64, np.complex128):
            samples = stream(dtype)
            shifted = np.frombuffer(b"\0" + samples.tobytes(), dtype, offset=1)
            for settings in MODES:
                for layout in (samples, samples[::2], np.frombuffer(samples.tobytes(), dtype), shifted):
                    feed(Slotter(settings, RATE_HZ), layout, [130, 170])
    assert not compiles.buffer
