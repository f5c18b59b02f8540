"""Rank the entrants, call ties ties, and break them by a stated rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from synclib.montecarlo import Estimate
from synclib.studies.your_link.contest import Entrant


@dataclass(frozen=True)
class Result:
    """How one entrant did."""

    entrant: Entrant
    papr_db: float
    shares: Estimate
    """At the reader's SNR: acquired, not detected, mistimed, and timed but mistuned."""
    need_db: Estimate | None = None

    @property
    def acquired(self) -> Estimate:
        """The probability of acquisition at the reader's SNR."""
        return self.shares[0]

    @property
    def merit(self) -> tuple[float, float]:
        """The order of the plain estimates, lowest first."""
        return float(self.need_db.value) if self.need_db else math.inf, -float(self.acquired.value)

    def beats(self, other: "Result") -> bool:
        """Tell whether it is surely better: by the SNR needed, or else at the reader's SNR."""
        if self.need_db and other.need_db and self.need_db.high < other.need_db.low:
            return True
        return bool(self.merit < other.merit and self.acquired.low > other.acquired.high)


def tiers(results: Sequence[Result]) -> list[list[Result]]:
    """Group the results, best first. A tier holds all that its best one does not surely beat.

    Within a tier the trials cannot tell, so the order is by operations and then by peak power.
    """
    left, found = sorted(results, key=lambda each: each.merit), []
    while left:
        best = left[0]
        tied = [each for each in left if not best.beats(each)]
        left = [each for each in left if best.beats(each)]
        found.append(sorted(tied, key=_price))
    return found


def _price(result: Result) -> tuple[bool, int, float, tuple[float, float]]:
    """An entrant that has reached the target comes before one that only might."""
    # Costs within a few percent, as for lengths of 127 and 128, are the same cost.
    cost = round(10 * math.log(result.entrant.receiver.operations))
    return math.isinf(result.merit[0]), cost, round(result.papr_db, 1), result.merit
