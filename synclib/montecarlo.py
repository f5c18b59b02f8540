"""The Monte Carlo runner: trials in seeded chunks, and an interval on every estimate."""

import math
import os
import re
import warnings
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import starmap
from typing import Any, TypeVar

import joblib
import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from threadpoolctl import ThreadpoolController

from synclib._arrays import Array, finite, whole
from synclib.errors import InputError, quoted

CONFIDENCE = 0.95
MAX_WORKERS = 256
WORKERS_VARIABLE = "SYNCLIB_WORKERS"

Point = TypeVar("Point")
Result = TypeVar("Result")
_Warnings = list[tuple[str, type[Warning]]]


@dataclass(frozen=True)
class Estimate:
    """Estimates with their two-sided 95% confidence intervals. Index it like an array.

    Examples
    --------
    >>> print(proportion(5_860, 10_000))
    0.586 (0.576 to 0.596)
    >>> print(proportion(5_860, 10**9))
    5.86e-6 (5.71e-6 to 6.01e-6)
    """

    value: Array
    low: Array
    high: Array
    trials: int

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(self.value[index], self.low[index], self.high[index], self.trials)

    def map(self, function: Callable[[Array], Array]) -> "Estimate":
        """Pass the estimates and their intervals through a monotonic function."""
        ends = function(self.low), function(self.high)
        return Estimate(function(self.value), np.minimum(*ends), np.maximum(*ends), self.trials)

    def root(self) -> "Estimate":
        """Turn a mean square into a root mean square."""
        return self.map(lambda square: np.sqrt(np.maximum(square, 0)))

    def __str__(self) -> str:
        if np.ndim(self.value):
            return repr(self)
        width = float(self.high - self.low)
        if 0 < self.low < self.high < 1e-4:
            exponent = math.floor(math.log10(self.high))
            scaled = str(self.map(lambda value: value / 10.0**exponent))
            return re.sub(r"[\d.]+", rf"\g<0>e{exponent}", scaled)
        if width <= 0:
            return f"{self.value:g} ({self.low:g} to {self.high:g})"
        digits = max(0, math.ceil(-math.log10(width)) + 1)
        return f"{self.value:.{digits}f} ({self.low:.{digits}f} to {self.high:.{digits}f})"


def proportion(count: ArrayLike, trials: int) -> Estimate:
    """Estimate a probability, with the exact interval of Clopper and Pearson.

    Examples
    --------
    >>> print(proportion(0, 10_000))
    0.00000 (0.00000 to 0.00037)
    """
    hits = finite("count", count)
    if whole("trials", trials) < 1 or (hits < 0).any() or (hits > trials).any():
        raise ValueError(f"count must be from 0 to the number of trials, {trials}")
    misses, tail = trials - hits, (1 - CONFIDENCE) / 2
    low = np.where(hits > 0, stats.beta.ppf(tail, np.maximum(hits, 1), misses + 1), 0.0)
    high = np.where(misses > 0, stats.beta.isf(tail, hits + 1, np.maximum(misses, 1)), 1.0)
    return Estimate(np.asarray(hits / trials), low, high, trials)


def mean(values: ArrayLike) -> Estimate:
    """Estimate a mean from the samples on the first axis, with Student's t interval.

    Examples
    --------
    >>> print(mean(range(1, 101)))
    50 (45 to 56)
    """
    values = np.atleast_1d(finite("values", values))
    if len(values) < 2:
        raise ValueError(f"an interval for a mean needs at least 2 values, not {len(values)}")
    return _estimate([_Sums.of("values", values, len(values))])[0]


def median(values: ArrayLike) -> Estimate:
    """Estimate a population's median from a sample of it, with the interval of the sign test.

    Examples
    --------
    >>> print(median(range(1, 101)))
    50 (40 to 61)
    """
    ordered = np.sort(finite("values", values).ravel())
    rank = int(stats.binom.ppf((1 - CONFIDENCE) / 2, len(ordered), 0.5))
    if rank < 1:
        raise ValueError(f"an interval for a median needs at least 6 values, not {len(ordered)}")
    ends = np.asarray(ordered[rank - 1]), np.asarray(ordered[-rank])
    return Estimate(np.asarray(np.median(ordered)), *ends, len(ordered))


def simulate(
    trial: Callable[[Point, int, np.random.Generator], Mapping[str, ArrayLike]],
    points: Sequence[Point],
    *,
    trials: int,
    seed: int,
    stream: str = "",
    chunk: int = 250,
    workers: int | None = None,
) -> dict[str, Estimate]:
    """Estimate the mean of each outcome of a random trial, at each point of a sweep.

    A chunk's random numbers depend only on ``seed``, ``stream``, the point's position and the
    chunk's position, so the number of workers changes no result. Only running sums are kept, so
    memory does not grow with ``trials``. A warning in a worker is raised again in the caller.

    Parameters
    ----------
    trial
        ``trial(point, count, rng)`` runs ``count`` trials and returns named arrays with trials on
        the first axis. A Boolean outcome gets the exact binomial interval, and any other gets
        Student's t interval, which needs many trials if the outcome has rare, large values.
    points
        What to pass to ``trial``.
    trials
        Trials at each point, at least 2.
    seed, stream
        Sweeps with the same seed and stream see the same random numbers. Give independent sweeps
        different streams.
    chunk
        The most trials in one call. Changing it changes the random numbers.
    workers
        Processes to use. The default is ``SYNCLIB_WORKERS``, or else one per core, up to 8.

    Returns
    -------
    dict
        One :class:`Estimate` for each outcome, with points on the first axis.

    Examples
    --------
    >>> def trial(bias, count, rng):
    ...     return {"heads": rng.random(count) < bias}
    >>> print(simulate(trial, [0.5, 1.0], trials=1000, seed=1, workers=1)["heads"][1])
    1.0000 (0.9963 to 1.0000)
    """
    if whole("trials", trials) < 2 or whole("chunk", chunk) < 1 or len(points) == 0:
        raise ValueError("a sweep needs at least one point, 2 trials and a chunk of 1")
    key = zlib.crc32(stream.encode())
    jobs = (
        joblib.delayed(_run_alone)(
            _run_chunk, trial, point, min(chunk, trials - done), seed, (key, index, part)
        )
        for index, point in enumerate(points)
        for part, done in enumerate(range(0, trials, chunk))
    )
    parallel = joblib.Parallel(count_workers(workers), return_as="generator")
    totals: list[dict[str, _Sums]] = [{} for _ in points]
    names = None
    for index, sums in starmap(_pass_on, parallel(jobs)):
        names = names or list(sums)
        if set(sums) != set(names):
            raise ValueError(f"the trial returned {names} in one call and {list(sums)} in another")
        before = totals[index]
        totals[index] = {name: before[name] + sums[name] for name in names} if before else sums
    return {name: _estimate([total[name] for total in totals]) for name in totals[0]}


def map_in_workers(function: Callable[[Point], Result], items: Iterable[Point]) -> list[Result]:
    """Apply a function that needs no random numbers to each item, in the worker processes."""
    jobs = (joblib.delayed(_run_alone)(function, item) for item in items)
    return [_pass_on(*each) for each in joblib.Parallel(count_workers())(jobs)]


def count_workers(workers: int | str | None = None) -> int:
    """Settle the number of worker processes, and check it."""
    name = "workers"
    if workers is None:
        name = WORKERS_VARIABLE
        workers = os.environ.get(name) or min(joblib.cpu_count(), 8)
    if str(workers).strip() not in map(str, range(1, MAX_WORKERS + 1)):
        raise InputError(
            f"{name} must be a whole number from 1 to {MAX_WORKERS}, not {quoted(workers)}"
        )
    return int(workers)


@dataclass(frozen=True)
class _Sums:
    """What is kept of an outcome. Counted events have no ``scatter`` about their mean."""

    trials: int
    total: Array
    scatter: Array | None

    @classmethod
    def of(cls, name: str, outcome: ArrayLike, trials: int) -> "_Sums":
        values = np.asarray(outcome)
        if values.shape[:1] != (trials,) or values.dtype.kind == "c":
            raise ValueError(f"outcome {name!r} must be real, with one row for each trial")
        if values.dtype == bool:
            return cls(trials, values.sum(axis=0), None)
        values = finite(f"outcome {name!r}", values).astype(float)
        return cls(trials, values.sum(axis=0), trials * values.var(axis=0))

    def __add__(self, other: "_Sums") -> "_Sums":
        trials, scatter = self.trials + other.trials, None
        if self.scatter is not None and other.scatter is not None:
            gap = self.total / self.trials - other.total / other.trials
            scatter = self.scatter + other.scatter + gap**2 * self.trials * other.trials / trials
        return _Sums(trials, self.total + other.total, scatter)


def _estimate(points: list[_Sums]) -> Estimate:
    trials, total = points[0].trials, np.array([point.total for point in points])
    if all(point.scatter is None for point in points):
        return proportion(total, trials)
    error = np.sqrt(np.array([point.scatter for point in points]) / (trials - 1) / trials)
    margin = stats.t.ppf((1 + CONFIDENCE) / 2, trials - 1) * error
    mean = total / trials
    return Estimate(mean, mean - margin, mean + margin, trials)


@cache
def prepare_process() -> Any:
    """Tune a worker once, and return the control of its thread pools."""
    # glibc gives freed arrays back to the system unless it has seen a larger one go. Seeing this
    # one makes it keep a chunk's arrays for the next chunk, which saves a third of the time.
    np.empty(30_000_000, np.uint8)
    return ThreadpoolController()


def _run_chunk(
    trial: Callable[[Point, int, np.random.Generator], Mapping[str, ArrayLike]],
    point: Point,
    count: int,
    seed: int,
    key: tuple[int, int, int],
) -> tuple[int, dict[str, _Sums]]:
    rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
    outcomes = trial(point, count, rng)
    return key[1], {name: _Sums.of(name, outcome, count) for name, outcome in outcomes.items()}


def _run_alone(function: Callable[..., Result], *arguments: Any) -> tuple[Result, _Warnings]:
    # BLAS sums in another order when it has more threads.
    with prepare_process().limit(limits=1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments)
    return result, [(str(each.message), each.category) for each in caught]


def _pass_on(result: Result, caught: _Warnings) -> Result:
    for message, category in caught:
        warnings.warn(message, category, stacklevel=3)
    return result
