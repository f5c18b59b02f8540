import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from synclib import cfo_bound_hz, complex_noise, estimate_cfo_hz, half_split_cfo_hz, zadoff_chu


@given(st.integers(8, 1024), st.floats(-0.49, 0.49))
def test_exact_without_noise(length, cycles):
    replica = zadoff_chu(length, 1)
    received = 3j * replica * np.exp(2j * np.pi * cycles * np.arange(length))
    estimate = estimate_cfo_hz(received, replica, sample_rate_hz=1, max_cfo_hz=0.49)
    assert abs((estimate - cycles + 0.5) % 1 - 0.5) < 1e-6 / length


def test_sign():
    received = np.exp(2j * np.pi * 0.2 * np.arange(1024) / 1024)
    estimate = estimate_cfo_hz(received, np.ones(1024), sample_rate_hz=1024, max_cfo_hz=1)
    assert estimate == pytest.approx(0.2)


@pytest.mark.parametrize("snr_db", [0, 60])
def test_reaches_the_bound_at_the_end_of_the_range(rng, snr_db):
    noise = complex_noise((5000, 126), power=10 ** (-snr_db / 10), rng=rng)
    received = np.exp(2j * np.pi * 0.064 * np.arange(126)) + noise
    error = estimate_cfo_hz(received, np.ones(126), sample_rate_hz=1e6, max_cfo_hz=64e3) - 64e3
    bound = cfo_bound_hz(126, snr_db=snr_db, sample_rate_hz=1e6)
    assert np.sqrt(np.mean(error**2)) == pytest.approx(bound, rel=0.04)


def test_bad_arguments():
    with pytest.raises(ValueError, match="half the sample rate"):
        estimate_cfo_hz([1, 1], [1, 1], sample_rate_hz=1, max_cfo_hz=0.6)
    with pytest.raises(ValueError, match="but the replica has 2"):
        estimate_cfo_hz([1, 1, 1], [1, 1], sample_rate_hz=1, max_cfo_hz=0.5)


@pytest.mark.parametrize(("offset", "expected"), [(0.2, 0.2), (-0.9, -0.9), (1.25, -0.75)])
def test_half_split_sign_and_range(offset, expected):
    replica = zadoff_chu(1024, 5)
    received = 2j * replica * np.exp(2j * np.pi * offset * np.arange(1024) / 1024)
    assert half_split_cfo_hz(received, replica, sample_rate_hz=1024) == pytest.approx(expected)


def test_half_split_has_four_thirds_of_the_least_variance(rng):
    replica = zadoff_chu(64, 5)
    received = replica + complex_noise((20_000, 64), power=0.1, rng=rng)
    variance = half_split_cfo_hz(received, replica, sample_rate_hz=1).var()
    least = cfo_bound_hz(64, snr_db=10, sample_rate_hz=1) ** 2
    assert variance / least == pytest.approx(4 / 3, rel=0.04)


@pytest.mark.parametrize(("lengths", "message"), [((63, 63), "halves"), ((64, 62), "has 62")])
def test_half_split_needs_equal_even_lengths(lengths, message):
    with pytest.raises(ValueError, match=message):
        half_split_cfo_hz(*map(np.ones, lengths), sample_rate_hz=1)


@pytest.mark.parametrize("first", [0.0, -0.0, -1e-17, 1e-17j])
def test_half_split_is_zero_when_a_half_is_silent(first):
    assert half_split_cfo_hz([first, -1 - 1j], [1, 1], sample_rate_hz=1e3) == 0


@pytest.mark.parametrize(
    ("received", "message"),
    [
        (1.0, "received must be an array"),
        ([], "received must be an array"),
        ([1, np.nan, 1, 1], "received holds NaN"),
        ([1, 1, 1, np.inf], "received holds NaN or infinity"),
    ],
)
def test_the_half_split_refuses_bad_samples(received, message):
    with pytest.raises(ValueError, match=message):
        half_split_cfo_hz(received, [1, 1, 1, 0], sample_rate_hz=1)
