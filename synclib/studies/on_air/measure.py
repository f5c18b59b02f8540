"""Measurements on the primary signals of one cell of a recording."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from synclib._arrays import ComplexArray, FloatArray
from synclib.channel import apply_cfo, complex_noise
from synclib.correlation import correlate
from synclib.lte import Cell, Scan, front_end, scan
from synclib.lte.cancel import Component
from synclib.lte.primary import REPLICAS
from synclib.lte.secondary import identify
from synclib.lte.signals import HALF_FRAME, LAYOUTS, RATE_HZ, SYMBOL
from synclib.lte.span import Span
from synclib.lte.symbols import Track

MARGIN = 192
GHOST_LAGS = np.arange(-64, 65)
NOISE_SCAN = {"sample_rate_hz": RATE_HZ, "max_cfo_hz": 30e3}


@dataclass(frozen=True)
class View:
    """A span as the search sees it: at 1.92 MHz, filtered, and the right way up."""

    signal: ComplexArray
    scale: float
    """Samples of the file for each of these."""

    @classmethod
    def of(cls, span: Span, result: Scan, max_cfo_hz: float) -> "View":
        """Prepare the span that gave ``result``."""
        signal, rate_hz = front_end.prepare(span.signal, span.sample_rate_hz, max_cfo_hz)
        return cls(signal.conj() if result.inverted else signal, span.sample_rate_hz / rate_hz)

    def track(self, cell: Cell) -> Track:
        """Find a reported cell's primary signals again, to a fraction of a sample."""
        (layout,) = (each for each in LAYOUTS if (each.duplex, each.cp) == (cell.duplex, cell.cp))
        period = HALF_FRAME * (1 + 1e-6 * (cell.clock_ppm or 0))
        position = (cell.frame_start / self.scale + layout.pss) % period
        rough = Track(cell.pci % 3, cell.cfo_hz, position, period)
        fine = Component(self.signal.copy(), identify(self.signal, rough)).identity.track
        return Track(rough.sector, cell.cfo_hz, fine.position, fine.period)

    def spectra(self, track: Track) -> ComplexArray:
        """Transform each PSS with ``MARGIN`` samples on each side, free of offset and delay."""
        positions = track.positions(len(self.signal))
        positions = positions[(positions > MARGIN) & (positions < len(self.signal) - 2 * MARGIN)]
        nearest, span = np.round(positions).astype(int), np.arange(-MARGIN, SYMBOL + MARGIN)
        cuts = self.signal[nearest[:, None] + span] * track.rotor(-span)
        late = np.outer(positions - nearest, fft.fftfreq(len(span)))
        return np.asarray(fft.fft(cuts) * np.exp(2j * np.pi * late))


def at_base_rate(spectra: ComplexArray, errors: FloatArray) -> ComplexArray:
    """Filter to ±480 kHz and take 64 samples, as ``[half frame, timing error, sample]``.

    The errors count samples of that rate, and are positive if the samples are late.
    """
    size = spectra.shape[-1] // 2
    bins = fft.fftfreq(size, 1 / size).astype(int)
    moved = spectra[:, None, bins] * np.exp(2j * np.pi * np.outer(errors, bins) / size)
    return np.asarray(fft.ifft(moved)[..., MARGIN // 2 :][..., : SYMBOL // 2])


def plain_correlation(cuts: ComplexArray, sector: int, offsets_hz: FloatArray) -> FloatArray:
    """Mistune, and correlate as if there were no offset: ``[..., offset, lag]``, in power."""
    shifted = apply_cfo(cuts[..., None, :], offsets_hz, sample_rate_hz=RATE_HZ)
    return np.asarray(abs(correlate(shifted, REPLICAS[sector])[..., MARGIN + GHOST_LAGS]) ** 2)


def noise_chance(rng: np.random.Generator) -> float:
    """Scan 10 ms of noise, and return the lowest false-alarm rate at which it shows a cell."""
    noise = complex_noise((2 * HALF_FRAME,), power=1, rng=rng)
    best = scan(noise, false_alarm_rate=1e-30, **NOISE_SCAN).best_rejected
    return best.chance if best else 1.0
