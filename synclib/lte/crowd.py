"""Tell apart the secondary signals of several cells that arrive together.

Among four equal cells, each explains only a quarter of what is received, which is too little to
pass. With the other three taken out, it explains nearly all.
"""

from functools import cache

import numpy as np

from synclib._arrays import Array, ComplexArray, FloatArray
from synclib.lte.signals import GROUPS, PSS, sss

MAX_CROWD = 6


@cache
def words() -> FloatArray:
    """Return both halves of every SSS, as ``[sector, first half·GROUPS + group, 124]``."""
    both = [[sss(sector), sss(sector)[:, ::-1]] for sector in range(len(PSS))]
    return np.reshape(both, (len(PSS), 2 * GROUPS, -1))


def explained(guesses: FloatArray, sums: ComplexArray) -> FloatArray:
    """Return the energy of each guess that a fit to the parts of ``sums[..., value]`` explains."""
    parts = np.stack([sums.real, sums.imag], axis=-1)
    basis, strengths, _ = np.linalg.svd(parts, full_matrices=False)
    basis *= (strengths > 1e-9 * strengths[..., :1])[..., None, :]
    return np.asarray(np.sum((guesses @ basis) ** 2, axis=-1))


def members(sums: ComplexArray, level: float) -> dict[int, float]:
    """Find the words that each score over ``level`` once the others are taken out.

    The result maps a word's index among all :func:`words` to that score. Words are added while
    they fit best, and then the weakest is dropped until all that are left pass.
    """
    seen = sums != 0
    known, sums = words().reshape(-1, len(sums))[:, seen], sums[seen]
    chosen: list[int] = []
    for _ in range(MAX_CROWD):
        rest = _without(sums, known[chosen])
        fits = (known @ rest.real) ** 2 + (known @ rest.imag) ** 2
        fits[chosen] = -1
        chosen.append(int(fits.argmax()))
    while chosen:
        scores = {}
        for index in chosen:
            others = known[[each for each in chosen if each != index]]
            word, rest = _without(known[index], others), _without(sums, others)
            scores[index] = float(explained(word[None], rest)[0] / max(word @ word, 1))
        weakest = min(chosen, key=scores.__getitem__)
        if scores[weakest] > level:
            return scores
        chosen.remove(weakest)
    return {}


def _without(values: Array, rows: FloatArray) -> Array:
    ridge = 1e-9 * np.eye(len(rows))
    return np.asarray(values - np.linalg.solve(rows @ rows.T + ridge, rows @ values) @ rows)
