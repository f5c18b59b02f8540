import numpy as np
import pytest

from synclib import Modulation
from synclib.errors import InputError
from synclib.recording.preamble import modulated_preamble, read_preamble


def similarity(first, second):
    return (
        abs(np.vdot(first, second)) ** 2 / np.vdot(first, first).real / np.vdot(second, second).real
    )


def chirps(chips, times):
    """LoRa's up-chirps, which sweep the whole band, at any times in chips."""
    within = times % chips
    return np.exp(1j * np.pi * (within**2 / chips - within))


@pytest.mark.parametrize("ratio", [16, 8.192, 2.4, 1.0003, np.pi])
def test_a_chirp_that_fills_its_band_is_resampled_to_its_closed_form(tmp_path, ratio):
    np.save(tmp_path / "up.npy", chirps(2_048, np.arange(4 * 2_048)))
    values = read_preamble(tmp_path / "up.npy", 125e3 * ratio, 125e3).values
    assert len(values) == round(4 * 2_048 * ratio)
    # The rest is the chirp's own energy outside the band, which its samples do not hold.
    assert similarity(values, chirps(2_048, np.arange(len(values)) / ratio)) > 0.985


@pytest.mark.parametrize("ratio", [0.4, 0.731, 3.3])
def test_a_real_pulse_stays_real_and_keeps_its_place(tmp_path, ratio):
    def pulse(times):
        return np.exp(-(((times - 90) / 20) ** 2)) * np.cos(0.5 * times)

    np.save(tmp_path / "pulse.npy", pulse(np.arange(200)))
    values = read_preamble(tmp_path / "pulse.npy", 1e3 * ratio, 1e3).values
    assert not values.imag.any()
    assert values.real == pytest.approx(pulse(np.arange(len(values)) / ratio), abs=1e-6)


@pytest.mark.parametrize("step", [1.7, 4, 26.0417])
def test_fsk_at_any_rate_has_the_phase_of_its_definition(rng, step):
    symbols = rng.choice([-1.0, 1], 40)
    values = modulated_preamble(symbols, Modulation("msk"), 1e3, 1e3 * step).values
    phase = np.interp(np.arange(len(values)) / step, np.arange(41), np.r_[0, symbols.cumsum()])
    assert len(values) == round(40 * step)
    assert values == pytest.approx(np.exp(0.5j * np.pi * phase), abs=0.002)


def test_pulses_at_an_odd_rate_peak_in_the_middle_of_their_symbols(rng):
    symbols = rng.choice([-1.0, 1], 40)
    values = modulated_preamble(symbols, Modulation("bpsk"), 2, 5).values
    assert values == pytest.approx(Modulation("bpsk", 10).waveform(symbols)[::4], abs=0.005)


def test_too_long_a_word_is_refused_before_it_is_made():
    with pytest.raises(InputError, match="would have 64,000,000,000 samples"):
        modulated_preamble(np.ones(64), Modulation("ook"), 1e-3, 1e6)
