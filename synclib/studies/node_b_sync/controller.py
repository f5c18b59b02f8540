"""The radio network controller. It sees only the messages, and knows the clocks' data sheet."""

from collections.abc import Sequence

import numpy as np

from synclib._arrays import Array, IntArray
from synclib.studies.node_b_sync import estimation, plan
from synclib.studies.node_b_sync.estimation import TwoWay
from synclib.studies.node_b_sync.messages import CHIP_RATE_HZ, Adjustment, Reports, Schedule, Timing
from synclib.studies.node_b_sync.parameters import FLOOR_SNR_DB, USABLE_SNR_DB, Setup

REQUIRED_S = 3e-6
MISSED_UPDATES = 3
_DEVIATIONS = 5
_GATE_S = 2 / CHIP_RATE_HZ
_DEEPEST_FADE = 8.0
_STRONG = 20.0  # times the threshold for a neighbour


class Controller:
    """The controller of the cells that ``members`` marks."""

    plan: plan.Plan

    def __init__(self, setup: Setup, members: Array) -> None:
        self.members = members.copy()
        self._offsets, self._extension = setup.offsets, setup.extension_chips
        self._threshold = 10 ** (setup.neighbour_snr_db / 10)
        self._trackers = estimation.Trackers(
            len(members), 1e-6 * setup.rate_error_ppm, 1e-9 * setup.wander_ppb
        )
        self._entrant: int | None = None
        self._rounds: list[TwoWay] = []
        self._missed, self._last_s = np.full(len(members), MISSED_UPDATES), 0.0
        self._interval_s = 0.0
        self.two_way_share = 0.0
        """Of the planned links, the share that the last cycle measured both ways."""

    @property
    def unsynchronised(self) -> Array:
        """Mark the cells for which the controller no longer vouches.

        They have missed several updates, or two such cells could be too far apart by the next.
        """
        apart_s = _DEVIATIONS * np.sqrt(2 * self._trackers.variance_after(self._interval_s))
        return np.asarray(
            self.members & ((self._missed >= MISSED_UPDATES) | (apart_s > REQUIRED_S))
        )

    def set_coarsely(self, timing: Timing) -> Adjustment:
        """Steps 1 and 2: take the time from the references over Iub, and pass it on."""
        ahead_s = timing.stamp_s - timing.round_trip_s / 2
        references = self.members & timing.has_reference
        cells = np.flatnonzero(self.members & ~references)
        own_s = ahead_s[references].mean() if references.any() else 0.0
        return Adjustment(cells, ahead_s[cells] - own_s, np.zeros(len(cells)))

    def welcome(self, cell: int) -> None:
        """Take on a late entrant. Until the next plan, only that cell is updated."""
        self.members[cell], self._entrant = True, cell

    def in_turn(self, only: Sequence[int] | None = None) -> tuple[Schedule, IntArray]:
        """Step 3: each cell sends alone while all listen, or for the links of ``only`` some.

        Returns the schedule, and the cell that each listen is meant to hear.
        """
        cells = np.flatnonzero(self.members)
        wanted = ~np.eye(len(cells), dtype=bool)
        if only is not None:
            wanted &= np.isin(cells, only) | np.isin(cells, only)[:, None]
        slot, listener = np.nonzero(wanted)
        sends = np.column_stack([cells, np.arange(len(cells)), 0 * cells])
        listens = np.column_stack([cells[listener], slot, 0 * slot, 0 * slot])
        return Schedule(sends, listens, None), cells[slot]

    def update(
        self, schedule: Schedule, senders: IntArray, reports: Reports, timing: Timing, now_s: float
    ) -> Adjustment:
        """Steps 4 and 8: correct every cell that has a two-way path to a reference."""
        reports = reports[reports.sinr > 10 ** (FLOOR_SNR_DB / 10)]
        ends = senders[reports.listen], schedule.listens[reports.listen, 0]
        measured = estimation.two_way(*ends, reports.time_s, reports.sinr)
        if schedule.width is None:
            self._rounds.append(measured)
            trusted = measured.pairs
        else:
            measured, trusted = self._plausible(measured)
            self.two_way_share = len(measured.pairs) / max(1, len(self.plan.links))
        reference = self.members & timing.has_reference
        tended = np.ones(len(reference), bool)
        if self._entrant is not None:  # It alone is measured, against the cells that are in step.
            tended = np.arange(len(reference)) == self._entrant
            reference = self.members & (self._missed < MISSED_UPDATES) & ~tended
        joined, time_s = estimation.solve(measured, reference, trusted)
        self._missed[tended] = _count_missed(self._missed, joined)[tended]
        self._interval_s = now_s - self._last_s
        self._trackers.wait(self._interval_s)
        self._last_s, cells = now_s, np.flatnonzero(joined & tended)
        late_s, slow = self._trackers.correct(cells, time_s[cells])
        return Adjustment(cells, -late_s, -slow)

    def make_plan(self, rounds: list[TwoWay] | None = None) -> None:
        """Steps 5 and 6: average the rounds, by default those so far, and plan the cycle."""
        rounds = self._rounds if rounds is None else rounds
        keys = np.concatenate([self._keys(each.pairs) for each in rounds])
        flights = np.concatenate([each.flight_s for each in rounds])
        order = np.lexsort((flights, keys))
        keys, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
        sinr = (
            np.add.reduceat(np.concatenate([each.sinr for each in rounds])[order], first) / counts
        )
        flight_s, pairs = (
            flights[order][first + counts // 2],
            np.column_stack(np.divmod(keys, len(self.members))),
        )
        usable = np.flatnonzero(sinr > 10 ** (USABLE_SNR_DB / 10))
        chosen = usable[
            plan.choose_links(pairs[usable], sinr[usable], self._threshold, len(self.members))
        ]
        self._flight_s, self._sinr, self._entrant = flight_s[chosen], sinr[chosen], None
        self._strong = plan.choose_links(
            pairs[chosen], self._sinr, _STRONG * self._threshold, len(self.members)
        )
        self.plan = plan.make_plan(
            pairs[chosen], self._flight_s, self.members, self._offsets, self._extension
        )

    def _plausible(self, measured: TwoWay) -> tuple[TwoWay, IntArray]:
        """Keep the links whose flight time and power fit what is known, and list the strong ones.

        A wrong peak changes the flight time. When a burst is missing, a far cell on the same offset
        can be taken for it; that can pass for a weak link, so only strong ones count as a path.
        """
        known = np.searchsorted(self._keys(self.plan.links), self._keys(measured.pairs))
        fits = abs(measured.flight_s - self._flight_s[known]) < _GATE_S
        fits &= measured.sinr > self._sinr[known] / _DEEPEST_FADE
        return measured[fits], measured.pairs[fits & self._strong[known]]

    def _keys(self, pairs: IntArray) -> IntArray:
        return np.asarray(pairs @ [len(self.members), 1])


def _count_missed(missed: IntArray, joined: Array) -> IntArray:
    """Count each cell's missed updates. One that has missed too many must make as many in a row.

    Across a cut, a far cell's burst can pass for a lost neighbour's, and fake a path for a cycle.
    """
    after_a_miss = np.where(missed + 1 < MISSED_UPDATES, missed + 1, 2 * MISSED_UPDATES - 1)
    return np.where(joined, np.where(missed > MISSED_UPDATES, missed - 1, 0), after_a_miss)
