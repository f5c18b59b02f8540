"""The source's claims as tests of the evidence. The chapter gives each criterion in words."""

import numpy as np
from scipy.signal import find_peaks

from synclib._arrays import Array, FloatArray
from synclib.montecarlo import median
from synclib.studies.decimation_phase import designs, receiver
from synclib.studies.decimation_phase.evidence import Evidence, Group, Reading, measure

ACCURATE = 0.2
"""The error, as a share of the offset, that the source calls favourable."""
FULL_RATE_PICKS = ("zc1", "interleaved", "appendix")
TOPICS = {
    "zc1_phase": "Roots 1 and 63 depend on the phase",
    "zc1_peak": "Their peak stays put",
    "zc63_similar": "They are alike",
    "zc_puncture": "No puncture cures them",
    "zc21_puncture": "None helps root 21",
    "zc21_shift": "Root 21's peak moves",
    "zc21_peaks": "It has several peaks",
    "zc21_partial": "Segments restore it",
    "zc21_phase": "It is better, yet sensitive",
    "interleaved_45": "Interleaved is within 20%",
    "interleaved_bad": "Another puncture is 50% off",
    "interleaved_puncture": "Its puncture matters",
    "car_57": "Random is within 20%",
    "car_puncture": "Its puncture is critical",
    "peak_width": "The full-rate peak is 2P wide",
    "neighbours": "Its top is blunt",
    "full_rate_zc": "Root 1 is still sensitive",
    "full_rate_zc_puncture": "Whatever its puncture",
    "full_rate_interleaved": "Interleaved is within 10%",
    "full_rate_flat": "It is flat",
    "full_rate_car": "Random lies between",
    "full_rate_ideal": "The ideal lag wins",
    "tradeoff": "Low sidelobes cost most",
    "interleaved_better": "Interleaved is better",
    "car_similar": "Random is similar",
    "car_less_sensitive": "Random is less sensitive",
    "both_rates": "Poor at one rate, poor at both",
    "any_receiver": "Roots 1 and 63 stay worse",
}
"""Each claim in a few words, for the table of readings."""
Outcomes = dict[tuple[str, str], bool | None]
"""By claim, and by the sense of its words where they have two. ``None`` means too few draws."""


def judge(e: Evidence) -> Outcomes:
    """Test every claim that depends on the reading."""
    tests = _plain_roots(e) | _other_families(e) | _full_rate(e) | _conclusions(e)
    keys = [(key, "") if isinstance(key, str) else key for key in tests]
    outcomes = [None if each is None else bool(each) for each in tests.values()]
    return dict(zip(keys, outcomes, strict=True))


_Tests = dict[str | tuple[str, str], object]


def _plain_roots(e: Evidence) -> _Tests:
    zc1, zc63, zc21 = (e.pick(name) for name in ("zc1", "zc63", "zc21"))
    return {
        "zc1_phase": varies_twofold(zc1.estimates_hz) and varies_twofold(zc63.estimates_hz),
        "zc1_peak": max(abs(zc1.peak_lags).max(), abs(zc63.peak_lags).max()) <= 1,
        "zc63_similar": abs(zc63.spread_hz - zc1.spread_hz) <= 0.2 * zc1.spread_hz,
        "zc_puncture": max(gain_by_puncture(e.groups[name]) for name in ("zc1", "zc63")) < 0.2,
        "zc21_puncture": gain_by_puncture(e.groups["zc21"]) < 0.2,
        "zc21_shift": 16 <= abs(e.pick("zc21", high=True).peak_lags).max() <= 24,
        "zc21_peaks": large_peaks(e).min() >= 2,
        "zc21_partial": abs(segmented_timing_errors(e)).max() < 1,
        "zc21_phase": zc21.worst_hz < zc1.worst_hz and varies_twofold(zc21.estimates_hz),
    }


def _other_families(e: Evidence) -> _Tests:
    interleaved, appendix = e.groups["interleaved"].worst_hz, e.groups["appendix"].worst_hz
    return {
        "interleaved_45": accurate(e.pick("interleaved")),
        "interleaved_bad": half_are_gross(e.groups["interleaved"]),
        "interleaved_puncture": interleaved.max() >= 2 * interleaved.min(),
        "car_57": accurate(e.pick("appendix")),
        "car_puncture": appendix.max() >= 2 * appendix.min(),
    }


def _full_rate(e: Evidence) -> _Tests:
    size_hz, widths = abs(e.reading.offset_hz), peak_widths(e) / (2 * e.phases)
    bend_hz = departure_hz(e, "interleaved")
    by_puncture = np.ptp(e.groups["zc1"].around_ideal_hz(1 / 2), axis=-1)

    def within_a_tenth(group: Group) -> bool:
        return bool(group.full_rate_worst_hz(1 / 4).max() <= 0.12 * size_hz)

    def lies_between(share: float) -> bool:
        zc, interleaved, random = (
            np.ptp(e.pick(n).around_ideal_hz(share)) for n in FULL_RATE_PICKS
        )
        return bool(interleaved < random <= zc / 2)

    return {
        "peak_width": abs(widths - 1).max() <= 0.2,
        "neighbours": neighbour_heights(e).min() >= 0.8,
        "full_rate_zc": varies_twofold(e.pick("zc1").around_ideal_hz(1 / 2)),
        "full_rate_zc_puncture": by_puncture.min() > 0.8 * by_puncture.max(),
        ("full_rate_interleaved", "punctured at 45"): within_a_tenth(e.pick("interleaved")),
        ("full_rate_interleaved", "at every puncture"): within_a_tenth(e.groups["interleaved"]),
        ("full_rate_flat", "beside the offset"): bend_hz < 0.2 * size_hz,
        ("full_rate_flat", "beside root 1's curve"): bend_hz < 0.2 * departure_hz(e, "zc1"),
        ("full_rate_car", "near the peak"): lies_between(1 / 4),
        ("full_rate_car", "across the whole peak"): lies_between(1),
        ("full_rate_ideal", "without an offset"): not full_rate_peaks(e, 0).any(),
        ("full_rate_ideal", "with the offset"): not full_rate_peaks(e, e.reading.offset_hz).any(),
    }


def _conclusions(e: Evidence) -> _Tests:
    def good(name: str) -> bool:
        return bool(_good(e.pick(name), e.pick(name, high=True)))

    def similar(ours: float, low: float, high: float) -> bool | None:
        """Whether all of an interval, or none of it, is within a factor of two of a value."""
        if high < ours / 2 or low > 2 * ours:
            return False
        return True if ours / 2 <= low and high <= 2 * ours else None

    def random_is_under(spread_hz: float) -> bool | None:
        random = median(e.groups["random"].spread_hz)
        return None if random.low < spread_hz <= random.high else bool(random.high < spread_hz)

    def worst_at_each_rate_hz(name: str) -> FloatArray:
        return np.array([e.pick(name).worst_hz, e.pick(name).full_rate_worst_hz(1 / 2)])

    picks, families = [], []
    for quantity in ("worst_hz", "sidelobes"):
        pair, appendix = (getattr(e.pick(name), quantity) for name in ("interleaved", "appendix"))
        picks.append(similar(pair, appendix, appendix))
        random = median(getattr(e.groups["random"], quantity))
        pairs = np.median(getattr(e.groups["pairs"], quantity))
        families.append(similar(pairs, float(random.low), float(random.high)))
    roots, pairs = good_share(e, "roots"), good_share(e, "pairs")
    return {
        ("tradeoff", "at length 64"): sensitivity_of_best_root(e.groups["roots"]) >= 0.8,
        ("interleaved_better", "for the source's picks"): good("interleaved")
        and not any(map(good, ("zc1", "zc63", "zc21"))),
        ("interleaved_better", "for whole families"): pairs > 0 and pairs >= 2 * roots,
        ("car_similar", "for the source's picks"): all(picks),
        ("car_similar", "for whole families"): False not in families
        and (None if None in families else True),
        ("car_less_sensitive", "beside the source's roots"): random_is_under(
            min(float(e.pick(name).spread_hz) for name in ("zc1", "zc63", "zc21"))
        ),
        ("car_less_sensitive", "beside the median root"): random_is_under(
            float(np.median(e.groups["roots"].spread_hz))
        ),
        "both_rates": agreement_of_rates(e) > 0.5,
        ("any_receiver", "in the source's receivers"): all(
            (worst_at_each_rate_hz(name) >= 2 * worst_at_each_rate_hz("interleaved")).all()
            for name in ("zc1", "zc63")
        ),
    }


def varies_twofold(estimates_hz: FloatArray) -> bool:
    """Tell whether the estimates differ by a factor of two, or in sign."""
    return bool(np.ptp(estimates_hz) >= abs(estimates_hz).max() / 2)


def accurate(group: Group) -> Array:
    """Mark the sequences whose error is favourable at every phase."""
    return np.asarray(group.worst_hz <= ACCURATE * abs(group.offset_hz))


def gain_by_puncture(group: Group) -> float:
    """Return the share by which the best puncture lowers the median one's worst error."""
    return float(1 - group.worst_hz.min() / np.median(group.worst_hz))


def gross_phases(group: Group) -> Array:
    """Count the phases that are over 50% off, for each sequence."""
    errors_hz = abs(group.estimates_hz - group.offset_hz)
    return np.asarray((errors_hz > abs(group.offset_hz) / 2).sum(axis=-1))


def half_are_gross(group: Group) -> bool:
    """Tell whether some sequence is over 50% off at half of the phases, as in Figure 10."""
    return bool(2 * gross_phases(group).max() >= group.estimates_hz.shape[-1])


def large_peaks(e: Evidence) -> Array:
    """Count root 21's peaks of at least half the largest, at each phase of Figure 7."""
    rows = receiver.base_rate(e.carriers("zc21"), e.phases, e.reading.high_offset_hz).magnitudes
    return np.array([len(find_peaks(row, height=row.max() / 2)[0]) for row in rows.round(9)])


def segmented_timing_errors(e: Evidence) -> FloatArray:
    """Return root 21's timing error at each phase of Figure 8."""
    output = receiver.base_rate(e.carriers("zc21"), e.phases, e.reading.high_offset_hz, segments=4)
    return np.asarray(output.lag("peak") + np.arange(e.phases) / e.phases)


def _full_rate_outputs(e: Evidence, offset_hz: float) -> FloatArray:
    carriers = np.array([e.carriers(name) for name in FULL_RATE_PICKS])
    return receiver.full_rate_magnitudes(carriers, e.phases, offset_hz).round(9)


def peak_widths(e: Evidence) -> Array:
    """Measure each full-rate peak between its first minima. Without an offset it is symmetric."""
    outputs = _full_rate_outputs(e, 0)
    return np.asarray(2 * (np.diff(outputs[:, outputs.shape[1] // 2 :]) > 0).argmax(axis=-1))


def neighbour_heights(e: Evidence) -> FloatArray:
    """Return each full-rate peak's height one sample from the ideal lag."""
    outputs = _full_rate_outputs(e, 0)
    return outputs[:, outputs.shape[1] // 2 + 1]


def full_rate_peaks(e: Evidence, offset_hz: float) -> Array:
    """Return the lag of each full-rate peak."""
    outputs = _full_rate_outputs(e, offset_hz)
    return np.asarray(outputs.argmax(axis=-1) - outputs.shape[1] // 2)


def departure_hz(e: Evidence, name: str) -> float:
    """Return how far a pick's full-rate estimate strays from its value at the ideal lag."""
    curve = e.pick(name).full_rate_hz
    return float(abs(curve - curve[len(curve) // 2]).max())


def sensitivity_of_best_root(roots: Group) -> float:
    """Compare the spread of the root with the lowest sidelobes with the largest spread."""
    return float(roots.spread_hz[roots.sidelobes.argmin()] / roots.spread_hz.max())


def sensitivity_at(length: int, order: str, reading: Reading, phases: int) -> float:
    """Return :func:`sensitivity_of_best_root` at another length."""
    carriers = designs.carriers_of(designs.plain_roots(length, order), reading.mapping)
    return sensitivity_of_best_root(measure(carriers, phases, reading.offset_hz)[reading.lag])


def good_share(e: Evidence, family: str) -> float:
    """Return the share of a family that is accurate, and keeps its peak at the high offset."""
    return float(_good(e.groups[family], e.high[family]).mean())


def _good(group: Group, high: Group) -> Array:
    return np.asarray(accurate(group) & (abs(high.peak_lags).max(axis=-1) <= 1))


def agreement_of_rates(e: Evidence) -> float:
    """Of the sequences that are poor at one rate, return the share that is poor at the other.

    It is the lower of the two directions, over all roots, all pairs and the appendix's punctures.
    """
    groups = [e.groups[name] for name in ("roots", "pairs", "appendix")]
    limit_hz = ACCURATE * abs(e.reading.offset_hz)
    base = np.concatenate([~accurate(each) for each in groups])
    full = np.concatenate([each.full_rate_worst_hz(1 / 2) > limit_hz for each in groups])
    return float((base & full).sum() / max(base.sum(), full.sum(), 1))
