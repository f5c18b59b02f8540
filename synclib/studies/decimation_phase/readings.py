"""Every fair reading of the source, and what its claims come to under them."""

from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import product
from typing import Any

from synclib.montecarlo.sweep import map_in_workers
from synclib.ofdm import MAPPINGS, ORDERS
from synclib.studies.decimation_phase.criteria import Outcomes, accurate, half_are_gross, judge
from synclib.studies.decimation_phase.designs import source_picks
from synclib.studies.decimation_phase.evidence import Group, Reading, gather, measure
from synclib.studies.decimation_phase.receiver import LAG_RULES

OFFSETS_HZ = (1e3, 5e3, 10e3, -1e3, -5e3, -10e3)
FAIR = [Reading(*each) for each in product(OFFSETS_HZ, ORDERS[1:], MAPPINGS, LAG_RULES)]
SMALL_OFFSETS_HZ = tuple(sign * 250.0 * step for sign in (1, -1) for step in range(1, 9))
_WORDS = {
    "swapped": "swapped halves",
    "reversed": "reversed order",
    "centred": "the centred mapping",
    "upper": "the upper mapping",
    "fft": "the FFT mapping",
    "near": "the near lag",
    "ideal": "the ideal lag",
    "peak": "the peak lag",
}


@dataclass(frozen=True)
class Survey:
    """The outcome of each claim under each reading."""

    default: Reading
    outcomes: dict[Reading, Outcomes]

    def count(self, key: tuple[str, str], outcome: bool | None = True) -> int:
        """Count the fair readings with an outcome."""
        return sum(self.outcomes[each][key] is outcome for each in FAIR)

    def tally(self, claim: str) -> dict[str, bool | None]:
        """Group the readings by their outcome, and name each group."""
        groups: dict[str, bool | None] = {}
        for key in self._keys(claim):
            counts = {outcome: self.count(key, outcome) for outcome in (True, None, False)}
            for outcome, count in counts.items():
                share = f"{count} of the {len(FAIR)} readings"
                if count == len(FAIR):
                    share = f"all {count} readings"
                elif outcome is False and not counts[None]:
                    share = f"the other {count}"
                if count:
                    groups[f"{share} ({key[1]})" if key[1] else share] = outcome
        return groups

    def explain(self, claim: str) -> str:
        """Say what the default reading gives, and what it takes to change that."""
        sentences = []
        for key in self._keys(claim):
            holds = self.outcomes[self.default][key]
            others = [each for each in FAIR if self.outcomes[each][key] is (not holds)]
            if holds is None or len(others) in (0, len(FAIR)):
                continue
            verb, opposite = ("holds", "fails") if holds else ("fails", "holds")
            sentence = f"{key[1].capitalize()}, it" if key[1] else "It"
            sentence += f" {verb} under our default"
            changes = one_change(self.default).items()
            if needed := in_common(others):
                sentence += f", and {opposite} only with {' and '.join(needed)}"
            elif flips := [_words(value) for value, each in changes if each in others]:
                sentence += f", but {opposite} after a change to {_either(flips)}"
            sentences.append(sentence + ".")
        return " ".join(sentences)

    def _keys(self, claim: str) -> list[tuple[str, str]]:
        return [key for key in self.outcomes[self.default] if key[0] == claim]


def one_change(default: Reading) -> dict[str | float, Reading]:
    """List the readings that differ from one in a single choice, by that choice."""
    sign = -1 if default.offset_hz < 0 else 1
    choices: dict[str, Any] = {
        "offset_hz": [*(sign * hz for hz in OFFSETS_HZ if hz > 0), -default.offset_hz],
        "reordering": ORDERS[1:],
        "mapping": MAPPINGS,
        "lag": LAG_RULES,
    }
    return {
        value: replace(default, **{name: value})
        for name, values in choices.items()
        for value in values
        if value != getattr(default, name)
    }


def _words(value: str | float) -> str:
    return _WORDS[value] if isinstance(value, str) else f"{value / 1e3:g} kHz".replace("-", "−")


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def in_common(readings: list[Reading]) -> list[str]:
    """Name the choices to which some readings are confined, if they are at most half."""
    needed = []
    for field in fields(Reading):
        seen, possible = (
            [getattr(each, field.name) for each in group] for group in (readings, FAIR)
        )
        if 2 * len(set(seen)) <= len(set(possible)):
            both = {value for value in seen if not isinstance(value, str) and -value in seen}
            names = [f"±{_words(abs(v))}" if v in both else _words(v) for v in seen]
            needed.append(_either(list(dict.fromkeys(names))))
    return needed


def survey(default: Reading, phases: int, seed: int) -> Survey:
    """Judge the claims under the fair readings, and under the default and its neighbours."""
    layouts: dict[tuple[str, str], list[Reading]] = {}
    for each in dict.fromkeys([*FAIR, default, *one_change(default).values()]):
        layouts.setdefault((each.reordering, each.mapping), []).append(each)
    parts = map_in_workers(partial(_judge_all, phases=phases, seed=seed), [*layouts.values()])
    return Survey(default, {reading: each for part in parts for reading, each in part.items()})


def figures_9_and_10(phases: int) -> dict[Reading, Group]:
    """Find the readings with ``SMALL_OFFSETS_HZ`` under which both figures hold.

    Each comes with the interleaved sequence at every puncture.
    """
    found = {}
    for order, mapping in product(ORDERS[1:], MAPPINGS):
        pick = source_picks(order)["interleaved"]
        sent = pick.every_puncture(mapping)
        for offset_hz in SMALL_OFFSETS_HZ:
            for lag, group in measure(sent, phases, offset_hz).items():
                if accurate(group[pick.puncture - 1]) and half_are_gross(group):
                    found[Reading(offset_hz, order, mapping, lag)] = group
    return found


def _judge_all(readings: list[Reading], phases: int, seed: int) -> dict[Reading, Outcomes]:
    return {evidence.reading: judge(evidence) for evidence in gather(readings, phases, seed)}
