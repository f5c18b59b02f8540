"""Sequences by name: a family, its roots, an order and a puncture."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from synclib import ofdm, sequences, standards
from synclib._arrays import Array, ComplexArray
from synclib.correlation import pad
from synclib.studies.decimation_phase.appendix import appendix_sequence

FAMILIES = ("zc", "interleaved", "appendix", "random")
SET_SIZE = 3
SOURCE_LENGTH = 64
SPACING_HZ = 15e3


@dataclass(frozen=True)
class Design:
    """One sequence. In the random family, the one root is the member's number."""

    family: str
    roots: tuple[int, ...]
    order: str
    puncture: int
    length: int = SOURCE_LENGTH
    seed: int = 0

    @property
    def name(self) -> str:
        """The sequence before its order and puncture."""
        roots = ", ".join(map(str, self.roots))
        return {
            "zc": f"ZC root {roots}",
            "interleaved": f"Interleaved {roots}",
            "appendix": "Appendix sequence",
            "random": f"Random no. {roots}",
        }[self.family]

    def __str__(self) -> str:
        return f"{self.name}, {self.order}, punctured at {self.puncture}"

    def elements(self) -> ComplexArray:
        """Return the elements in their order, before the puncture."""
        if self.family == "appendix":
            elements = appendix_sequence()
        elif self.family == "random":
            rng = np.random.default_rng([self.seed, *self.roots])
            elements = sequences.constant_amplitude_random(self.length, rng=rng)
        else:  # With one root, interleaving leaves the plain sequence.
            elements = sequences.interleaved_zadoff_chu(self.length, self.roots)
        return ofdm.reorder(elements, self.order)

    def carriers(self, mapping: str) -> ComplexArray:
        """Return what the carriers hold, from the lowest to the highest."""
        return on_carriers(ofdm.puncture(self.elements(), self.puncture - 1), mapping)

    def gap(self, mapping: str) -> float:
        """Return the place on the carrier axis where the punctured element would have stood."""
        places = on_carriers(np.delete(np.arange(1, self.length + 1), self.puncture - 1), mapping)
        side = 1 if self.puncture < self.length else -1
        return float(ofdm.carrier_numbers(places)[places == self.puncture + side][0] - side / 2)

    def every_puncture(self, mapping: str) -> ComplexArray:
        """Return the carriers for each position of the puncture, one to a row."""
        kept = ~np.eye(self.length, dtype=bool)
        survivors = np.broadcast_to(self.elements(), kept.shape)[kept].reshape(self.length, -1)
        return on_carriers(survivors, mapping)


def on_carriers(survivors: Array, mapping: str) -> ComplexArray:
    """Map what a puncture leaves to the carriers from −N/2 to N/2, for a symbol of N samples."""
    return pad(ofdm.map_to_carriers(survivors, mapping=mapping), 1 - survivors.shape[-1] % 2)


def carriers_of(designs: Iterable[Design], mapping: str) -> ComplexArray:
    """Stack the carriers of several designs."""
    return np.array([design.carriers(mapping) for design in designs])


def middle(length: int) -> int:
    """Return the position whose puncture lets the others keep their places around DC."""
    return length // 2 + 1


def base_samples(length: int) -> int:
    """Count a symbol's samples at the base rate. An odd length gets one more, as in LTE."""
    return length + length % 2


def roots_of(length: int) -> list[int]:
    """List the Zadoff-Chu roots of a length."""
    return [root for root in range(1, length) if math.gcd(root, length) == 1]


def plain_roots(length: int, order: str) -> list[Design]:
    """List every plain root, punctured in the middle."""
    return [Design("zc", (root,), order, middle(length), length) for root in roots_of(length)]


def interleaved_pairs(length: int, order: str) -> list[Design]:
    """List every ordered pair of roots, equal ones too, punctured in the middle."""
    roots = [] if length % 2 else roots_of(length // 2)
    pairs = [(first, second) for first in roots for second in roots]
    return [Design("interleaved", pair, order, middle(length), length) for pair in pairs]


def random_members(length: int, count: int, seed: int) -> list[Design]:
    """List a seeded population. Another order or puncture would be just another member."""
    numbers = range(1, count + 1)
    return [Design("random", (n,), "natural", middle(length), length, seed) for n in numbers]


def source_picks(reordering: str) -> dict[str, Design]:
    """Return the sequences of the source's figures. It gives no puncture for the plain roots."""
    plain = {f"zc{u}": Design("zc", (u,), reordering, middle(SOURCE_LENGTH)) for u in (1, 63, 21)}
    return plain | {
        "interleaved": Design("interleaved", (19, 21), reordering, 45),
        "appendix": Design("appendix", (), "natural", 57),
    }


def lte_set() -> list[Design]:
    """Return the set that LTE adopted. It is only itself under the centred mapping."""
    return [Design("zc", (root,), "natural", middle(63), 63) for root in standards.LTE_ROOTS]
