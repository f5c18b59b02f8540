"""Find every occurrence of a known preamble in a signal of any length."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from synclib._arrays import Array, FloatArray, energy, one_sequence, positive
from synclib.channel import apply_cfo
from synclib.correlation import scores_each
from synclib.errors import InputError
from synclib.frequency import estimate_cfo_hz
from synclib.segments import segments
from synclib.timing import SHORTLIST_SHARE, search_grid_hz

MAX_OFFSETS = 10_000
_SEGMENT = 2**16
_KEPT_REPLICA_VALUES = 2**22
_LOCAL_LAGS = 128
_MAX_RIVALS = 128
_GRID_SHARE = SHORTLIST_SHARE**2  # Between two offsets of the grid, a peak keeps more than this.


@dataclass(frozen=True)
class Occurrence:
    """One place at which the preamble matches."""

    start: int
    """Index of the preamble's first sample."""
    cfo_hz: float
    """The carrier offset."""
    score: float
    """Normalised squared correlation, from 0 to 1."""
    phase_rad: float
    """The carrier phase at ``start``."""


class Finder:
    """A search over time and frequency, with a threshold that follows the noise.

    Parameters
    ----------
    preamble
        The samples to look for, at the signal's rate.
    max_cfo_hz
        The largest carrier offset. The grid's steps are at most half a bin.
    false_alarm_rate
        The most false detections in a second of noise, on average. Where the noise is not white,
        the threshold rises to keep that rate.
    threshold
        A fixed score to pass, in place of ``false_alarm_rate``.

    Examples
    --------
    >>> from synclib import complex_noise, zadoff_chu
    >>> preamble = zadoff_chu(127, 29)
    >>> signal = complex_noise((5_000,), power=0.1, rng=np.random.default_rng(0))
    >>> signal[1_234:][:127] += apply_cfo(preamble, 40e3, sample_rate_hz=1e6)
    >>> finder = Finder(preamble, sample_rate_hz=1e6, max_cfo_hz=64e3)
    >>> [(each.start, round(each.cfo_hz, -3)) for each in finder.search([signal])]
    [(1234, 40000.0)]
    """

    def __init__(
        self,
        preamble: ArrayLike,
        *,
        sample_rate_hz: float,
        max_cfo_hz: float,
        false_alarm_rate: float = 1e-4,
        threshold: float | None = None,
    ) -> None:
        preamble = one_sequence("preamble", preamble).astype(complex)
        preamble /= abs(preamble).max()
        self._preamble = preamble / np.sqrt(energy(preamble))
        self._length = length = len(preamble)
        self._rate_hz, self._max_cfo_hz = sample_rate_hz, max_cfo_hz
        if length < 2:
            raise InputError("a preamble needs at least 2 samples")
        if not 0 <= max_cfo_hz <= positive("sample_rate_hz", sample_rate_hz) / 2:
            raise InputError(
                f"the largest offset must be from 0 to half the sample rate, not {max_cfo_hz:,g} Hz"
            )
        self.grid_hz = search_grid_hz(length, sample_rate_hz=sample_rate_hz, max_cfo_hz=max_cfo_hz)
        """The offsets that are tried."""
        if len(self.grid_hz) > MAX_OFFSETS:
            raise InputError(
                f"a preamble of {length:,} samples needs {len(self.grid_hz):,} offsets to cover "
                f"±{max_cfo_hz:,g} Hz, and the limit is {MAX_OFFSETS:,}. Search a narrower range"
            )
        if not 1e-30 <= false_alarm_rate < sample_rate_hz:
            raise InputError(
                "the false-alarm rate must be from 1e-30 a second to under the sample rate, not "
                f"{false_alarm_rate:g}"
            )
        if threshold is not None and not 0 < threshold < 1:
            raise InputError(f"the threshold must be between 0 and 1, not {threshold:g}")
        # The score is the best at any offset. By Rice's formula, each bin of the range gives noise
        # sqrt(π·u/3) further chances to pass a level of u times its mean.
        bins = (2 * max_cfo_hz / sample_rate_hz * length + 0.5) * (max_cfo_hz > 0)
        level = math.log(sample_rate_hz * len(self.grid_hz) / false_alarm_rate)
        chances = sample_rate_hz * (1 + bins * math.sqrt(math.pi * level / 3))
        self._log_chance = math.log(false_alarm_rate / chances)
        self._fixed = threshold
        self.threshold = self._threshold_at(1 / length)
        """The score to pass in white noise."""
        self.best_rejected: Occurrence | None = None
        """After a search, the best place that did not pass."""
        self.mirrored = 0
        """After a search, the places that were dropped as matches of an inverted spectrum."""
        is_small = len(self.grid_hz) * length <= _KEPT_REPLICA_VALUES
        self._kept = list(self._shifted(self._preamble)) if is_small else None
        padded = np.pad(self._preamble.conj(), length - 1)
        self._mirror_score = float(self._scan(padded, self._replicas()).max())

    def search(self, blocks: Iterable[ArrayLike]) -> Iterator[Occurrence]:
        """Yield the occurrences in a signal that comes in ``blocks``, in order.

        The sizes of the blocks change no result. Matches that overlap count as one, and a preamble
        that an end of the signal cuts is left out.
        """
        self.best_rejected, self.mirrored, last = None, 0, -math.inf
        margin = 3 * self._length + _LOCAL_LAGS
        for first, segment, count in segments(blocks, max(_SEGMENT, 4 * margin), margin):
            for each in self._in_segment(segment, first, range(margin, len(segment) - margin)):
                if last + self._length - 1 <= each.start <= count - self._length:
                    last = each.start
                    yield each

    def _threshold_at(self, mean_score: float) -> float:
        """Noise with ``n`` degrees of freedom has a mean score of ``1/n``, and a beta tail."""
        freedom = np.clip(1 / max(mean_score, 1e-30), 2, self._length)
        return self._fixed or float(-np.expm1(self._log_chance / (freedom - 1)))

    def _shifted(self, preamble: Array) -> Iterator[Array]:
        return (apply_cfo(preamble, each, sample_rate_hz=self._rate_hz) for each in self.grid_hz)

    def _replicas(self) -> Iterable[Array]:
        return self._kept or self._shifted(self._preamble)

    def _scan(self, signal: Array, replicas: Iterable[Array]) -> FloatArray:
        """Return the best score at each lag."""
        best = np.zeros(len(signal) - self._length + 1, signal.real.dtype)
        for scores in scores_each(signal, replicas, self._length):
            np.maximum(best, scores, out=best)
        return best

    def _in_segment(self, segment: Array, first: int, core: range) -> list[Occurrence]:
        """Search a segment that starts at sample ``first``, and keep what starts in its core."""
        length = self._length
        best = np.zeros(len(segment) - length + 1, segment.real.dtype)
        usual = np.full(len(best), np.inf)  # The noise's mean score, where a lag may pass.
        for scores in scores_each(segment, self._replicas(), length):
            np.maximum(best, scores, out=best)
            if (top := scores.max()) > _GRID_SHARE * self.threshold:
                # A short signal is too little to measure the noise on, beside the preamble.
                mean = scores.mean() if len(best) > 32 * length else 0
                if top > (level := _GRID_SHARE * self._threshold_at(float(mean))):
                    usual[scores > level] = np.minimum(usual[scores > level], mean)

        lags = np.flatnonzero(usual < np.inf)
        found: list[Occurrence] = []
        free, beside = np.ones(len(best), bool), np.zeros(len(best), bool)
        for lag in lags[np.argsort(-best[lags], kind="stable")].tolist():
            if not free[lag]:
                continue
            match = self._refine(segment, best, free, lag)
            is_real = match.score > self.threshold and self._stands_out(segment, match, usual[lag])
            if is_real and (not beside[lag] or self._is_whole(segment, match)):
                free[_around(match.start, length - 2)] = False
                beside[_around(match.start, 2 * length)] = True
                found.append(match)
            else:
                free[_around(lag, length // 4)] = False

        inside = range(max(core.start, -first), core.stop)
        if not found and len(inside):
            lag = inside.start + int(best[inside.start : inside.stop].argmax())
            match = _moved(self._measure(segment, np.array([lag])), first)
            if not self.best_rejected or match.score > self.best_rejected.score:
                self.best_rejected = match
        found = [each for each in found if each.start in inside]
        upright = [each for each in found if not self._is_mirrored(segment, each)]
        self.mirrored += len(found) - len(upright)
        return [_moved(each, first) for each in sorted(upright, key=lambda each: each.start)]

    def _refine(self, segment: Array, best: FloatArray, free: Array, lag: int) -> Occurrence:
        """A tall ghost on the grid can beat a true peak off it, so rivals get a second look."""
        near = _around(lag, self._length - 2)
        rivals = near.start + np.flatnonzero((best[near] >= _GRID_SHARE * best[lag]) & free[near])
        return self._measure(
            segment, rivals[np.argsort(-best[rivals], kind="stable")][:_MAX_RIVALS]
        )

    def _measure(self, segment: Array, starts: Array) -> Occurrence:
        """Return the best of some starts, each at its own most likely offset."""
        preamble = self._preamble
        cuts = segment[starts[:, None] + np.arange(self._length)].astype(complex)
        rates = {"sample_rate_hz": self._rate_hz}
        offsets_hz = estimate_cfo_hz(cuts, preamble, max_cfo_hz=self._max_cfo_hz, **rates)
        offsets_hz *= self._max_cfo_hz > 0
        gains = np.vecdot(preamble, apply_cfo(cuts, -offsets_hz, **rates))
        scores = np.minimum(abs(gains) ** 2 / np.maximum(energy(cuts), 1e-300), 1)
        top = scores.argmax()
        return Occurrence(
            int(starts[top]),
            float(offsets_hz[top]),
            float(scores[top]),
            float(np.angle(gains[top])),
        )

    def _replica(self, match: Occurrence) -> Array:
        return apply_cfo(self._preamble, match.cfo_hz, sample_rate_hz=self._rate_hz)

    def _subtract(self, signal: Array, match: Occurrence) -> None:
        replica, under = self._replica(match), signal[match.start :][: self._length]
        under -= np.vdot(replica, under) * replica

    def _cut(self, segment: Array, match: Occurrence, reach: int) -> tuple[Array, Occurrence]:
        """Copy the samples around a match, and return the match as it lies in the copy."""
        first = max(match.start - reach, 0)
        near = segment[first : match.start + self._length + reach].astype(complex)
        return near, _moved(match, -first)

    def _stands_out(self, segment: Array, match: Occurrence, usual: float) -> bool:
        """Judge a match against its own surroundings: a tone or a narrow burst scores all along."""
        near, match = self._cut(segment, match, max(self._length, _LOCAL_LAGS))
        self._subtract(near, match)
        (scores,) = scores_each(near, [self._replica(match)], self._length)
        return match.score > self._threshold_at(max(float(scores.mean()), usual))

    def _is_whole(self, segment: Array, match: Occurrence) -> bool:
        """A ghost from the edge of a neighbour matches only one end of the preamble."""
        terms = segment[match.start :][: self._length] * self._replica(match).conj()
        middle = int(np.searchsorted(np.cumsum(abs(self._preamble) ** 2), 0.5)) + 1
        halves = sorted([abs(terms[:middle].sum()), abs(terms[middle:].sum())])
        return bool(halves[0] > halves[1] / 4)

    def _is_mirrored(self, segment: Array, match: Occurrence) -> bool:
        """Tell whether a match is only a part of the preamble's mirror image."""
        if self._mirror_score < self.threshold / 2 or match.score > 2 / 3:
            return False
        near, match = self._cut(segment, match, self._length)
        mirror = near.conj()
        image = self._measure(mirror, self._scan(mirror, self._replicas()).argmax(0, keepdims=True))
        if image.score < 1.5 * match.score:
            return False
        self._subtract(mirror, image)
        # The match must lose most of its correlation, or it is a weaker signal in its own right.
        before, after = (
            abs(np.vdot(self._replica(match), each[match.start :][: self._length]))
            for each in (near, mirror.conj())
        )
        return bool(after < 0.6 * before)


def _around(lag: int, reach: int) -> slice:
    return slice(max(lag - reach, 0), lag + reach + 1)


def _moved(match: Occurrence, first: int) -> Occurrence:
    return replace(match, start=match.start + first)
