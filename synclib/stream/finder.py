"""The search of a stream for a preamble."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from synclib._arrays import Array, FloatArray, energy, integer, positive, unit_sequence
from synclib.errors import InputError
from synclib.stream.background import Background
from synclib.stream.burst import Burst
from synclib.stream.decision import Decision, Rule
from synclib.stream.interference import cleaned
from synclib.stream.matching import Match, Matcher
from synclib.stream.occurrence import Occurrence, snr_db
from synclib.stream.periodic import MAX_CLOCK_PPM, Fold
from synclib.stream.replica import Replica, analytic
from synclib.stream.rivals import Rivals
from synclib.stream.segments import Segment, segments
from synclib.timing import search_grid_hz

MAX_LENGTH = 2**19
MAX_OFFSETS = 10_000
MAX_PERIOD = 2**22
MAX_REPEATS = 1_024
_MOST_FOLDED = 2**23
_MOST_WIDE_SEARCHES = 4

OnScores = Callable[[Array, FloatArray], object]


class Finder:
    """A search over time and frequency, with a threshold that follows the background.

    Parameters
    ----------
    preamble
        The samples to look for, at the signal's rate, as ``[sample]``.
    sample_rate_hz
        The sample rate of both.
    max_cfo_hz
        The largest carrier offset from the centre.
    false_alarm_rate
        The most false detections in a second, on average. Where the background is not white
        noise, the threshold rises to keep that rate.
    threshold
        A fixed score to pass, in place of ``false_alarm_rate``.
    centre_hz
        The middle of the range of offsets.
    period_s
        The time after which the preamble comes again, if it is a beacon or a spreading code. The
        scores of up to 1,024 repeats are then added up, and each such run gives one occurrence.

    References
    ----------
    - The manual's page on telling a preamble from its background gives the model, and counts its
      false alarms.

    Examples
    --------
    >>> from synclib import apply_cfo, complex_noise, zadoff_chu
    >>> preamble = zadoff_chu(127, 29)
    >>> signal = complex_noise((5_000,), power=0.1, rng=np.random.default_rng(0))
    >>> signal[1_234:][:127] += apply_cfo(preamble, 40e3, sample_rate_hz=1e6)
    >>> finder = Finder(preamble, sample_rate_hz=1e6, max_cfo_hz=64e3)
    >>> [(found.start, round(found.cfo_hz, -3)) for found in finder.search([signal])]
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
        centre_hz: float = 0.0,
        period_s: float | None = None,
    ) -> None:
        values = unit_sequence("preamble", preamble).astype(complex)
        self._length = length = len(values)
        self._rate_hz = rate_hz = positive("sample_rate_hz", sample_rate_hz)
        _check_range(length, rate_hz, max_cfo_hz, centre_hz)
        if not 1e-30 <= false_alarm_rate < rate_hz:
            raise InputError(
                "the false-alarm rate must be from 1e-30 a second to under the sample rate, not "
                f"{false_alarm_rate:g}"
            )
        if threshold is not None and not 0 < threshold < 1:
            raise InputError(f"the threshold must be between 0 and 1, not {threshold:g}")
        self._period = None if period_s is None else period_s * rate_hz
        if self._period is not None and not 0.99 * length <= self._period <= MAX_PERIOD:
            raise InputError(
                f"the period must be from the preamble's length, {length / rate_hz:g} s, to "
                f"{MAX_PERIOD / rate_hz:g} s, which is {MAX_PERIOD:,} samples, not {period_s:g} s"
            )
        self._fixed, self._chance = threshold, false_alarm_rate / rate_hz
        self._range = centre_hz / rate_hz, max_cfo_hz / rate_hz
        grid_hz = search_grid_hz(length, sample_rate_hz=rate_hz, max_cfo_hz=max_cfo_hz)
        self.grid_hz = centre_hz + grid_hz
        """The offsets that the search covers, in steps of at most half a bin."""
        self._rule = self._rule_for(Replica(values), length)
        self.threshold = self._rule.least
        """The score to pass in white noise. Each occurrence has the one that it really passed."""
        self.best_rejected: Occurrence | None = None
        """After a search, the best place that did not pass."""
        self.mirrored = 0
        """After a search, the places that were dropped as matches of an inverted spectrum."""
        self.beyond_hz: float | None = None
        """After a search, an offset outside the range that fits an occurrence far better."""
        self._wide_searches = 0

    def search(
        self, blocks: Iterable[ArrayLike], *, on_scores: OnScores | None = None, workers: int = 1
    ) -> Iterator[Occurrence]:
        """Yield the occurrences in a signal that comes in ``blocks``, in order.

        The sizes of the blocks change no result. Matches that overlap by half or more count as one,
        and a preamble that an end of the signal cuts is left out.

        Parameters
        ----------
        blocks
            The signal in pieces of any length, each ``[sample]``. For one array, give ``[signal]``.
        on_scores
            A function to call as the search goes on, with some starts in samples and the best
            score at each. These are the coarse search's scores, so a peak may be up to 40% low.
        workers
            The threads to use. They change no result.

        Yields
        ------
        Occurrence
            Each match, with its start counted from the first sample of the first block.
        """
        if integer("workers", workers) < 1:
            raise InputError(f"a search needs at least one worker, not {workers}")
        self.best_rejected, self.beyond_hz, self.mirrored, self._wide_searches = None, None, 0, 0
        last = -math.inf
        for segment in segments(blocks, *self._segment_sizes()):
            rule = self._rule
            if not segment.values.imag.any() and self._real_rule:
                rule = self._real_rule
                segment = Segment(analytic(segment.values), segment.first, segment.core)
            if self._period:
                found = self._add_up(rule, segment, self._period, on_scores, workers)
            else:
                found = self._decide(rule, segment, last, on_scores, workers)
            for occurrence in sorted(found, key=lambda occurrence: occurrence.start):
                last = occurrence.start
                yield occurrence

    def _rule_for(self, replica: Replica, freedom: float) -> Rule:
        # The score is the best at any offset. By Rice's formula, each bin of the range gives noise
        # sqrt(π·u/3) further chances to pass a level of u times its mean. So does each sample.
        reach = self._range[1]
        bins = (2 * reach * self._length + 0.5) * (reach > 0)
        crossings = math.sqrt(math.pi / 3 * math.log(len(self.grid_hz) / self._chance))
        chances = (1 + bins * crossings) * min(len(replica.fractions), 1 + crossings)
        exponent = math.log(chances / self._chance)
        matcher = Matcher(replica, *self._range)
        background = Background(replica, exponent, freedom)
        return Rule(matcher, background, Rivals(matcher), exponent, self._fixed)

    @cached_property
    def _real_rule(self) -> Rule | None:
        """A preamble on a carrier is sought in the positive half of a real signal's spectrum."""
        replica, centre = self._rule.matcher.replica, self._range[0]
        if replica.share_within(-centre, 0.5 - centre) > 0.9:
            return self._rule_for(replica, self._length / 2)
        if centre or replica.values.imag.any():
            return None
        # A real preamble has a carrier if it has little energy far under its mean frequency.
        mean = float(replica.spectrum @ abs(np.fft.fftfreq(len(replica.spectrum))))
        if replica.share_within(-mean / 4, mean / 4) > 0.02:
            return None
        return self._rule_for(Replica(analytic(replica.values)), self._length / 2)

    def _segment_sizes(self) -> tuple[int, int]:
        """Return a segment's core and margin. A slow stream gets short ones, for prompt results."""
        if self._period:
            core = round(self._period * min(MAX_REPEATS, _MOST_FOLDED // self._period))
            return core, self._length + math.ceil(core * MAX_CLOCK_PPM * 1e-6)
        margin = self._rule.background.reach + 3 * self._length // 2
        least = min(max(round(self._rate_hz / 4), 2**15), 2**17)
        return min(max(least, 16 * margin), 2**20), margin

    def _decide(
        self, rule: Rule, segment: Segment, last: float, on_scores: OnScores | None, workers: int
    ) -> list[Occurrence]:
        length, core, size = self._length, segment.core, len(segment.values)
        # Zeros beyond the stream's ends let a cut preamble be matched, so that its ghosts go.
        before = length * (segment.first == 0)
        after = length * (segment.first + size - core.stop < self._segment_sizes()[1])
        origin = segment.first - before
        signal = np.pad(cleaned(segment.values, rule.matcher.bank), (before, after))
        lags, scores = rule.matcher.bank.best_scores(signal, workers)
        top = lags[scores.argmax(), None]
        if scores.max() > rule.least / 2:
            raw = np.pad(segment.values, (before, after))
            if _fits_better_as_it_is(rule.matcher, signal, raw, top):
                signal, (lags, scores) = raw, rule.matcher.bank.best_scores(raw, workers)
            del raw
        whole = range(core.start - origin, min(core.stop - origin, before + size - length + 1))
        own = slice(*np.searchsorted(lags, [whole.start - 0.5, whole.stop - 0.5]))
        if on_scores and own.stop > own.start:
            on_scores(origin + lags[own].round().astype(int), scores[own])

        decision = Decision(rule, signal.copy(), range(before, before + size))
        decision.decide(lags, scores)
        # A start at the edge of the core may fall on its other side in the segment before.
        earliest = max(whole.start - length // 4, before, last - origin + length / 2)
        found, rejected = [], []
        for burst in sorted(decision.cancelled, key=lambda burst: burst.match.start):
            if not earliest <= burst.match.start < whole.stop:
                continue
            if rule.rivals.is_mirror_image(signal, burst):
                self.mirrored += 1
                continue
            self._look_beyond(rule, signal, burst)
            found.append(self._occurrence(burst, decision.thresholds[burst.match], origin))
        if not found:
            rejected = [b for b in decision.rejected if b.match.start in whole and not b.is_whole]
            self._explain(rule, signal, rejected)
        best = self.best_rejected.score if self.best_rejected else -1
        if not found and len(scores[own]) and scores[own].max() > 0.75 * best:
            match = rule.matcher.best(signal, lags[own][scores[own].argmax(), None])
            if match.score > best:
                burst = Burst(signal, rule.matcher.replica, match)
                self.best_rejected = self._occurrence(burst, decision.would_need(burst), origin)
        return found

    def _explain(self, rule: Rule, signal: Array, rejected: list[Burst]) -> None:
        """Count the mirror images among rejected matches, and try the best at other offsets."""
        starts: list[int] = []
        for burst in sorted(rejected, key=lambda burst: -burst.match.score):
            is_new = all(abs(burst.match.start - start) > 2 * self._length for start in starts)
            if is_new and rule.rivals.is_mirror_image(signal, burst):
                starts.append(burst.match.start)
        self.mirrored += len(starts)

    def _look_beyond(self, rule: Rule, signal: Array, burst: Burst) -> None:
        if self.beyond_hz is not None or self._wide_searches == _MOST_WIDE_SEARCHES:
            return
        if rule.rivals.may_be_ghost(burst, is_first=not self._wide_searches):
            self._wide_searches += 1
            if (offset := rule.rivals.better_offset(signal, burst)) is not None:
                self.beyond_hz = offset * self._rate_hz

    def _occurrence(self, burst: Burst, threshold: float, origin: int) -> Occurrence:
        match, snr = burst.match, snr_db(burst.energy, burst.noise)
        offset_hz, phase = match.offset * self._rate_hz + 0.0, float(np.angle(burst.gain))
        start = origin + match.start
        return Occurrence(start, offset_hz, match.score, phase, match.fraction, snr, threshold)

    def _add_up(
        self, rule: Rule, segment: Segment, period: float, on_scores: OnScores | None, workers: int
    ) -> list[Occurrence]:
        first = segment.core.start - segment.first
        starts = min(len(segment.core), len(segment.values) - first - self._length + 1)
        # Every start in the period must have the same number of repeats.
        if not (repeats := int((starts + self._length) / period + 1e-3)) or starts < 1:
            return []
        signal = np.pad(cleaned(segment.values, rule.matcher.bank), (0, self._length))
        if on_scores:
            lags, scores = rule.matcher.bank.best_scores(
                signal[first:][: starts + self._length - 1]
            )
            on_scores(segment.core.start + lags.round().astype(int), scores)
        fold = Fold(rule.matcher, period, repeats, first)
        peaks = fold.peaks(signal, min(self._chance * repeats * period, 0.5), self._fixed)
        passed = [peak for peak in peaks if peak.score > peak.threshold]
        best = passed or [max(peaks, key=lambda peak: peak.score / peak.threshold)]
        found = []
        for match, peak in fold.strongest_apart(signal, best):
            phase = float(np.angle(Burst(signal, rule.matcher.replica, match).gain))
            snr = snr_db(1 - peak.usual, 1 - match.score)
            start, offset_hz = segment.first + match.start, match.offset * self._rate_hz
            numbers = match.score, phase, match.fraction, snr, peak.threshold, repeats
            found.append(Occurrence(start, offset_hz, *numbers))
        accepted = [o for o in found if passed and o.score > o.threshold]
        if not accepted and not (self.best_rejected and self.best_rejected.score > found[0].score):
            self.best_rejected = found[0]
        return accepted


def _fits_better_as_it_is(matcher: Matcher, clean: Array, raw: Array, lag: FloatArray) -> bool:
    """A dense train of packets has a mean and spectral lines of its own, which must stay."""

    def unexplained(signal: Array, match: Match) -> float:
        return (1 - match.score) * float(energy(signal[match.start :][: matcher.replica.length]))

    under = slice(int(lag[0]), int(lag[0]) + matcher.replica.length)
    if energy(raw[under] - clean[under]) < 1e-4 * energy(clean[under]):
        return False
    as_it_is = matcher.best(raw, lag)
    return unexplained(raw, as_it_is) < 0.8 * unexplained(clean, matcher.best(clean, lag))


def _check_range(length: int, rate_hz: float, max_cfo_hz: float, centre_hz: float) -> None:
    if not 2 <= length <= MAX_LENGTH:
        raise InputError(
            f"a preamble needs at least 2 samples and at most {MAX_LENGTH:,}, not {length:,}"
        )
    if not 0 <= max_cfo_hz <= rate_hz / 2:
        raise InputError(
            f"the largest offset must be from 0 to half the sample rate, not {max_cfo_hz:,g} Hz"
        )
    if not abs(centre_hz) <= rate_hz / 2:
        raise InputError(
            f"the centre must be within ±{rate_hz / 2:,.0f} Hz, which is half the sample rate, not "
            f"{centre_hz:,.0f} Hz. It counts from the recording's 0 Hz"
        )
    if (offsets := 2 * math.ceil(2 * max_cfo_hz / rate_hz * length) + 1) > MAX_OFFSETS:
        raise InputError(
            f"a preamble of {length:,} samples needs {offsets:,} offsets to cover "
            f"±{max_cfo_hz:,g} Hz, and the limit is {MAX_OFFSETS:,}. Search a narrower range"
        )
