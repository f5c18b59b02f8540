"""How the search scores a sequence, or a set of them. Lower is better throughout."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy import fft

from synclib._arrays import Array, FloatArray
from synclib.channel import apply_cfo
from synclib.correlation import correlate, pad
from synclib.frequency import half_split_cfo_hz
from synclib.ofdm import papr_db
from synclib.studies.decimation_phase.designs import SPACING_HZ
from synclib.studies.decimation_phase.receiver import at_every_phase, largest_sidelobe, strongest

_BATCH_SAMPLES = 60_000


@dataclass(frozen=True)
class Limits:
    """A set's worst member and worst pair: as measured, or as required."""

    error_hz: float
    sidelobe: float
    papr_db: float
    cross: float
    """Over all phases and offsets."""
    plain_cross: float
    """At phase 0, without an offset."""

    @classmethod
    def of(cls, carriers: Array, phases: int, offsets_hz: FloatArray) -> "Limits":
        """Measure a set."""
        error_hz, sidelobe, _, papr = score(carriers, phases, offsets_hz).max(axis=0).tolist()
        cross = cross_correlations(carriers, phases, offsets_hz).max()
        return cls(
            error_hz, sidelobe, papr, cross, cross_correlations(carriers, 1, np.zeros(1)).max()
        )

    def overshoot(self, scores: FloatArray) -> FloatArray:
        """Return each candidate's largest ratio of a score to its limit. Under 1 meets them all."""
        error_hz, sidelobe, _, papr = scores.T
        ratios = (
            error_hz / self.error_hz,
            sidelobe / self.sidelobe,
            10 ** ((papr - self.papr_db) / 10),
        )
        return np.asarray(np.max(ratios, axis=0).round(9))

    def overshoot_of(self, found: "Limits") -> float:
        """Return the same for a whole set, with its cross-correlations."""
        own = self.overshoot(np.array([found.error_hz, found.sidelobe, 0, found.papr_db]))
        return max(float(own), found.cross / self.cross, found.plain_cross / self.plain_cross)


def score(carriers: Array, phases: int, offsets_hz: FloatArray) -> FloatArray:
    """Score each row of ``carriers``, in four columns.

    - The worst error of the estimate, over all phases and offsets, at the receiver's own peak.
    - The largest aperiodic sidelobe of the replica, over its peak.
    - The largest distance of the receiver's peak from the ideal lag, in samples.
    - The peak-to-average power ratio.
    """
    symbols = at_every_phase(carriers, phases)
    length = symbols.shape[-1]
    rotors = apply_cfo(np.ones(length), offsets_hz, sample_rate_hz=length * SPACING_HZ)
    step = max(1, _BATCH_SAMPLES // (2 * length * phases * len(offsets_hz)))
    found = [_peaks(symbols[i : i + step], rotors) for i in range(0, len(symbols), step)]
    lag, estimate_hz = (np.concatenate(each) for each in zip(*found, strict=True))
    columns = (
        abs(estimate_hz - offsets_hz).max(axis=(1, 2)),
        largest_sidelobe(symbols[:, 0]),
        abs(lag).max(axis=(1, 2)),
        papr_db(carriers),
    )
    return np.stack(columns, axis=-1).round(7)


def _peaks(symbols: Array, rotors: Array) -> tuple[Array, FloatArray]:
    """Return the peak's lag and the estimate there, as ``[sequence, phase, offset]``.

    Turning the replica back gives the same magnitudes and the same estimate as turning the signal
    on. So a sequence needs one transform for each phase and each offset, not for each pair.
    """
    count, phases, length = symbols.shape
    replicas = symbols[:, :1] * rotors.conj()
    padded = pad(symbols, length)
    signals = fft.fft(padded[..., : 2 * length])
    product = signals[:, :, None] * fft.fft(replicas, 2 * length).conj()[:, None]
    start = strongest(abs(fft.ifft(product, overwrite_x=True)))
    cuts = np.lib.stride_tricks.sliding_window_view(padded, length, axis=-1)
    chosen = cuts[np.arange(count)[:, None, None], np.arange(phases)[:, None], start]
    rate_hz = length * SPACING_HZ
    return start - length, half_split_cfo_hz(chosen, replicas[:, None], sample_rate_hz=rate_hz)


def cross_correlations(carriers: Array, phases: int, offsets_hz: FloatArray) -> FloatArray:
    """Correlate each sequence with every replica, and keep the largest magnitude over the peak.

    The result is ``[sent, replica]``, the worst over all lags, phases and offsets. The diagonal is
    zero. With one phase and no offset, this is the plain aperiodic cross-correlation.
    """
    symbols = at_every_phase(carriers, phases)
    length = symbols.shape[-1]
    shifted = apply_cfo(symbols[:, :, None], offsets_hz, sample_rate_hz=length * SPACING_HZ)
    worst = np.zeros((len(symbols), len(symbols)))
    for sent, other in permutations(range(len(symbols)), 2):
        output = correlate(pad(shifted[sent], length - 1), symbols[other, 0])
        worst[sent, other] = abs(output).max() / length
    return worst.round(7)
