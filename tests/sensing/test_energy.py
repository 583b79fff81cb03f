import numpy as np
import pytest

import sdrshare
from sdrshare import InputError, slot_energies
from sdrshare.sensing._energy import variances
from sdrshare.sensing._samples import interleaved

INTEGER_TYPES = {np.uint8: (127.5, 127.5), np.int8: (0, 128), np.int16: (0, 32768)}


def noise(count, dtype=np.complex64):
    return np.random.default_rng(1).standard_normal(2 * count).view(np.complex128).astype(dtype)


def reference(samples, slot_samples):
    whole = samples[: len(samples) // slot_samples * slot_samples].astype(np.complex128)
    return (whole.real**2 + whole.imag**2).reshape(-1, slot_samples).mean(axis=1)


@pytest.mark.parametrize("dtype", INTEGER_TYPES)
@pytest.mark.parametrize("slot_samples", [1, 7, 4800, 32769, 100_003])
def test_integer_sums_are_exact(dtype, slot_samples):
    limits = np.iinfo(dtype)
    values = np.random.default_rng(0).integers(limits.min, limits.max, 6 * slot_samples + 1, dtype, True)
    zero, full_scale = INTEGER_TYPES[dtype]
    doubled = 2 * values[:-1].astype(np.int64) - int(2 * zero)
    exact = (doubled**2).reshape(3, -1).sum(axis=1) / 4
    assert np.array_equal(slot_energies(values, slot_samples), exact / (slot_samples * full_scale**2))


@pytest.mark.parametrize("dtype", INTEGER_TYPES)
def test_a_long_slot_on_the_rail_does_not_overflow(dtype):
    values = np.full(2 * 5_000_000, np.iinfo(dtype).min, dtype)
    assert slot_energies(values, 5_000_000).tolist() == [2.0]


@pytest.mark.parametrize("scale", [1e-30, 1e-20, 1.0, 1e4, 1e25])
@pytest.mark.parametrize("slot_samples", [1, 333, 1_000_000])
def test_float_error_is_bounded_at_any_scale_and_length(scale, slot_samples):
    samples = noise(1_000_000) * np.float32(scale)
    np.testing.assert_allclose(
        slot_energies(samples, slot_samples), reference(samples, slot_samples), rtol=1e-6
    )


def unaligned(samples):
    return np.frombuffer(b"\0" + samples.tobytes(), samples.dtype, offset=1)


@pytest.mark.parametrize(
    "arrange",
    [
        lambda x: np.frombuffer(x.tobytes(), x.dtype),
        lambda x: np.repeat(x, 3)[::3],
        lambda x: x.astype(np.complex128),
        lambda x: x.astype(">c8"),
        lambda x: x.tolist(),
        unaligned,
    ],
    ids=["read-only", "strided", "complex128", "big-endian", "list", "unaligned"],
)
def test_any_layout_gives_the_same_energies(arrange):
    samples = noise(1050)
    np.testing.assert_allclose(slot_energies(arrange(samples), 100), reference(samples, 100), rtol=1e-6)


def test_integer_pairs_may_be_rows():
    values = np.arange(40, dtype=np.int16)
    assert np.array_equal(slot_energies(values.reshape(-1, 2), 5), slot_energies(values, 5))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_bad_sample_spoils_only_its_own_slot(bad, dtype):
    samples = noise(300, dtype)
    samples[150] = bad
    assert np.isnan(slot_energies(samples, 100)).tolist() == [False, True, False]
    assert np.isnan(variances(interleaved(samples), 100)).tolist() == [False, True, False]


def test_less_than_a_slot_gives_no_energies():
    assert slot_energies(noise(99), 100).shape == (0,)
    assert slot_energies(noise(99), 10**30).shape == (0,)


def test_the_input_stays_writable():
    samples = noise(100)
    sdrshare.slot_energies(samples, 10)
    assert samples.flags.writeable


def test_variance_survives_a_huge_offset():
    samples = noise(1000, np.complex128) + 1e6
    np.testing.assert_allclose(
        variances(interleaved(samples), 500), samples.reshape(2, -1).var(axis=1), rtol=1e-8
    )


@pytest.mark.parametrize("slot_samples", [0, -1, 2.5, True, "100", None, np.nan, np.inf])
def test_a_bad_slot_length_is_refused(slot_samples):
    with pytest.raises(InputError, match="slot_samples is"):
        slot_energies(noise(100), slot_samples)


@pytest.mark.parametrize("iq", [np.zeros(8), np.zeros(8, np.int32), np.zeros((4, 4), complex), b"abcd"])
def test_what_is_not_iq_is_refused(iq):
    with pytest.raises(InputError, match=r"iq (holds|has shape)"):
        slot_energies(iq, 2)
