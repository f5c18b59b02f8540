"""Sliding correlation, over time and over time and frequency."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from synclib._arrays import Array, ComplexArray, FloatArray, energy, one_sequence, samples, whole
from synclib.channel import apply_cfo


def correlate(signal: ArrayLike, template: ArrayLike) -> Array:
    """Slide a template along a signal: ``c[k] = Σ signal[k + n]·conj(template[n])``.

    This is ``numpy.correlate(signal, template, "valid")`` along the last axis, with the leading
    axes broadcast. Index ``k`` is the sample at which the template starts. The correlation is
    aperiodic and not normalised. Real inputs give a real result, and single precision is kept.
    A template that is longer than the signal is an error.

    Examples
    --------
    >>> correlate([3, 1, 2, 5], [1, 2]).round(9)
    array([ 5.,  5., 12.])
    """
    return next(correlate_each(signal, [template]))


def correlate_each(signal: ArrayLike, templates: Iterable[ArrayLike]) -> Iterator[Array]:
    """Yield ``correlate(signal, template)`` for each template, transforming the signal once."""
    signal = samples("signal", signal)
    spectra: dict[Any, Array] = {}
    for each in templates:
        template = samples("template", each)
        length = template.shape[-1]
        lags = count_lags(signal, length)
        precision = np.result_type(signal, template, np.complex64)
        size, step = _tiling(signal.shape[-1], length)
        if (precision, length) not in spectra:
            tiles = _tiles(signal.astype(precision, copy=False), size, step, lags)
            spectra[precision, length] = fft.fft(tiles, size)
        # The product is a circular correlation, but no lag that is kept wraps round.
        response = fft.fft(template.astype(precision, copy=False), size).conj()[..., None, :]
        tiles = fft.ifft(spectra[precision, length] * response, overwrite_x=True)[..., :step]
        result = tiles.reshape(*tiles.shape[:-2], -1)[..., :lags]
        yield result if np.result_type(signal, template).kind == "c" else result.real


def scores_each(signal: Array, replicas: Iterable[Array], length: int) -> Iterator[FloatArray]:
    """Yield the score at every lag, for each of some replicas of ``length`` samples.

    The score is the squared correlation over the energies of the replica and of the samples under
    it. A window more than 90 dB under the loudest scores less than that, since rounding error
    would otherwise pass for signal.
    """
    signal = signal / (abs(signal).max() or 1)
    total = np.zeros((*signal.shape[:-1], signal.shape[-1] + 1))
    np.cumsum(abs(signal) ** 2, axis=-1, dtype=float, out=total[..., 1:])
    under = total[..., length:] - total[..., :-length]
    weights = (1 / np.maximum(under, 1e-9 * (under.max() or 1))).astype(signal.real.dtype)
    unit = (each / np.sqrt(energy(each))[..., None] for each in replicas)
    for output in correlate_each(signal, (each.astype(signal.dtype) for each in unit)):
        scores = abs(output)
        scores *= scores
        scores *= weights
        yield scores


def _tiling(count: int, length: int) -> tuple[int, int]:
    """Choose the size of the FFT, and how many lags each one gives (overlap-save)."""
    size = max(1024, 1 << (8 * length - 1).bit_length())
    if count <= 4 * size:
        size = fft.next_fast_len(count)
    return size, size - length + 1


def _tiles(signal: Array, size: int, step: int, lags: int) -> Array:
    """Cut a signal into overlapping tiles, on a new axis before time."""
    if lags <= step:
        return signal[..., None, :]
    filled = np.pad(signal, [(0, 0)] * (signal.ndim - 1) + [(0, -lags % step)])
    return np.lib.stride_tricks.sliding_window_view(filled, size, axis=-1)[..., ::step, :]


def periodic_correlate(signal: ArrayLike, template: ArrayLike) -> Array:
    """Correlate one period of a signal with a template of the same length, at every cyclic shift.

    ``c[k] = Σ signal[(k + n) mod L]·conj(template[n])``, with the leading axes broadcast.

    Examples
    --------
    >>> periodic_correlate([1, 1, -1], [1, 1, -1]).round(9)
    array([ 3., -1., -1.])
    """
    signal, template = samples("signal", signal), samples("template", template)
    if signal.shape[-1] != template.shape[-1]:
        raise ValueError(
            f"the signal has {signal.shape[-1]} samples, but the template has {template.shape[-1]}"
        )
    result = fft.ifft(fft.fft(signal) * fft.fft(template).conj())
    return np.asarray(result if np.result_type(signal, template).kind == "c" else result.real)


def segmented_correlate(signal: ArrayLike, template: ArrayLike, *, segments: int) -> FloatArray:
    """Correlate each of the template's equal ``segments``, and add the magnitudes.

    A carrier offset turns the phase less within a segment than within the whole, so the peak
    survives a larger offset, at the price of higher sidelobes. Lags and broadcasting are those
    of :func:`correlate`, whose magnitude is the case of one segment. R1-073084, Figure 8.

    Examples
    --------
    >>> segmented_correlate([1, 1, -1, -1], [1, 1, 1, 1], segments=2).round(9)
    array([4.])
    """
    signal, template = samples("signal", signal), samples("template", template)
    length = template.shape[-1]
    if whole("segments", segments) < 1 or length % segments:
        raise ValueError(f"a template of {length} samples has no {segments} equal segments")
    lags, step = count_lags(signal, length), length // segments
    outputs = correlate_each(signal, np.split(template, segments, axis=-1))
    return np.asarray(sum(abs(each[..., i * step :][..., :lags]) for i, each in enumerate(outputs)))


def count_lags(signal: Array, length: int) -> int:
    """Count the positions at which ``length`` samples lie wholly inside ``signal``."""
    if length > signal.shape[-1]:
        raise ValueError(
            f"the template ({length} samples) is longer than the signal ({signal.shape[-1]})"
        )
    return int(signal.shape[-1]) - length + 1


def pad(signal: Array, count: int) -> Array:
    """Put ``count`` zeros before and after a signal."""
    return np.pad(signal, [(0, 0)] * (signal.ndim - 1) + [(count, count)])


def ambiguity(sequence: ArrayLike, cfo_hz: ArrayLike, *, sample_rate_hz: float) -> ComplexArray:
    """Correlate a sequence that has a carrier offset with its own replica, at every lag.

    The result has the shape of ``cfo_hz`` and a last axis of lags from ``−(L − 1)`` to ``L − 1``,
    where ``L`` is the sequence's length. At a positive lag the replica is late.

    Examples
    --------
    >>> abs(ambiguity([1, 1], [0, 500], sample_rate_hz=1000)).round(9)
    array([[1., 2., 1.],
           [1., 0., 1.]])
    """
    sequence = one_sequence("sequence", sequence)
    shifted = apply_cfo(sequence, cfo_hz, sample_rate_hz=sample_rate_hz)
    return correlate(pad(shifted, len(sequence) - 1), sequence)
