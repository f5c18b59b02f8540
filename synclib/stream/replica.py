"""A preamble made ready for a search. Frequencies in this package are in cycles per sample."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from synclib._arrays import Array, ComplexArray, FloatArray, IntArray, energy
from synclib.channel import delayed

FRACTIONS = (-0.4, -0.2, 0.0, 0.2, 0.4)
_SHARP = 0.75  # A preamble that keeps less of its score half a sample off is tried between samples.


def carrier(frequency: ArrayLike, count: int, first: int = 0) -> ComplexArray:
    """Return ``exp(j2π·frequency·n)`` for ``count`` values of ``n``, on a new last axis."""
    turn, width = 2j * np.pi * np.asarray(frequency)[..., None], math.isqrt(count) + 1
    # The product of a slow and a fast factor needs far fewer exponentials.
    slow = np.exp(turn * np.arange(first, first + count, width)).astype(np.complex64)
    fast = np.exp(turn * np.arange(width)).astype(np.complex64)
    return np.asarray(slow[..., None] * fast[..., None, :]).reshape(*slow.shape[:-1], -1)[
        ..., :count
    ]


def power(values: Array) -> Array:
    """Return ``|values|²``."""
    return np.asarray(np.square(abs(values)))


def analytic(signal: Array) -> ComplexArray:
    """Keep only the positive frequencies of a real signal."""
    size = fft.next_fast_len(len(signal) + 256)
    return np.asarray(fft.ifft(2 * fft.rfft(signal.real, size), size)[: len(signal)])


class Replica:
    """The preamble with unit energy, and what its autocorrelation says about it."""

    def __init__(self, preamble: Array) -> None:
        self.length = length = len(preamble)
        scaled = preamble / abs(preamble).max()
        self.values = (scaled / np.sqrt(energy(scaled))).astype(np.complex64)
        spectrum = power(fft.fft(self.values, fft.next_fast_len(max(2 * length, 256))))
        self.spectrum = spectrum / spectrum.sum(dtype=float)
        """The share of the energy in each bin of a DFT."""
        autocorrelation = fft.ifft(spectrum)
        lobes = power(autocorrelation[: length + 1])
        self.spread = 2 * float(lobes.sum()) - 1
        """The lags of the correlator's output that hold one independent value, in white noise."""
        edge = 1 + int(np.argmax((lobes[1:] < 0.04) | (np.diff(lobes) > 0)))
        self.width = 2 * float(lobes[:edge].sum()) - 1
        """The part of that which is in the main lobe."""
        self.symbol = min(round(1.5 * self.width - 0.5), length)
        """The samples of a rectangular symbol with such a main lobe."""
        self.symbols = length // self.symbol
        self.centroid = float(np.angle(autocorrelation[1])) / (2 * np.pi) * (edge > 1)
        """The frequency in the middle of its band."""
        half_late = self.spectrum @ np.exp(1j * np.pi * fft.fftfreq(len(spectrum)))
        self.fractions = FRACTIONS if abs(half_late) ** 2 < _SHARP else (0.0,)
        self.echo_reach = length // 4
        """The most samples by which an echo is taken to come early or late."""
        self._parts: dict[int, tuple[IntArray, FloatArray]] = {}

    @cached_property
    def shapes(self) -> ComplexArray:
        """The preamble at each of its ``fractions`` of a sample, with unit energy."""
        if len(self.fractions) == 1:
            return np.asarray(self.values[None])
        shapes = delayed(self.values, self.fractions)
        return np.asarray(shapes / np.sqrt(energy(shapes))[:, None]).astype(np.complex64)

    def shape(self, fraction: float) -> ComplexArray:
        """Return one of the :attr:`shapes`."""
        return np.asarray(self.shapes[self.fractions.index(fraction)])

    def correlate_near(self, window: Array) -> tuple[ComplexArray, FloatArray]:
        """Correlate a window at each delay of an echo, and give the echo's energy inside it."""
        response, shares = self._echo_tables
        outputs = np.asarray(fft.ifft(fft.fft(window, len(response)) * response))
        return outputs[: len(shares)], shares

    @cached_property
    def _echo_tables(self) -> tuple[ComplexArray, FloatArray]:
        reach, size = self.echo_reach, fft.next_fast_len(self.length + self.echo_reach)
        early = np.roll(np.pad(self.values, (0, size - self.length)), -reach)
        total = np.pad(self._running_energy, reach, "edge")
        shares = (total[self.length :] - total[: -self.length])[::-1]
        return fft.fft(early).conj(), np.maximum(shares, 0.5).astype(np.float32)

    def parts(self, count: int) -> tuple[IntArray, FloatArray]:
        """Cut it into at most so many parts of about equal energy: their starts and energies."""
        if count not in self._parts:
            total = self._running_energy
            edges = np.unique(np.searchsorted(total, np.arange(count) / count + 1e-6)) - 1
            self._parts[count] = edges, np.diff(total[np.r_[edges, self.length]]) + 1e-12
        return self._parts[count]

    @cached_property
    def _running_energy(self) -> FloatArray:
        return np.asarray(np.pad(power(self.values), (1, 0)).cumsum(dtype=float))

    def share_within(self, low: float, high: float) -> float:
        """Return the share of the energy that lies between two frequencies."""
        frequencies = fft.fftfreq(len(self.spectrum))
        return float(self.spectrum[(frequencies - low) % 1 <= high - low].sum())
