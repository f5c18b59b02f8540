"""The score that a match must pass in the background that it stands in.

The manual's page on how a preamble is told from its background states this model.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from synclib._arrays import Array, FloatArray, energy
from synclib.stream.burst import Burst
from synclib.stream.replica import Replica, carrier, power

_BLOCK = 32  # independent values, over which the background's power is taken as steady
_ENOUGH_VALUES = 128
_HEAVIEST_TAIL = 3.0
_LOUDER = 3.0
_CLEAR_SYMBOL_SNR = 10.0
_AMPLITUDES = np.linspace(0, 1, 513)[:-1]
# Chernoff's bound: n random signs agree with a word to a correlation of ρ with chance exp(−n·I(ρ)).
_BINARY_EXPONENTS = (
    (1 + _AMPLITUDES) * np.log1p(_AMPLITUDES) + (1 - _AMPLITUDES) * np.log1p(-_AMPLITUDES)
) / 2


def beta_threshold(exponent: float, freedom: float) -> float:
    """Return the score that Gaussian noise of so many complex values passes with ``exp(−u)``."""
    return -math.expm1(-exponent / max(freedom - 1, 1))


@dataclass(frozen=True)
class _Surroundings:
    """What is left around a match, once every match is cancelled."""

    colour: float
    """The correlator's output power over that in white noise of the same power."""
    memory: float
    """That output over what it would be, if the background forgot itself within a symbol."""
    power: float
    """The power of a sample, where the background is active."""
    values: float
    """How many independent values these estimates rest on."""
    tail: float
    """How much further than in Gaussian noise the peaks of the correlator's output reach."""
    is_gaussian: bool
    """Whether it can be circular Gaussian noise, as payload and real samples cannot."""
    is_keyed: bool
    """Whether its envelope is as steady as that of payload well above the noise."""


class Background:
    """Thresholds that a place without a preamble passes with a chance of ``exp(−exponent)``."""

    def __init__(self, replica: Replica, exponent: float, freedom: float) -> None:
        self._replica, self._exponent, self._freedom = replica, exponent, freedom
        self.white_threshold = beta_threshold(exponent, freedom)
        self.reach = max(replica.length // 2 + 1, min(round(512 * replica.spread), 2**13))
        """The samples that it looks at, on each side of a match."""
        self._size = fft.next_fast_len(replica.length + 2 * self.reach)
        self._centroid = carrier(replica.centroid, replica.length) / math.sqrt(replica.length)
        keyed = power(fft.fft(self._without_carrier(replica.values), self._size))
        lags = abs(fft.fftfreq(self._size, 1 / self._size)).astype(np.float32)
        bartlett = np.maximum(1 - lags / replica.symbol, 0)
        smoothed = fft.fft(fft.ifft(keyed) * bartlett).real
        self._filter = fft.fft(replica.values, self._size).conj()
        self._responses = np.array([power(self._filter), keyed, smoothed], np.float32)

    def threshold(self, residual: Array, burst: Burst, inside: range) -> float:
        """Return the score to pass. Only the samples ``inside`` are the signal's own."""
        length, match = self._replica.length, burst.match
        first = max(match.start - self.reach, inside.start)
        cut = residual[first : min(match.start + length + self.reach, inside.stop)]
        around = self._survey(cut * carrier(-match.offset, len(cut)), burst.energy / length)
        is_known = around.values >= _ENOUGH_VALUES
        white = length / self._freedom * (1 + (1.5 if is_known else 3) / math.sqrt(around.values))
        if around.is_gaussian and around.colour < white:
            return self.white_threshold

        peak = abs(burst.gain) ** 2
        level = min(max(around.power, burst.noise / length), burst.energy / length)
        needed = self._exponent * around.colour * level
        if is_known and around.is_gaussian:
            needed *= 1 + self._exponent / around.values / 2
        else:
            # All of it may be in phase with the match, and its symbols in step with the preamble's.
            needed *= max(2 * self._bartlett_loss, around.tail)
        threshold = needed / (burst.energy + 1e-30)
        if needed >= peak:
            needed = peak * min(self._shortfall_by_symbols(burst, around), 1e9)
            rest = max(burst.energy - peak, 1e-6 * burst.energy)
            threshold = min(threshold, needed / (needed + rest + 1e-30))
        return float(min(max(self.white_threshold, threshold), 1))

    @property
    def _bartlett_loss(self) -> float:
        """The output at a lag where rectangular symbols line up, over its mean at all lags."""
        return 3 / (2 + self._replica.symbol**-2)

    @cached_property
    def _unreachable_score(self) -> float:
        """A score that real Gaussian noise of any spectrum passes too seldom to matter.

        Noise must come close to the preamble in every bin that holds more than the error does.
        That is reverse water-filling, as in rate-distortion theory.
        """
        values = self._replica.values
        shares = np.sort(power(fft.fft(values * np.hanning(len(values) + 2)[1:-1])))[::-1]
        shares = shares / shares.sum() + 1e-30
        counts = np.arange(1, len(shares) + 1)
        exponents = (np.log(shares).cumsum() - counts * np.log(shares)) / 2
        errors = np.maximum(counts * shares + 1 - shares.cumsum(), 0)
        return float(1 - np.interp(self._exponent, exponents, errors, right=0))

    def _without_carrier(self, values: Array) -> Array:
        """Without its carrier, on-off keying is BPSK."""
        return np.asarray(values - np.vdot(self._centroid, values) * self._centroid)

    def _survey(self, cut: Array, match_power: float) -> _Surroundings:
        replica, run = self._replica, max(1, round(self._replica.width))
        padded = np.pad(cut, (0, -len(cut) % (run * _BLOCK)))
        blocks, cut = padded.reshape(-1, run * _BLOCK), padded[: len(cut)]
        # What is far louder than the match's own samples is not what it stands in.
        blocks[energy(blocks) > _LOUDER * match_power * blocks.shape[1]] = 0
        if (scale := float(energy(cut)) / max(len(cut), 1)) < 1e-20:
            return _Surroundings(0, 1, 0, 1, 1, is_gaussian=True, is_keyed=False)
        cut /= math.sqrt(scale)
        spectrum = fft.fft(cut, self._size)
        plain, keyed, smoothed = self._responses @ power(spectrum) / (len(cut) * self._size)

        # About one sample for each independent value in the preamble's band.
        band = blocks.reshape(-1, run) @ carrier(-replica.centroid, run)
        band = band.reshape(-1, _BLOCK).astype(complex)
        levels, powers = energy(blocks), power(band)
        totals, fourth = powers.sum(axis=-1) + 1e-30, energy(powers)
        # A block counts by its power, so that the pauses between packets hide nothing.
        active = min(totals.sum() ** 2 / energy(totals) * _BLOCK * run, len(cut))
        kurtosis = (_BLOCK + 1) * (fourth / totals).sum() / totals.sum()
        # The square of a real signal, of BPSK or of MSK has a spectral line.
        line = power(fft.fft(band.ravel() ** 2, fft.next_fast_len(2 * band.size))).max()
        is_circular = line < (math.log(band.size) + 10) * fourth.sum()
        # Payload that is made of the preamble's own chirps matches a few of them now and then.
        excess = self._output_kurtosis(cut, spectrum) - (2 if is_circular else 3.5)
        is_heavy = excess > 9 * math.sqrt(replica.spread**0.5 * replica.width**0.5 / active)
        return _Surroundings(
            colour=float(plain),
            memory=float(keyed / max(smoothed, 1e-9)),
            power=scale * float(energy(levels) / levels.sum()) / (_BLOCK * run),
            values=max(active / replica.spread, 1),
            tail=min(1 + 3 * excess, _HEAVIEST_TAIL) if is_heavy else 1,
            is_gaussian=is_circular and not is_heavy and kurtosis > 2 - 7 / math.sqrt(active / run),
            is_keyed=kurtosis < 1.6,
        )

    def _output_kurtosis(self, cut: Array, spectrum: Array) -> float:
        """Return the mean square score over the squared mean, each lag weighted by its energy."""
        length = self._replica.length
        if len(cut) < 2 * length:
            return 0
        total = np.pad(power(cut), (1, 0)).cumsum(dtype=float)
        under = total[length:] - total[:-length] + 1e-6 * length
        outputs = power(fft.ifft(spectrum * self._filter)[: len(under)]) + 1e-12
        return float(outputs @ (outputs / under) * under.sum() / outputs.sum() ** 2)

    def _shortfall_by_symbols(self, burst: Burst, around: _Surroundings) -> float:
        """Return the power that a t-test on the symbols needs, over that which the match has."""
        shape, window = self._without_carrier(burst.shape), self._without_carrier(burst.window)
        if (share := float(energy(shape))) < 1e-3:
            return math.inf
        if not (gain := complex(np.vdot(shape, window))):
            return math.inf
        symbol = self._replica.symbol
        # Each symbol's part of the correlation, in phase with the whole, and its expected part.
        parts = _moving_sums((window * shape.conj() / gain).real, symbol)
        expected = _moving_sums(power(shape) / share, symbol)
        memory = max(around.memory, self._bartlett_loss)
        variance = memory * float(energy(parts - expected)) / symbol
        count = max(self._bartlett_loss / memory * symbol / float(energy(expected)), 2)
        is_clear = expected > expected.mean() / 2
        weakest = float((parts[is_clear] / expected[is_clear]).min())

        needed = count * math.expm1(min(2 * self._exponent / (count - 1), 50))
        if weakest <= 0:
            agreement = np.interp(self._exponent / count, _BINARY_EXPONENTS, _AMPLITUDES, right=1)
            needed = max(needed, count * agreement**2 / (1 + 1e-12 - agreement**2))
        elif weakest > 0.3 and (around.is_keyed or burst.match.score > self._unreachable_score):
            needed = min(needed, _CLEAR_SYMBOL_SNR * count)
        return needed * variance * around.tail


def _moving_sums(values: FloatArray, count: int) -> FloatArray:
    total = np.pad(values, count).cumsum(dtype=float)
    return np.asarray(total[count:-1] - total[: -count - 1])
