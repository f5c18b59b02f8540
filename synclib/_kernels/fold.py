"""Add rows along many straight lines, by a list of steps that the cell search draws up."""

import numpy as np

from synclib._arrays import Array, IntArray
from synclib._kernels import compiled

_U = np.uintp  # An unsigned index needs no test for a negative value.


@compiled
def fold(
    scores: Array, weights: Array, steps: IntArray, block: int, spare: Array, out: Array
) -> None:
    """Run the ``steps`` on each ``block`` of lags, which then stays in the cache.

    A step is a target, two sources, and how much longer than the block they are. A place is an
    index into ``spare``. With a second source of −1, the step fetches that row of the weighted
    scores. With a target of −1, its sum competes for the maximum in ``out``.
    """
    for first in range(0, len(out), block):
        best = out[first : first + block]
        best[:] = 0
        for step in range(len(steps)):
            target, one, other = steps[step, 0], steps[step, 1], steps[step, 2]
            count = _U(len(best) + steps[step, 3])
            if other < 0:
                row, scale = scores[one, first:], weights[one, first:]
                for n in range(count):
                    spare[_U(target) + n] = row[n] * scale[n]
            elif target < 0:
                for n in range(count):
                    total = spare[_U(one) + n] + spare[_U(other) + n]
                    best[n] = total if total > best[n] else best[n]
            else:
                for n in range(count):
                    spare[_U(target) + n] = spare[_U(one) + n] + spare[_U(other) + n]
