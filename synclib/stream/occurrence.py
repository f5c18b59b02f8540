"""What a search of a stream returns."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Occurrence:
    """One place at which the preamble matches."""

    start: int
    """Index of the preamble's first sample."""
    cfo_hz: float
    """The carrier offset, from the signal's 0 Hz."""
    score: float
    """Normalised squared correlation, from 0 to 1."""
    phase_rad: float
    """The carrier phase at ``start``."""
    fraction: float
    """How far after ``start`` it begins, to a fifth of a sample. It is 0 if oversampled."""
    snr_db: float = math.nan
    """The power of the preamble and its echoes, over that of all else in the same samples."""
    threshold: float = math.nan
    """The score that it had to pass, in the background that it stands in."""
    repeats: int = 1
    """How many periods were added up. ``score`` is their mean, and ``start`` is in the first."""

    def moved(self, samples: int) -> "Occurrence":
        """Return the same match, so many samples later."""
        return replace(self, start=self.start + samples)


def snr_db(total: float, noise: float) -> float:
    """Return the SNR of samples with a ``total`` energy, part of it ``noise``, within ±99 dB."""
    ratio = (total - noise) / max(noise, 1e-300)
    return 10 * math.log10(min(max(ratio, 10**-9.9), 10**9.9))
