"""Add the half frames' scores along every line on which a wrong sample clock can move a peak."""

import math
from functools import lru_cache

import numpy as np

from synclib._arrays import FloatArray, IntArray
from synclib.lte.signals import HALF_FRAME

_LEAST_BLOCK = 1_024


def reach(rows: int, max_ppm: float) -> int:
    """Return the most samples by which a peak can creep from the first row to the last."""
    return math.ceil((rows - 1) * HALF_FRAME * max_ppm * 1e-6)


def margin(rows: int, max_ppm: float) -> int:
    """Return the lags that the lines need on each side: the reach, and room for their rounding."""
    return reach(rows, max_ppm) + 2 * (rows - 1).bit_length()


def best_line(scores: FloatArray, weights: FloatArray, max_ppm: float, out: FloatArray) -> None:
    """Put into ``out`` the largest weighted sum of the rows, less the margin at both ends."""
    if len(scores) == 1:
        np.multiply(scores[0], weights[0], out=out)
        return
    from synclib._kernels.fold import fold

    block = min(HALF_FRAME, max(_LEAST_BLOCK, 8 * margin(len(scores), max_ppm)))
    steps, room = _plan(len(scores), max_ppm, block)
    fold(scores, weights, steps, block, np.empty(room, scores.dtype), out)


@lru_cache(8)
def _plan(rows: int, max_ppm: float, block: int) -> tuple[IntArray, int]:
    """List the steps of the compiled loop, and the room that they need.

    A line is two half lines, and neighbouring lines share their halves. So the work grows as
    ``rows·log(rows)``, not as ``rows²``.
    """
    steps, room, whole = [], 0, margin(rows, max_ppm)

    def lines(first_row: int, count: int, place: int) -> range:
        """Plan the sums of some rows, from ``place`` on, and return where each creep's starts."""
        nonlocal room
        most, own = reach(count, max_ppm), margin(count, max_ppm)
        extra = 2 * (whole - own)
        width = -(-(block + extra) // 16) * 16
        starts = range(place, place + (2 * most + 1) * width * (count < rows), width)
        room = max(room, starts.stop)
        if count == 1:
            steps.append((place, first_row, -1, extra))
            return starts
        half = count // 2
        early = lines(first_row, half, starts.stop)
        late = lines(first_row + half, count - half, early.stop)
        early_start, late_start = (own - margin(each, max_ppm) for each in (half, count - half))
        for creep in range(-most, most + 1):
            slope, middle = creep / (count - 1), round(creep / (count - 1) * half)
            one = _nearest(early, round(slope * (half - 1))) + early_start
            other = _nearest(late, creep - middle) + late_start + middle
            steps.append((starts[most + creep] if starts else -1, one, other, extra))
        return starts

    lines(0, rows, 0)
    return np.array(steps), room


def _nearest(starts: range, creep: int) -> int:
    return starts[min(max(len(starts) // 2 + creep, 0), len(starts) - 1)]
