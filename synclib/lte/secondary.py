"""The second stage: which secondary signal, if any, goes with a primary one?"""

from dataclasses import dataclass

import numpy as np

from synclib._arrays import Array, FloatArray, IntArray, energy
from synclib.lte.signals import CARRIERS, GROUPS, LAYOUTS, PSS, Layout, sss
from synclib.lte.symbols import STEERING, Track, fit_paths

HYPOTHESES = len(LAYOUTS) * 2 * GROUPS


@dataclass(frozen=True)
class Identity:
    """The best reading of the symbols before a track."""

    track: Track
    layout: Layout
    group: int
    first_half: int
    """0 if the track starts in the first half of a frame, and 1 if in the second."""
    score: float
    values: int
    """The score rests on 62 values for each half of the frame that the recording holds."""

    @property
    def pci(self) -> int:
        """The physical cell identity."""
        return 3 * self.group + self.track.sector

    @property
    def log_chance(self) -> float:
        """The logarithm of the probability that one wrong guess scores as much."""
        return float((self.values / 2 - 1) * np.log1p(-min(self.score, 1 - 1e-12)))

    def sent(self, rows: int) -> FloatArray:
        """Return the SSS of each half frame."""
        halves = (self.first_half + np.arange(rows)) % 2
        return np.asarray(sss(self.track.sector)[self.group, halves])


def threshold(values: int, chance: float) -> float:
    """Return the score that one wrong guess exceeds with a given probability."""
    return float(-np.expm1(np.log(chance) / (values / 2 - 1)))


def identify(signal: Array, track: Track) -> Identity:
    """Return the least likely of all guesses to have scored as it did by chance."""
    scores, values = guess_scores(signal, track)
    readings = (
        Identity(track, layout, best % GROUPS, best // GROUPS, float(row.flat[best]), int(count))
        for layout, row, count in zip(LAYOUTS, scores, values, strict=True)
        for best in [int(row.argmax())]
    )
    return min(readings, key=lambda each: each.log_chance)


def guess_scores(signal: Array, track: Track) -> tuple[FloatArray, IntArray]:
    """Score every guess, as ``[layout, first half, group]``, and count each layout's values.

    The PSS gives the channel. The symbols where an SSS could be are equalised with it, and those
    of the even and of the odd half frames are added up. A guess's score is the share of its
    energy that a least-squares fit to the real and imaginary parts of those sums explains. For a
    wrong guess that follows a beta distribution, whatever the power of the noise, and even if the
    "noise" is another cell's real-valued SSS, which does not average away.
    """
    symbols = track.carriers(signal, [0, *(layout.gap for layout in LAYOUTS)])
    # With equal energies, one burst of interference cannot outweigh the other half frames.
    symbols /= np.sqrt(energy(symbols))[..., None] + 1e-30
    channel = fit_paths(symbols[0] * PSS[track.sector].conj()) @ STEERING
    products = symbols[1:] * channel.conj()
    power = np.sum(abs(symbols[1:]) ** 2, axis=1, keepdims=True)
    products /= power + 1 / len(CARRIERS)
    sums = np.stack([products[:, half::2].sum(axis=1) for half in (0, 1)], axis=1)
    values = np.maximum(sums.any(axis=-1).sum(axis=-1), 1) * len(CARRIERS)

    parts = np.stack([sums.real, sums.imag], axis=-1).reshape(len(LAYOUTS), -1, 2)
    basis, strengths, _ = np.linalg.svd(parts, full_matrices=False)
    basis *= (strengths > 1e-9 * strengths[:, :1])[:, None]
    guesses = np.stack([sss(track.sector), sss(track.sector)[:, ::-1]]).reshape(2 * GROUPS, -1)
    scores = np.sum((guesses @ basis) ** 2, axis=-1) / values[:, None]
    return scores.reshape(len(LAYOUTS), 2, GROUPS), values
