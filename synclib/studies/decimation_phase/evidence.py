"""The measurements that the source's claims rest on, for one reading of its text."""

from dataclasses import dataclass

import numpy as np

from synclib._arrays import FloatArray, IntArray
from synclib.studies.decimation_phase import designs, receiver
from synclib.studies.decimation_phase.designs import SOURCE_LENGTH

HIGH_OFFSET_HZ = 10e3
RANDOM_SAMPLE = 256


@dataclass(frozen=True)
class Reading:
    """One choice for each thing that the text leaves open."""

    offset_hz: float
    reordering: str
    mapping: str
    lag: str

    @property
    def high_offset_hz(self) -> float:
        """The offset of Figures 7 and 8, whose size the source states but not its sign."""
        return -HIGH_OFFSET_HZ if self.offset_hz < 0 else HIGH_OFFSET_HZ


@dataclass(frozen=True)
class Group:
    """What the receiver does with some sequences, which are on the first axis of each array."""

    offset_hz: float
    estimates_hz: FloatArray
    """At each phase of the base rate."""
    full_rate_hz: FloatArray
    """At each lag of the full rate, from 1 − P to P − 1."""
    peak_lags: IntArray
    """At each phase."""
    sidelobes: FloatArray

    def __getitem__(self, index: int) -> "Group":
        arrays = self.estimates_hz, self.full_rate_hz, self.peak_lags, self.sidelobes
        return Group(self.offset_hz, *(each[index] for each in arrays))

    @property
    def worst_hz(self) -> FloatArray:
        """The largest error over the phases."""
        return np.asarray(abs(self.estimates_hz - self.offset_hz).max(axis=-1))

    @property
    def spread_hz(self) -> FloatArray:
        """The range of the estimates over the phases."""
        return np.asarray(np.ptp(self.estimates_hz, axis=-1))

    def around_ideal_hz(self, share: float) -> FloatArray:
        """The full-rate estimates within a ``share`` of one base-rate sample of the ideal lag."""
        middle = self.full_rate_hz.shape[-1] // 2
        reach = min(middle, max(1, int(share * (middle + 1))))
        return self.full_rate_hz[..., middle - reach : middle + reach + 1]

    def full_rate_worst_hz(self, share: float) -> FloatArray:
        """The largest error of :meth:`around_ideal_hz`."""
        return np.asarray(abs(self.around_ideal_hz(share) - self.offset_hz).max(axis=-1))


def measure(carriers: np.ndarray, phases: int, offset_hz: float) -> dict[str, Group]:
    """Run the receiver once, and read it by each rule for the lag."""
    output = receiver.base_rate(carriers, phases, offset_hz)
    full_rate = receiver.full_rate_estimates_hz(carriers, phases, offset_hz).round(6)
    rest = full_rate, output.lag("peak"), receiver.largest_sidelobe(output.replica).round(9)
    return {
        rule: Group(offset_hz, output.estimate_hz(output.lag(rule)).round(6), *rest)
        for rule in receiver.LAG_RULES
    }


@dataclass(frozen=True)
class Evidence:
    """The source's picks at every puncture, and whole families with the middle one."""

    reading: Reading
    phases: int
    groups: dict[str, Group]
    high: dict[str, Group]
    """The same sequences at the high offset."""

    def pick(self, name: str, *, high: bool = False) -> Group:
        """Return one of the source's sequences, at its own puncture."""
        design = designs.source_picks(self.reading.reordering)[name]
        return (self.high if high else self.groups)[name][design.puncture - 1]

    def carriers(self, name: str) -> np.ndarray:
        """Return the carriers of one of the source's sequences."""
        return designs.source_picks(self.reading.reordering)[name].carriers(self.reading.mapping)


def gather(readings: list[Reading], phases: int, seed: int) -> list[Evidence]:
    """Measure under readings that share their re-ordering and their mapping."""
    ((order, mapping),) = {(each.reordering, each.mapping) for each in readings}
    families = {
        "roots": designs.plain_roots(SOURCE_LENGTH, order),
        "pairs": designs.interleaved_pairs(SOURCE_LENGTH, order),
        "random": designs.random_members(SOURCE_LENGTH, RANDOM_SAMPLE, seed),
    }
    sent = {name: designs.carriers_of(members, mapping) for name, members in families.items()}
    sent |= {
        name: pick.every_puncture(mapping) for name, pick in designs.source_picks(order).items()
    }
    offsets_hz = {hz for each in readings for hz in (each.offset_hz, each.high_offset_hz)}
    found = {hz: {name: measure(sent[name], phases, hz) for name in sent} for hz in offsets_hz}

    def groups(offset_hz: float, rule: str) -> dict[str, Group]:
        return {name: by_rule[rule] for name, by_rule in found[offset_hz].items()}

    return [
        Evidence(
            each, phases, groups(each.offset_hz, each.lag), groups(each.high_offset_hz, each.lag)
        )
        for each in readings
    ]
