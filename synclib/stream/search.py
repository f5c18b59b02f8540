"""The search of one segment after another."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from synclib._arrays import Array, FloatArray, energy
from synclib.stream.background import Background
from synclib.stream.burst import Burst
from synclib.stream.decision import Decision, Rule
from synclib.stream.interference import cleaned
from synclib.stream.matching import Matcher
from synclib.stream.occurrence import Occurrence, snr_db
from synclib.stream.periodic import MAX_CLOCK_PPM, Fold
from synclib.stream.replica import Replica, analytic
from synclib.stream.rivals import Rivals
from synclib.stream.segments import Segment

MAX_REPEATS = 1_024
_MOST_FOLDED = 2**23
_LONGEST_CORE = 2**20
_MOST_WIDE_SEARCHES = 4

OnScores = Callable[[Array, FloatArray], object]
_Coarse = tuple[Array, FloatArray, FloatArray]


@dataclass(frozen=True)
class Target:
    """What to look for, at the rate at which it is sought."""

    replica: Replica
    rate_hz: float
    centre_hz: float
    max_cfo_hz: float
    false_alarm_rate: float
    fixed_threshold: float | None
    period_s: float | None

    @cached_property
    def rule(self) -> Rule:
        """The rule for complex samples."""
        return self._rule_for(self.replica, self.replica.length)

    @cached_property
    def real_rule(self) -> Rule | None:
        """A preamble on a carrier is sought in the positive half of a real signal's spectrum."""
        replica, centre = self.replica, self.centre_hz / self.rate_hz
        if replica.share_within(-centre, 0.5 - centre) > 0.9:
            return self._rule_for(replica, replica.length / 2)
        if centre or replica.values.imag.any():
            return None
        # A real preamble has a carrier if it has little energy far under its mean frequency.
        mean = float(replica.spectrum @ abs(np.fft.fftfreq(len(replica.spectrum))))
        if replica.share_within(-mean / 4, mean / 4) > 0.02:
            return None
        return self._rule_for(Replica(analytic(replica.values)), replica.length / 2)

    def segment_sizes(self, factor: int) -> tuple[int, int]:
        """Return a segment's core and margin, in a stream that is ``factor`` times as fast."""
        length = self.replica.length
        if self.period_s:
            period = self.period_s * self.rate_hz
            core = round(period * min(MAX_REPEATS, _MOST_FOLDED // (period * factor)))
            margin = length + math.ceil(core * MAX_CLOCK_PPM * 1e-6)
        else:
            margin = self.rule.background.reach + 3 * length // 2
            # A slow stream gets short segments, so that its results are prompt.
            least = min(max(round(self.rate_hz / 4), 2**15), 2**17)
            core = min(max(least, 16 * margin), _LONGEST_CORE, 2 * _LONGEST_CORE // factor)
        return core * factor, margin * factor

    def _rule_for(self, replica: Replica, freedom: float) -> Rule:
        # The score is the best at any offset. By Rice's formula, each bin of the range gives noise
        # sqrt(π·u/3) further chances to pass a level of u times its mean. So does each sample.
        reach, chance = self.max_cfo_hz / self.rate_hz, self.false_alarm_rate / self.rate_hz
        bins = (2 * reach * replica.length + 0.5) * (reach > 0)
        offsets = 2 * math.ceil(2 * reach * replica.length) + 1
        crossings = math.sqrt(math.pi / 3 * max(math.log(offsets / chance), 0))
        chances = (1 + bins * crossings) * min(len(replica.fractions), 1 + crossings)
        exponent = max(math.log(chances / chance), 1e-9)
        matcher = Matcher(replica, self.centre_hz / self.rate_hz, reach)
        background = Background(replica, exponent, freedom)
        return Rule(matcher, background, Rivals(matcher), exponent, self.fixed_threshold)


@dataclass
class Outcome:
    """What one segment gives."""

    found: list[Occurrence] = field(default_factory=list)
    best_rejected: Occurrence | None = None
    """A place that did not pass, if it is the best so far."""
    mirrored: int = 0
    beyond_hz: float | None = None


Prepared = Callable[[OnScores | None], Outcome]
"""The work that is left on a segment."""


class Search:
    """One pass over a stream."""

    def __init__(self, target: Target, workers: int) -> None:
        self._target, self._workers, self._length = target, workers, target.replica.length
        self._last_start, self._best_rejected = -math.inf, -1.0
        self._wide_searches = 0

    def prepare(self, segment: Segment) -> Prepared:
        """Do the work on a segment that needs no earlier one. Several threads may call this."""
        rule = self._target.rule
        is_real = not (segment.values[:64].imag.any() or segment.values.imag.any())
        if is_real and self._target.real_rule:
            rule = self._target.real_rule
            segment = replace(segment, values=analytic(segment.values))
        if self._target.period_s:
            period = self._target.period_s * self._target.rate_hz
            return partial(self._add_up, rule, segment, period)
        # Zeros beyond the stream's ends let a cut preamble be matched, so that its ghosts go.
        padding = self._length * (segment.first == 0), self._length * segment.is_last
        inside = range(padding[0], padding[0] + len(segment.values))
        decision = Decision(rule, inside, *self._coarse(rule, segment.values, padding))
        return partial(self._decide, decision, segment)

    def finish(self, prepared: Prepared, on_scores: OnScores | None) -> Outcome:
        """Search the next segment."""
        outcome = prepared(on_scores)
        if outcome.found:
            self._last_start = outcome.found[-1].start
        if outcome.best_rejected and outcome.best_rejected.score > self._best_rejected:
            self._best_rejected = outcome.best_rejected.score
        else:
            outcome.best_rejected = None
        return outcome

    def _decide(self, decision: Decision, segment: Segment, on_scores: OnScores | None) -> Outcome:
        rule, signal, lags, scores = decision.rule, decision.signal, decision.lags, decision.scores
        length, core, before = self._length, segment.core, decision.inside.start
        origin, end = segment.first - before, decision.inside.stop - length + 1
        starts = range(core.start - origin, min(core.stop - origin, end))
        own = slice(*np.searchsorted(lags, [starts.start - 0.5, starts.stop - 0.5]))
        if on_scores and own.stop > own.start:
            on_scores(origin + lags[own].round().astype(int), scores[own])

        decision.decide(self._workers)
        outcome = Outcome()
        # A start at the edge of the core may fall on its other side in the segment before.
        earliest = max(starts.start - length // 4, before, self._last_start - origin + length / 2)
        for burst in sorted(decision.cancelled, key=lambda burst: burst.match.start):
            if not earliest <= burst.match.start < starts.stop:
                continue
            if rule.rivals.is_mirror_image(signal, burst.match):
                outcome.mirrored += 1
                continue
            outcome.found.append(self._occurrence(burst, decision.thresholds[burst], origin))
            if outcome.beyond_hz is None:
                outcome.beyond_hz = self._look_beyond(rule, signal, burst)
        if outcome.found:
            return outcome
        in_part = [match for match in decision.partial if match.start in starts]
        outcome.mirrored += rule.rivals.count_mirror_images(signal, in_part)
        if len(scores[own]) and scores[own].max() > 0.9 * self._best_rejected:
            match = rule.matcher.best(signal, lags[own][scores[own].argmax(), None])
            burst = Burst(signal, rule.matcher.replica, match)
            outcome.best_rejected = self._occurrence(burst, decision.would_need(burst), origin)
        return outcome

    def _coarse(self, rule: Rule, values: Array, padding: tuple[int, int]) -> _Coarse:
        """Return the padded signal, less its interference, with its coarse lags and scores."""
        matcher, length = rule.matcher, self._length

        def coarse(signal: Array) -> _Coarse:
            return signal, *matcher.bank.best_scores(signal, self._workers)

        def highest(lags: FloatArray, scores: FloatArray) -> tuple[FloatArray, float]:
            first, last = np.searchsorted(lags, [padding[0], padding[0] + len(values) - length])
            first = min(first, len(lags) - 1)
            top = int(first + scores[first : max(first, last) + 1].argmax())
            return lags[top, None], float(scores[top])

        # A dense train of packets has a mean and spectral lines of its own, which must stay.
        signal = cleaned(values, matcher.bank)
        clean = coarse(np.pad(signal, padding) if any(padding) else signal)
        lag, score = highest(*clean[1:])
        under = slice(max(int(lag[0]) - padding[0], 0), int(lag[0]) - padding[0] + length)
        taken_out = energy(values[under] - signal[under])
        if score < rule.least / 2 or taken_out < 1e-4 * energy(signal[under]):
            return clean
        values_as_given, raw, raw_lag = np.pad(values, padding), None, lag
        if matcher.replica.is_on_off:  # Without its carrier, it may not be the highest peak.
            raw = coarse(values_as_given)
            raw_lag, _ = highest(*raw[1:])
        if matcher.unexplained(values_as_given, raw_lag) < 0.8 * matcher.unexplained(clean[0], lag):
            return raw or coarse(values_as_given)
        return clean

    def _look_beyond(self, rule: Rule, signal: Array, burst: Burst) -> float | None:
        is_first = not self._wide_searches
        if self._wide_searches < _MOST_WIDE_SEARCHES and rule.rivals.may_be_ghost(burst, is_first):
            self._wide_searches += 1
            if (offset := rule.rivals.better_offset(signal, burst)) is not None:
                self._wide_searches = _MOST_WIDE_SEARCHES
                return offset * self._target.rate_hz
        return None

    def _occurrence(self, burst: Burst, threshold: float, origin: int) -> Occurrence:
        match, snr = burst.match, snr_db(burst.energy, burst.noise)
        offset_hz, phase = match.offset * self._target.rate_hz + 0.0, float(np.angle(burst.gain))
        start = origin + match.start
        return Occurrence(start, offset_hz, match.score, phase, match.fraction, snr, threshold)

    def _add_up(
        self, rule: Rule, segment: Segment, period: float, on_scores: OnScores | None
    ) -> Outcome:
        first, bank = segment.core.start - segment.first, rule.matcher.bank
        starts = min(len(segment.core), len(segment.values) - first - self._length + 1)
        # Every start in the period must have the same number of repeats.
        repeats = min(round(len(segment.core) / period), int((starts + self._length) / period))
        if starts < 1 or not (repeats := repeats or int(segment.first == 0)):
            return Outcome()
        signal = np.pad(cleaned(segment.values, bank), (0, self._length))
        if on_scores:
            core = signal[first : first + starts + self._length - 1]
            lags, scores = bank.best_scores(core, self._workers)
            on_scores(segment.core.start + lags.round().astype(int), scores)
        fold = Fold(rule.matcher, period, repeats, first)
        chance = self._target.false_alarm_rate * repeats * period / self._target.rate_hz
        peaks = fold.peaks(signal, min(chance, 0.5), rule.fixed)
        passed = [peak for peak in peaks if peak.score > peak.threshold]
        best = passed or [max(peaks, key=lambda peak: peak.score / peak.threshold)]
        places = []
        for match, peak in fold.strongest_apart(signal, best):
            burst = Burst(signal, rule.matcher.replica, match)
            place = self._occurrence(burst, peak.threshold, segment.first)
            snr = snr_db(1 - peak.usual, 1 - match.score)
            places.append(replace(place, snr_db=snr, repeats=repeats))
        found = [place for place in places if passed and place.score > place.threshold]
        return Outcome(sorted(found, key=lambda place: place.start), None if found else places[0])
