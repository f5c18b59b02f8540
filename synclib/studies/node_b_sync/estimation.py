"""The controller's arithmetic: two-way measurements, least squares, and a filter for each clock."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from synclib._arrays import Array, FloatArray, IntArray
from synclib.studies.node_b_sync.sites import graph, joined_to

# What the controller assumes of one good link, and of one cell's fitted time.
_LINK_ERROR_S = 20e-9
_CELL_ERROR_S = 35e-9
_MAX_DENSE = 300


@dataclass(frozen=True)
class TwoWay:
    """The pairs that heard each other both ways. The first cell of a pair has the lower number."""

    pairs: IntArray
    apart_s: FloatArray
    """The first cell's time less the second's."""
    flight_s: FloatArray
    sinr: FloatArray

    def __getitem__(self, kept: Array) -> "TwoWay":
        return TwoWay(self.pairs[kept], self.apart_s[kept], self.flight_s[kept], self.sinr[kept])


def two_way(senders: IntArray, listeners: IntArray, time_s: FloatArray, sinr: FloatArray) -> TwoWay:
    """Pair up the measurements. A sum holds the flight time, and a difference the clocks."""
    base = int(max(senders.max(initial=0), listeners.max(initial=0))) + 1
    keys = np.minimum(senders, listeners) * base + np.maximum(senders, listeners)
    keys, index = np.unique(keys, return_inverse=True)
    way = 2 * index + (senders > listeners)
    counts, times, powers = (
        np.bincount(way, each, 2 * len(keys)).reshape(-1, 2) for each in (None, time_s, sinr)
    )
    both = counts.all(axis=1)
    there, back = (times[both] / counts[both]).T
    pairs = np.column_stack(np.divmod(keys[both], base))
    return TwoWay(
        pairs, (there - back) / 2, (there + back) / 2, (powers[both] / counts[both]).mean(axis=1)
    )


def solve(measured: TwoWay, reference: Array, trusted: IntArray) -> tuple[Array, FloatArray]:
    """Mark the cells with a path of ``trusted`` pairs to a reference, and fit their times.

    A reference's time is 0. The fit is least squares, repeated with less weight on the links that
    fit badly.
    """
    joined, cells = joined_to(reference, trusted), len(reference)
    free, time_s = np.flatnonzero(joined & ~reference), np.zeros(cells)
    measured = measured[joined[measured.pairs[:, 0]] & joined[measured.pairs[:, 1]]]
    (first, second), weights = measured.pairs.T, np.ones(len(measured.pairs))
    for _ in range(3 if len(free) else 0):
        pull = weights * measured.apart_s
        wanted = np.bincount(first, pull, cells) - np.bincount(second, pull, cells)
        time_s[free] = _solve_normal(measured.pairs, weights, wanted, free)
        misfit = measured.apart_s - (time_s[first] - time_s[second])
        weights = 1 / (1 + (misfit / max(_LINK_ERROR_S, 3 * np.median(abs(misfit)))) ** 2)
    return joined, time_s


def _solve_normal(
    pairs: IntArray, weights: FloatArray, wanted: Array, free: IntArray
) -> FloatArray:
    """Solve the normal equations, whose matrix is the Laplacian of the weighted links."""
    cells = len(wanted)
    degrees = np.bincount(pairs.ravel(), np.repeat(weights, 2), cells)[free]
    if cells <= _MAX_DENSE:
        links = np.bincount(pairs @ [cells, 1], weights, cells**2).reshape(cells, cells)
        normal = np.diag(degrees) - (links + links.T)[free][:, free]
        return np.asarray(np.linalg.solve(normal, wanted[free]))
    normal = sparse.diags_array(degrees) - graph(pairs, cells, weights)[free][:, free]
    scale = sparse.diags_array(1 / degrees)
    return np.asarray(linalg.cg(normal, wanted[free], rtol=1e-10, M=scale)[0])


class Trackers:
    """A Kalman filter of time and rate for each cell. Each estimate is commanded away at once."""

    def __init__(self, cells: int, rate_error: float, wander_in_100_s: float) -> None:
        self._diffusion = wander_in_100_s**2 / 100
        self._time, self._both, self._rate = np.array([[1e-6], [0], [rate_error**2]]) * np.ones(
            cells
        )

    def variance_after(self, seconds: float) -> FloatArray:
        """Predict the variance of each cell's time, if it is left alone."""
        rate = self._rate + self._diffusion * seconds / 3
        return np.asarray(self._time + seconds * (2 * self._both + seconds * rate))

    def wait(self, seconds: float) -> None:
        """Let the uncertainties grow."""
        self._time = self.variance_after(seconds)
        self._both += seconds * (self._rate + self._diffusion * seconds / 2)
        self._rate += self._diffusion * seconds

    def correct(self, cells: IntArray, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Take in measured times, and return the errors of time and rate that they imply."""
        total = self._time[cells] + _CELL_ERROR_S**2
        for_time, for_rate = self._time[cells] / total, self._both[cells] / total
        self._rate[cells] -= for_rate * self._both[cells]
        self._time[cells], self._both[cells] = _CELL_ERROR_S**2 * np.array([for_time, for_rate])
        return for_time * time_s, for_rate * time_s
