"""The fine search: the best start and offset near some lags of the coarse one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from synclib._arrays import Array, FloatArray, IntArray, energy
from synclib.stream.bank import KEPT_BETWEEN_LAGS, KEPT_ON_THE_GRID, Bank
from synclib.stream.replica import Replica, carrier, power

_BATCH_VALUES = 2**19
_SILENCE = 1e-20


@dataclass(frozen=True)
class Match:
    """The preamble at one start and offset."""

    start: int
    fraction: float
    offset: float
    score: float


class Matcher:
    """Both stages of a search for a preamble within ``±reach`` of a ``centre``."""

    def __init__(self, replica: Replica, centre: float, reach: float) -> None:
        self.replica, self.centre, self.reach = replica, centre, reach
        self.bank = Bank(replica, centre, reach)
        length = replica.length
        self._conjugates = (replica.shapes * carrier(centre, length)).conj()
        # With the preamble taken off, a match is a slow tone, so runs of samples can be added up.
        longest = max(1, math.isqrt(length) // 2)
        self._run = max(1, int(1 / max(6 * reach, 1 / longest)))
        self._block = longest // self._run * self._run
        self._blocks = math.ceil(length / self._block)
        self._size = fft.next_fast_len(3 * self._blocks * self._block // self._run)
        most = min(math.ceil(reach * self._run * self._size), self._size // 2)
        self._bins = np.arange(-most, most + 1)
        cycles = self._bins / self._size
        self._droop = (np.sinc(cycles) / np.sinc(cycles / self._run)) ** 2

    def best(self, signal: Array, lags: FloatArray, least: float = 0.0) -> Match:
        """Return the best match near any of the ``lags``. It gives up if none can score ``least``.

        Each round halves the distance to a peak, and drops the lags that can no longer win.
        """
        fractions = self.replica.fractions
        count = len(fractions)
        # Where places are about as far apart as lags, the nearest one may not be the peak's.
        sides = [-0.49 / count, 0.49 / count] if self.bank.step * count < 6 else [0]
        places = np.unique(self._places(signal, np.add.outer(lags, sides)))
        last = (len(signal) - self.replica.length + 1) * count - 1
        offsets, scores = self._fit(signal, places)
        distance = farthest = int(self.bank.step * count / 2 + 0.5)
        while distance:
            kept = 1 - (1 - KEPT_BETWEEN_LAGS) * distance / farthest * 1.25
            hopeful = places[scores >= kept * max(scores.max(), least)]
            stride = math.ceil(distance / 2)
            near = np.add.outer(hopeful, stride * np.array([-1, 1])).clip(0, last)
            if len(new := np.setdiff1d(near, places)):
                offsets, scores = np.hstack([(offsets, scores), self._fit(signal, new)])
                places = np.r_[places, new]
            distance -= stride
        top = int(scores.argmax())
        start, which = divmod(int(places[top]), count)
        return Match(start, fractions[which], self.centre + float(offsets[top]), float(scores[top]))

    def search(self, signal: Array) -> Match:
        """Return the best match anywhere in a short signal."""
        lags, scores = self.bank.best_scores(signal)
        is_rival = scores > KEPT_ON_THE_GRID * scores.max()
        return self.best(signal, lags[is_rival] if is_rival.any() else lags[:1])

    def unexplained(self, signal: Array, lags: FloatArray) -> float:
        """Return the energy that the best match near the ``lags`` leaves in its window."""
        match = self.best(signal, lags)
        return (1 - match.score) * float(energy(signal[match.start :][: self.replica.length]))

    def best_repeated(self, signal: Array, lags: FloatArray) -> tuple[float, float]:
        """Return the one offset that suits all these lags best, and their mean score there."""
        total = np.zeros(len(self._bins))
        for terms, energies in self._terms(signal, self._places(signal, lags)):
            total += (1 / energies) @ self._periodograms(terms)
        total, top = np.sqrt(total), int(total.argmax())
        bin_, height = float(self._bins[top]), total[top]
        if 0 < top < len(total) - 1:  # parabolic interpolation
            left, right = total[top - 1], total[top + 1]
            move = (left - right) / (2 * (left + right - 2 * height) or 1)
            bin_, height = bin_ + move, height + (right - left) * move / 4
        offset = np.clip(bin_ / (self._size * self._run), -self.reach, self.reach)
        return self.centre + float(offset), min(float(height) ** 2 / len(lags), 1)

    def _places(self, signal: Array, lags: FloatArray) -> IntArray:
        """A place counts in the fractions of a sample that are tried, from the earliest one."""
        count = len(self.replica.fractions)
        last = (len(signal) - self.replica.length + 1) * count - 1
        return np.asarray((lags * count + count // 2).round().astype(int).clip(0, last))

    def _terms(self, signal: Array, places: IntArray) -> Iterator[tuple[Array, FloatArray]]:
        """Yield batches of the correlation's terms at each place, and of the energy under it."""
        length, count = self.replica.length, len(self.replica.fractions)
        windows, step = sliding_window_view(signal, length), max(1, _BATCH_VALUES // length)
        for first in range(0, len(places), step):
            starts, which = np.divmod(places[first : first + step], count)
            cuts = windows[starts]
            terms = np.zeros((len(cuts), self._blocks * self._block), np.complex64)
            np.multiply(cuts, self._conjugates[which if count > 1 else 0], out=terms[:, :length])
            yield terms, energy(cuts) + _SILENCE

    def _fit(self, signal: Array, places: IntArray) -> FloatArray:
        """Return the most likely offset from the centre at each place, and then the scores."""
        fits = []
        for terms, energies in self._terms(signal, places):
            offsets, gains = self._tone(terms) if self.reach else (0 * energies, terms.sum(axis=-1))
            fits.append([offsets, np.minimum(power(gains) / energies, 1)])
        return np.hstack(fits)

    def _periodograms(self, terms: Array) -> FloatArray:
        if self._run > 1:
            runs = terms.reshape(-1, self._run) @ np.ones(self._run, np.complex64)
            terms = runs.reshape(len(terms), -1)
        return np.asarray(power(fft.fft(terms, self._size)[:, self._bins]) / self._droop)

    def _tone(self, terms: Array) -> tuple[FloatArray, Array]:
        """Find each row's strongest tone: the peak of an FFT, polished by Newton's method."""
        bin_width = 1 / (self._size * self._run)
        peaks = self._bins[self._periodograms(terms).argmax(axis=-1)]
        rough = (peaks * bin_width).clip(-self.reach, self.reach)
        turns = np.exp(-2j * np.pi * np.outer(rough, np.arange(self._block))).astype(np.complex64)
        blocks = terms.reshape(len(terms), self._blocks, -1) @ turns[..., None]
        sums = blocks[..., 0] * carrier(-rough * self._block, self._blocks)
        times = 2 * np.pi * self._block * (np.arange(self._blocks) - self._blocks / 2)
        moments = np.array([times**0, times, times**2], complex).T
        offsets = rough
        turned: Array = sums
        for _ in range(2):
            total, first, second = (turned @ moments).T
            bend = (total.conj() * second).real - power(first)
            move = (total.conj() * first).imag / np.where(bend > 0, bend, np.inf)
            offsets = (offsets + move.clip(-bin_width, bin_width)).clip(-self.reach, self.reach)
            turned = sums * np.exp(-1j * np.outer(offsets - rough, times))
        return offsets, turned.sum(axis=-1)
