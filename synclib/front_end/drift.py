"""Fold the periods of a signal along every straight line on which clock drift can move a peak."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from synclib._arrays import Array, FloatArray, IntArray


def cut_rows(signal: Array, starts: IntArray, length: int) -> Array:
    """Stack ``length`` values from each of the ``starts``, with zeros beyond the signal's ends."""
    rows = np.zeros((*signal.shape[:-1], len(starts), length), signal.dtype)
    for row, start in enumerate(starts.tolist()):
        piece = signal[..., max(start, 0) : max(start + length, 0)]
        rows[..., row, max(-start, 0) :][..., : piece.shape[-1]] = piece
    return rows


@dataclass(frozen=True)
class Drift:
    """So many ``rows``, each one ``period`` of samples later, by a clock within ``±max_ppm``."""

    rows: int
    period: float
    max_ppm: float

    @property
    def reach(self) -> int:
        """The most samples by which a peak can move from the first row to the last."""
        return math.ceil((self.rows - 1) * self.period * self.max_ppm * 1e-6)

    @property
    def margin(self) -> int:
        """The lags that :meth:`fold` needs on each side."""
        return self.reach

    def fold(self, scores: FloatArray) -> FloatArray:
        """Return the largest sum of ``[..., row, lag]`` along any line from each lag of row 0.

        The result is ``[..., lag]``, and is narrower than the scores by the margin at both ends.
        A line is two half lines, and neighbouring lines share their halves. So the work grows as
        ``rows·log(rows)``, not as ``rows²``.
        """
        lags = scores.shape[-1] - 2 * self.margin
        lines = _lines(scores, range(-self.reach, self.reach + 1))
        best = np.full((*scores.shape[:-2], lags), -np.inf, scores.dtype)
        for drift, sums in lines:
            np.maximum(best, sums[..., self.margin + min(drift, 0) :][..., :lags], out=best)
        return best

    def slope(self, scores: FloatArray, lag: int) -> float:
        """Find the best line from one lag of :meth:`fold`'s result, in samples for each row.

        ``scores`` is ``[row, lag]``, with its margins.
        """
        slopes = np.arange(-self.reach, self.reach + 1) / max(self.rows - 1, 1)
        rows = np.arange(self.rows)
        lines = self.margin + lag + np.round(np.outer(slopes, rows)).astype(int)
        return float(slopes[scores[rows, lines].sum(axis=-1).argmax()])


def _lines(scores: FloatArray, drifts: Sequence[int]) -> Iterator[tuple[int, FloatArray]]:
    """Yield each drift with the sums along its lines, by the leftmost lag that a line touches."""
    rows, lags = scores.shape[-2:]
    if rows == 1:
        yield 0, scores[..., 0, :]
        return
    half = rows // 2
    early_ends = [round(drift * (half - 1) / (rows - 1)) for drift in drifts]
    late_starts = [round(drift * half / (rows - 1)) for drift in drifts]
    late_drifts = [drift - start for drift, start in zip(drifts, late_starts, strict=True)]
    early = dict(_lines(scores[..., :half, :], sorted(set(early_ends))))
    late = dict(_lines(scores[..., half:, :], sorted(set(late_drifts))))
    for drift, end, start in zip(drifts, early_ends, late_starts, strict=True):
        one, other = (0, start) if drift >= 0 else (end - drift, 0)
        size = lags - abs(drift)
        yield (
            drift,
            early[end][..., one : one + size] + late[drift - start][..., other:][..., :size],
        )
