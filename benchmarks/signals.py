"""Preambles of several kinds and the backgrounds that they stand in, made without synclib."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import firwin, lfilter

RATE_HZ = 1e6
Generator = np.random.Generator


def noise(count: int, rng: Generator, power: float = 1.0) -> np.ndarray:
    """Return white circular Gaussian noise."""
    return np.sqrt(power / 2) * rng.standard_normal(2 * count).view(complex)


def shifted(signal: np.ndarray, offset_hz: float) -> np.ndarray:
    """Apply a carrier offset."""
    return signal * np.exp(2j * np.pi * offset_hz / RATE_HZ * np.arange(len(signal)))


def chirps(values: np.ndarray) -> np.ndarray:
    """Send each value from 0 to 31 as a cyclic shift of a chirp, at two samples a chip."""
    n = np.arange(64)
    chirp = np.exp(2j * np.pi * (n * n / 256 - n / 4))
    return chirp[(n + 2 * values[:, None]) % 64].ravel()


def gfsk(bits: np.ndarray) -> np.ndarray:
    """Return GFSK with BT 0.5 and index 0.5, at four samples a bit."""
    pulse = np.exp(-0.5 * (np.arange(-6, 7) / 1.06) ** 2)
    frequency = np.convolve(np.repeat(2.0 * bits - 1, 4), pulse / pulse.sum(), "same")
    return np.exp(1j * np.pi / 8 * frequency.cumsum())


def ofdm(count: int, rng: Generator) -> np.ndarray:
    """Return OFDM symbols of 52 QPSK carriers in 64 samples, each after a prefix of 16."""
    carriers = np.zeros((count, 64), complex)
    carriers[:, np.r_[-26:0, 1:27]] = 1j ** rng.integers(0, 4, (count, 52))
    return np.fft.ifft(carriers)[:, np.r_[48:64, 0:64]].ravel() * 64 / 52**0.5


def training_fields() -> np.ndarray:
    """Return ten short periods and then two long ones, in the pattern of Wi-Fi."""
    short, long = ofdm(2, np.random.default_rng(1)).reshape(2, 80)[:, 16:]
    period = short.reshape(4, 16).sum(axis=0)
    return np.r_[np.tile(period / period.std(), 10), long[32:], long, long]


@dataclass(frozen=True)
class Kind:
    """A preamble, and a maker of at least so many samples of payload in its modulation."""

    preamble: np.ndarray
    payload: Callable[[int, Generator], np.ndarray]


def _keyed(modulate: Callable[[np.ndarray], np.ndarray], symbols: int, levels: int = 2) -> Kind:
    def payload(count: int, rng: Generator) -> np.ndarray:
        return modulate(rng.integers(0, levels, count // samples_per_symbol + 1))

    word = modulate(np.random.default_rng(2).integers(0, levels, symbols))
    samples_per_symbol = len(word) // symbols
    return Kind(word, payload)


_UP = chirps(np.zeros(6, int))
KINDS = {
    "chirps": Kind(
        np.r_[_UP, _UP[:128].conj()],
        lambda count, rng: chirps(rng.integers(0, 32, count // 64 + 1)),
    ),
    "BPSK": _keyed(lambda bits: 2.0 * bits - 1 + 0j, 64),
    "oversampled BPSK": _keyed(lambda bits: np.repeat(2.0 * bits - 1 + 0j, 8), 32),
    "QPSK": _keyed(lambda values: np.repeat(1j**values, 2), 48, 4),
    "GFSK": _keyed(gfsk, 48),
    "on-off": _keyed(lambda bits: np.repeat(2**0.5 * bits + 0j, 4), 48),
    "OFDM": Kind(training_fields(), lambda count, rng: ofdm(count // 80 + 1, rng)),
}


def _payload(kind: Kind, count: int, rng: Generator, snr_db: float) -> np.ndarray:
    sent = shifted(kind.payload(count, rng)[:count], 2_345)
    return sent + noise(count, rng, 10 ** (-snr_db / 10))


def _packets(kind: Kind, count: int, rng: Generator) -> np.ndarray:
    is_on = np.arange(count) % (9 * len(kind.preamble)) < 3 * len(kind.preamble)
    return is_on * _payload(kind, count, rng, 99) + noise(count, rng, 0.03)


BACKGROUNDS: dict[str, Callable[[Kind, int, Generator], np.ndarray]] = {
    "white": lambda kind, count, rng: noise(count, rng),
    "coloured": lambda kind, count, rng: lfilter(firwin(101, 0.25), 1, noise(count, rng)),
    "real": lambda kind, count, rng: rng.standard_normal(count),
    "tone": lambda kind, count, rng: shifted(np.ones(count), 3_456) + noise(count, rng, 0.1),
    "payload": lambda kind, count, rng: _payload(kind, count, rng, 20),
    "weak payload": lambda kind, count, rng: _payload(kind, count, rng, -5),
    "packets": _packets,
}
