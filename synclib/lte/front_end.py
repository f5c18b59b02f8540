"""Bring a recording to 1.92 MHz, and take out what is not LTE."""

import numpy as np
from scipy import fft, ndimage

from synclib._arrays import Array, ComplexArray
from synclib.lte.signals import RATE_HZ

_EDGE_HZ = 480e3
_SKIRT_HZ = 60e3
_TONE_WIDTH_HZ = 1e3
_NEIGHBOURS = 91
_TONE_RATIO = 5.0


def prepare(signal: Array, sample_rate_hz: float, max_cfo_hz: float) -> tuple[ComplexArray, float]:
    """Return the band that can hold the synchronisation signals, and its exact sample rate.

    That rate is 1.92 MHz to within half a sample over the whole signal. DC is removed, and so is
    any tone that stands 7 dB above the spectrum around it.
    """
    signal = signal / (abs(signal).max() or 1)
    signal = signal - signal.mean()
    size = fft.next_fast_len(len(signal))
    kept = round(size * RATE_HZ / sample_rate_hz)
    bins = np.arange(kept) - kept // 2
    spectrum = fft.fft(signal, size)[bins]
    step_hz = sample_rate_hz / size
    beyond = (abs(bins) * step_hz - _EDGE_HZ - max_cfo_hz) / _SKIRT_HZ
    gain = np.cos(np.pi / 2 * np.clip(beyond, 0, 1)) ** 2
    gain *= _notches(abs(spectrum) ** 2, max(8, round(_TONE_WIDTH_HZ / step_hz)))
    result = fft.ifft(fft.ifftshift(spectrum * gain.astype(spectrum.real.dtype)))
    return result[: round(len(signal) * kept / size)], kept * step_hz


def _notches(power: Array, width: int) -> Array:
    """Return gains that bring each narrow peak of a spectrum down to its surroundings."""
    edges = np.arange(0, len(power), width)
    bands = np.add.reduceat(power, edges, dtype=float)
    usual = ndimage.median_filter(bands, _NEIGHBOURS)
    gains = np.ones(len(bands))
    tones = bands > _TONE_RATIO * usual
    gains[tones] = np.sqrt(usual[tones] / bands[tones])
    return np.repeat(gains, width)[: len(power)]
