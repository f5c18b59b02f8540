"""The peaks of a coarse search that are worth a closer look."""

import math

import numpy as np

from synclib._arrays import Array, FloatArray, IntArray, energy
from synclib.stream.bank import KEPT_ON_THE_GRID, Bank

_LEVEL = 0.6  # of the threshold. Few peaks lose more to the grid, and noise often passes less.
_HIGHEST_LEVEL = 0.3
_LOUD = 4.0  # times the median power
_ENOUGH_LENGTHS = 24


def local_levels(bank: Bank, scores: FloatArray, exponent: float, least: float) -> FloatArray:
    """Return the coarse score that a peak needs at each lag, if a match needs the ``least`` score.

    It rises with the local median, or a coloured background would be looked at everywhere.
    """
    size = 8 * math.ceil(max(bank.length, 256) / bank.step)
    if len(scores) < 3 * size:
        return np.broadcast_to(_LEVEL * least, scores.shape)
    blocks = scores[: len(scores) // size * size].reshape(-1, size)[:, :: max(1, size // 256)]
    medians = np.pad(np.sort(blocks)[:, blocks.shape[1] // 2], (1, 2), "edge")
    medians = np.minimum(np.minimum(medians[:-2], medians[2:]), medians[1:-1])
    levels = np.maximum(_level(bank, medians, exponent), _LEVEL * least)
    return np.repeat(levels.astype(np.float32), size)[: len(scores)]


def _level(bank: Bank, medians: FloatArray, exponent: float) -> FloatArray:
    # The median of the best of several exponential variables gives their mean.
    means = medians / -math.log1p(-(0.5 ** (1 / len(bank.offsets))))
    return np.asarray(np.minimum(_LEVEL * -np.expm1(-exponent * means), _HIGHEST_LEVEL))


def packet_levels(
    bank: Bank, signal: Array, lags: FloatArray, scores: FloatArray, exponent: float
) -> FloatArray | float:
    """Return the coarse score that a peak needs at each lag that lies in a packet, and else 0.

    Where packets are short, the local median is that of the noise between them.
    """
    run = max(bank.length // 16, 1)
    total = np.r_[
        0, energy(signal[: len(signal) // run * run].reshape(-1, run)).cumsum(dtype=float)
    ]
    under = total[bank.length // run :] - total[: -(bank.length // run)]
    is_loud = (under > _LOUD * np.median(under)).take((lags / run).astype(int), mode="clip")
    if np.count_nonzero(is_loud) * bank.step < _ENOUGH_LENGTHS * max(bank.length, 256):
        return 0.0
    return np.asarray(is_loud * _level(bank, np.median(scores[is_loud]), exponent))


class Peaks:
    """The lags at which a coarse search is over its level. An open one is yet to be looked at."""

    def __init__(self, lags: FloatArray, scores: FloatArray, levels: FloatArray) -> None:
        high = np.flatnonzero(scores > levels)
        self.lags, self.scores = lags[high], scores[high]
        self.is_open = np.ones(len(self.lags), bool)

    def close(self, lag: float, reach: float) -> None:
        """Mark those within ``reach`` of a lag as looked at."""
        self.is_open[self._within(lag, reach)] = False

    def rivals(self, lag: float, reach: float, score: float) -> IntArray:
        """List the open ones nearby that could pass a score, if they lie between grid points."""
        near = self._within(lag, reach)
        is_rival = self.is_open[near] & (self.scores[near] >= KEPT_ON_THE_GRID * score)
        return np.asarray(near.start + np.flatnonzero(is_rival))

    def _within(self, lag: float, reach: float) -> slice:
        return slice(*np.searchsorted(self.lags, [lag - reach, lag + reach]))
