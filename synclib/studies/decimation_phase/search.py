"""The exhaustive search, its Pareto front, and the best set of three in it."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from synclib._arrays import Array, FloatArray, IntArray
from synclib.montecarlo.sweep import map_in_workers
from synclib.studies.decimation_phase import designs
from synclib.studies.decimation_phase.designs import Design
from synclib.studies.decimation_phase.parameters import Setup
from synclib.studies.decimation_phase.scores import Limits, cross_correlations, score

MAPPING = "centred"
SHORTLIST = 20
_CANDIDATES_A_JOB = 1_000


@dataclass(frozen=True)
class Catalogue:
    """Every candidate with its scores. A candidate is one of ``bases`` with one puncture."""

    bases: list[Design]
    base: IntArray
    puncture: IntArray
    scores: FloatArray

    def design(self, index: int) -> Design:
        """Name a candidate."""
        return replace(self.bases[int(self.base[index])], puncture=int(self.puncture[index]))

    def members(self, family: str) -> IntArray:
        """List the candidates of a family."""
        return np.flatnonzero(np.array([each.family == family for each in self.bases])[self.base])


def search(setup: Setup) -> Catalogue:
    """Score every root and pair at every puncture in both orders, and the random population."""
    length, orders = setup.length, ("natural", setup.reordering)
    whole = [each for order in orders for each in designs.plain_roots(length, order)]
    whole += [each for order in orders for each in designs.interleaved_pairs(length, order)]
    if length == designs.SOURCE_LENGTH:
        whole += [Design("appendix", (), order, 1) for order in orders]
    random = designs.random_members(length, setup.random_sequences, setup.seed)
    jobs = _batches(whole, max(1, _CANDIDATES_A_JOB // length)) + _batches(
        random, _CANDIDATES_A_JOB
    )
    parts = map_in_workers(partial(_score, setup.phases, setup.search_offsets_hz), jobs)
    base = np.repeat(np.arange(len(whole) + len(random)), [length] * len(whole) + [1] * len(random))
    punctures = np.tile(np.arange(1, length + 1), len(whole)), [each.puncture for each in random]
    return Catalogue(whole + random, base, np.concatenate(punctures), np.concatenate(parts))


def pareto_front(scores: FloatArray) -> IntArray:
    """List the rows that no other row beats in one column while matching it in the rest.

    Of equal rows the first is kept. The list runs from the lowest first column to the highest.

    >>> pareto_front(np.array([[2, 2], [1, 3], [3, 3], [2, 2], [2, 5]]))
    array([1, 0])
    """
    left, front = np.lexsort(scores.T[::-1]), []
    while len(left):
        front.append(left[0])
        left = left[(scores[left] < scores[left[0]]).any(axis=-1)]
    return np.array(front)


def best_set(
    setup: Setup, catalogue: Catalogue, limits: Limits, *, phases: int, offsets_hz: FloatArray
) -> list[Design]:
    """Find the three that overshoot the limits least, among the ``SHORTLIST`` best candidates.

    Those are scored again at ``phases`` and ``offsets_hz``, since a peak can be lost between the
    points of the search's grid.
    """
    best = np.argsort(limits.overshoot(catalogue.scores), kind="stable")[:SHORTLIST]
    candidates = [catalogue.design(index) for index in best]
    carriers = designs.carriers_of(candidates, MAPPING)
    overshoots = limits.overshoot(score(carriers, phases, offsets_hz))
    cross = cross_correlations(carriers, setup.phases, setup.search_offsets_hz) / limits.cross

    def worst(three: tuple[int, ...]) -> float:
        return float(max(overshoots[list(three)].max(), cross[np.ix_(three, three)].max()))

    return [candidates[i] for i in min(combinations(range(len(best)), designs.SET_SIZE), key=worst)]


def _batches(bases: list[Design], size: int) -> list[list[Design]]:
    return [bases[i : i + size] for i in range(0, len(bases), size)]


def _score(phases: int, offsets_hz: FloatArray, bases: list[Design]) -> Array:
    if bases[0].family == "random":
        return score(designs.carriers_of(bases, MAPPING), phases, offsets_hz)
    return np.concatenate(
        [score(each.every_puncture(MAPPING), phases, offsets_hz) for each in bases]
    )
