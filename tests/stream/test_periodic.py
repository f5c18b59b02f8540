import numpy as np
import pytest
from scipy import stats

from synclib import apply_cfo, complex_noise, m_sequence
from synclib.stream import Finder

RATE = {"sample_rate_hz": 1e6}
CODE = np.repeat(m_sequence(9), 2)


def find(signal, preamble, period, **options):
    finder = Finder(preamble, period_s=period / 1e6, **RATE | {"max_cfo_hz": 2e3} | options)
    return list(finder.search([signal]))


@pytest.mark.parametrize("clock_ppm", [0, 40, -40])
def test_a_spreading_code_under_the_noise(rng, clock_ppm):
    time = (np.arange(200 * 1_022) - 700) / (1 + clock_ppm * 1e-6)
    data = rng.choice([-1, 1], 12)[(time // 20_440).astype(int)]
    signal = apply_cfo(CODE[time.round().astype(int) % 1_022] * data, 1_234, **RATE)
    signal += complex_noise(signal.shape, power=400, rng=rng)
    assert list(Finder(CODE, max_cfo_hz=2e3, **RATE).search([signal])) == []
    (found,) = find(signal, CODE, 1_022)
    assert (found.start, found.repeats) == (pytest.approx(700, abs=1), 200)
    assert found.cfo_hz == pytest.approx(1_234, abs=100)
    assert found.snr_db == pytest.approx(-26, abs=1.5)


@pytest.mark.parametrize("power", [100, 1, 0])
def test_two_beacons_with_the_same_payload_every_time(rng, power):
    word, payload = np.repeat(rng.choice([-1.0, 1], (2, 128)), 2, axis=1)
    signal = complex_noise((400_000,), power=1, rng=rng) * np.sqrt(power)
    for first in (100, 3_000):
        for start in (first + 5_000.4 * np.arange(79)).round().astype(int):
            signal[start : start + 512] += np.r_[word, payload] * np.exp(1j * start)
    assert [found.start for found in find(signal, word, 5_000.4)] == pytest.approx(
        [100, 3_000], abs=1
    )


@pytest.mark.parametrize("is_real", [False, True])
def test_noise_passes_no_more_often_than_stated(rng, is_real):
    word, count = CODE[:100], 0
    for _ in range(30):
        signal = complex_noise((20_000,), power=1, rng=rng)
        count += len(find(signal.real if is_real else signal, word, 1_000, false_alarm_rate=5))
    assert count <= stats.poisson(3).ppf(0.999)


def test_a_period_shorter_than_the_preamble():
    with pytest.raises(ValueError, match="period must be from"):
        find(CODE, CODE, 500)
