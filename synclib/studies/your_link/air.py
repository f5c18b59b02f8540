"""One search's worth of samples: a preamble among payload, through the channel and the clocks."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from synclib._arrays import Array, ComplexArray, FloatArray, energy
from synclib.channel import complex_noise, pulse_bands
from synclib.correlation import pad
from synclib.fading import path_gains
from synclib.standards import Profile

ONE_PATH = Profile((0,), (0,))
_GUARD = 24
_OVERSAMPLING = 8


def peak_to_average_db(sequence: Array, budget: float) -> float:
    """Return the peak power of the root-raised-cosine waveform, over its mean in the budget."""
    chips = pad(sequence, 32)
    frequency, weights = pulse_bands(len(chips))
    spectrum = np.zeros(_OVERSAMPLING * len(chips), complex)
    spectrum[np.round(frequency * len(chips)).astype(int)] = fft.fft(chips) * np.sqrt(weights)
    wave = fft.ifft(spectrum)
    return float(10 * np.log10(abs(wave).max() ** 2 / (energy(wave) / _OVERSAMPLING / budget)))


@dataclass(frozen=True)
class Link:
    """A radio and its channel. Each trial draws its errors uniformly within ± these limits."""

    sample_rate_hz: float
    carrier_hz: float
    length: int
    """The budget for a preamble, in samples."""
    search: int
    """How many starts a receiver must try."""
    oscillator_hz: float
    shift_hz: float
    rate_hz_per_s: float
    doppler_hz: float
    """Of the motion, which spreads the fading paths and shifts a steady one."""
    profile: Profile
    steady_share: float
    """The share of the power in a first path that does not fade."""
    timing_tolerance: float
    offset_tolerance_hz: float

    @property
    def record(self) -> int:
        """The samples that one search sees."""
        return self.search + self.length - 1

    @property
    def spread(self) -> float:
        """The delay of the last path, in samples."""
        return float(self.profile.delays_samples(self.sample_rate_hz).max())

    @property
    def starts(self) -> int:
        """How many first samples leave every echo within the search."""
        return self.search - math.ceil(self.spread) - 1

    @property
    def range_hz(self) -> float:
        """The largest offset that a receiver must expect."""
        return self.oscillator_hz + self.shift_hz + self.doppler_hz

    @property
    def max_stretch(self) -> float:
        """The largest relative error of the sample clock."""
        return self.range_hz / self.carrier_hz

    @property
    def bin_hz(self) -> float:
        """The offset that turns the phase once over a preamble of the full length."""
        return self.sample_rate_hz / self.length


@dataclass(frozen=True)
class Draws:
    """Everything random in some trials, but the preamble. Only the judge may see it."""

    link: Link
    first: Array
    fraction: FloatArray
    cfo_hz: FloatArray
    """The offset in the middle of the preamble."""
    payload: ComplexArray
    gains: ComplexArray
    """``[trial, path, time]``, with the turn of the carrier."""
    noise: ComplexArray
    """Of unit power."""

    @classmethod
    def of(cls, link: Link, count: int, rng: np.random.Generator) -> "Draws":
        """Draw ``count`` trials."""
        first, fraction = rng.integers(link.starts, size=count), rng.random(count)
        oscillator, shift, rate, angle, phase = rng.uniform(-1, 1, (5, count, 1))
        size = fft.next_fast_len(link.record + 2 * _GUARD + math.ceil(link.spread))
        payload = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))[rng.integers(4, size=(count, size))]
        noise = complex_noise((count, link.record), power=1, rng=rng)

        times_s = np.arange(link.record) / link.sample_rate_hz
        since_s = times_s - (first[:, None] + link.length / 2) / link.sample_rate_hz
        cfo_hz = oscillator * link.oscillator_hz + shift * link.shift_hz
        steady_hz = link.doppler_hz * np.cos(np.pi * angle) * (link.steady_share > 0)
        gains = path_gains(link.profile, (count,), times_s, doppler_hz=link.doppler_hz, rng=rng)
        gains *= math.sqrt(1 - link.steady_share)
        if link.steady_share:
            turns = steady_hz * since_s + phase / 2
            gains[:, 0] += math.sqrt(link.steady_share) * np.exp(2j * np.pi * turns)
        turns = (cfo_hz + rate * link.rate_hz_per_s / 2 * since_s) * since_s
        gains *= np.exp(2j * np.pi * turns)[:, None]
        return cls(link, first, fraction, (cfo_hz + steady_hz)[:, 0], payload, gains, noise)

    @property
    def start(self) -> FloatArray:
        """When the first path brings the preamble's first sample."""
        return np.asarray(self.first + self.fraction)

    @cached_property
    def _pulse(self) -> ComplexArray:
        frequency, weights = pulse_bands(self.payload.shape[-1])
        return np.asarray(weights * np.exp(-2j * np.pi * self.fraction[:, None, None] * frequency))

    def carry(self, preamble: Array | None, *, payload: bool = True) -> ComplexArray:
        """Return what arrives, before noise. Without a preamble, the payload runs on."""
        link, chips = self.link, self.payload * payload
        lead = chips.shape[-1] - link.record - _GUARD
        if preamble is not None:
            places = lead + self.first[:, None] + np.arange(len(preamble))
            np.put_along_axis(chips, places, preamble, axis=-1)
        frequency, _ = pulse_bands(chips.shape[-1])
        bands = fft.fft(chips)[:, None] * self._pulse

        # One oscillator drives the carrier and the sample clock, and motion stretches both alike.
        # The slip is small, so the Taylor series of the pulse gives it. Far from the preamble it
        # is held still, which to random payload makes no difference.
        since = np.clip(np.arange(link.record) - self.start[:, None], -link.length, link.length)
        slip = since * self.cfo_hz[:, None] / link.carrier_hz
        reach, terms = 4 * link.max_stretch * link.length, 1
        while reach**terms / math.factorial(terms) > 3e-3:
            terms += 1

        total = np.zeros(self.noise.shape, complex)
        for path, delay in enumerate(link.profile.delays_samples(link.sample_rate_hz)):
            arrived = np.zeros_like(total)
            for order in reversed(range(terms)):
                response = (
                    np.exp(-2j * np.pi * delay * frequency) * (2j * np.pi * frequency) ** order
                )
                term = fft.ifft(np.einsum("tbf,bf->tf", bands, response), overwrite_x=True)
                arrived = term[:, lead : lead + link.record] + arrived * (slip / (order + 1))
            total += self.gains[:, path] * arrived
        return total
