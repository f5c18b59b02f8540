import numpy as np
import pytest
from scipy.signal import lfilter

from synclib.errors import InputError
from synclib.recording import open_recording
from synclib.recording.sample_types import PARTS

NOISE = np.random.default_rng(0).standard_normal(8_000).view(complex)
SIGNALS = {
    "noise": NOISE,
    "tone": np.exp(0.1j * np.arange(4_000)) + 0.03 * NOISE,
    "on-off keying on I": (NOISE.real > 0) + 0.03 * NOISE[::-1],
    "bursts": NOISE * (np.arange(4_000) % 2_000 < 300),
}


@pytest.fixture
def doubts(tmp_path):
    def about(signal, stored, supposed):
        part, values = np.dtype(PARTS[stored]), signal.astype(complex).view(float)
        values = values if stored[0] == "c" else values[::2]
        if part.kind != "f":
            half = 2 ** (8 * part.itemsize - 1)
            values = (half * values).round().clip(-half, half - 1) + half * (part.kind == "u")
        values.astype(part).tofile(tmp_path / "a.bin")
        try:
            with open_recording(tmp_path / "a.bin", sample_type=supposed) as recording:
                return recording.notes
        except InputError as error:
            return [str(error)]

    return about


@pytest.mark.parametrize("name", ["cu8", "ci8", "ci16", "cf32", "ri16"])
@pytest.mark.parametrize("kind", SIGNALS)
def test_dc_casts_no_doubt(doubts, name, kind):
    # At a half of full scale, Q has the bytes of a float's exponent.
    for dc in (0.2 + 0.12j, 0.5j, -0.5 - 0.5j, 0.03 - 0.6j):
        for size in (0.01, 0.1):
            assert doubts(size * SIGNALS[kind] + dc, name, name) == []


def test_nor_does_a_square_wave_at_half_scale(doubts):
    qpsk = (np.sign(NOISE.view(float)) / 2).view(complex) + 0.005 * NOISE[::-1]
    assert doubts(qpsk, "ci16", "ci16") == []


@pytest.mark.parametrize(
    ("stored", "supposed"),
    [
        ("cu8", "ci8"),
        ("ci8", "cu8"),
        ("ci8", "ci16"),
        ("ci16", "cu8"),
        ("ci16", "cf32"),
        ("cf32", "ci16"),
        ("ri16", "rf32"),
        ("rf32", "ri32"),
    ],
)
def test_dc_does_not_hide_a_wrong_type(doubts, stored, supposed):
    (message,) = doubts(0.1 * NOISE + (0.08 - 0.03j), stored, supposed)
    assert f"looks like {stored}, not {supposed}" in message


@pytest.mark.parametrize("scale", [127.5, 128, 2_047, 32_767])
@pytest.mark.parametrize("size", [3, 300])
def test_floats_that_were_made_from_integers_are_known(doubts, scale, size):
    (message,) = doubts((size * NOISE).round() / scale, "cf32", "ci16")
    assert "looks like cf32" in message


@pytest.mark.parametrize("scale", [1e-40, 1e-30, 1e30])
def test_floats_may_have_any_size(doubts, scale):
    assert doubts(scale * NOISE, "cf32", "cf32") == []


@pytest.mark.parametrize("pole", [0.6, 0.99])
@pytest.mark.parametrize("start", [0, 150, 7_000])
def test_the_tail_of_a_filter_casts_no_doubt(doubts, pole, start):
    burst = np.pad(NOISE[:128], (0, 15_000)).astype("c8")
    signal = lfilter(np.float32([1 - pole]), np.float32([1, -pole]), burst)
    assert doubts(signal[start:][:8_000], "cf32", "cf32") == []


def test_real_recordings_raise_no_doubt(shared, signals):
    paths = [*(shared / "recordings").glob("*.c*"), *signals.glob("*.c*")]
    assert len(paths) > 15
    for path in paths:
        with open_recording(path) as recording:
            assert recording.notes == []
