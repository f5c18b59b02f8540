"""Design a set of constant-amplitude sequences by gradient descent on their phases.

Every quantity that should be small is divided by an aim, and the cost is a smooth maximum of all
those ratios. Each method of :class:`Cost` returns its ratios together with the function that
carries a gradient back from them to the carriers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from synclib._arrays import Array, ComplexArray, FloatArray, IntArray
from synclib._process import one_thread
from synclib.studies.decimation_phase.designs import (
    SET_SIZE,
    SOURCE_LENGTH,
    SPACING_HZ,
    on_carriers,
)
from synclib.studies.decimation_phase.link import prefix_samples

STEPS = 2_000
_SHARPNESS = 16
_TIMING_ERRORS = np.arange(-5, 6) / 8  # The peak may change its lag a little past half a sample.
_PHASES = np.arange(4) / 4
_Term = tuple[Array, Callable[[Array], ComplexArray]]


@dataclass(frozen=True)
class Aims:
    """The values that count as equally good."""

    error_hz: float = 75.0
    sidelobe: float = 0.08
    cross: float = 0.25
    papr_db: float = 3.0
    echo: float = 0.04
    """How much an equally strong path within the prefix may unbalance the half correlations."""
    ghost: float = 0.7
    """The largest false peak, over the true one at the same phase and offset."""

    def for_length(self, length: int) -> "Aims":
        """Rescale the aims, which are for 64 elements, as random correlations scale."""
        scale = (SOURCE_LENGTH / length) ** 0.5
        scaled = {name: scale * getattr(self, name) for name in ("sidelobe", "cross", "echo")}
        return replace(self, **scaled)


class Cost:
    """The cost of a set's phases, ``[sequence, element]``, and its gradient."""

    def __init__(self, length: int, max_offset_hz: float, aims: Aims) -> None:
        self.aims = aims
        layout = on_carriers(np.ones(length - 1), "centred")
        self.size = size = len(layout) - 1
        numbers, n = np.flatnonzero(layout) - size // 2, np.arange(size)
        self.offsets = np.linspace(-1, 1, 7) * max_offset_hz / SPACING_HZ
        self.rotors = np.exp(2j * np.pi * np.outer(self.offsets, n) / size)

        def sampler(delays: FloatArray) -> ComplexArray:
            """The matrix from the elements to the samples, ``[element, delay, sample]``."""
            turns = np.multiply.outer(numbers, delays[:, None] + n) / size
            return np.asarray(np.exp(2j * np.pi * turns) / np.sqrt(len(numbers)))

        self.replica, self.phased = sampler(np.zeros(1))[:, 0], sampler(_PHASES)
        self.fine = sampler(np.arange(8) / 8)
        # An early window starts in a cyclic prefix or in silence. Both must work.
        early = sampler(_TIMING_ERRORS[_TIMING_ERRORS < 0])
        self.mistimed = np.concatenate([sampler(_TIMING_ERRORS), early * (n > 0)], axis=1)
        prefix = prefix_samples(size)
        self.echoed = sampler(np.arange(-2 * prefix, 2 * prefix + 1) / 2)
        first = n < size // 2
        halves = (
            self.rotors * first,
            self.rotors * ~first * np.exp(-1j * np.pi * self.offsets)[:, None],
        )
        self.summers = np.stack(halves, axis=-1).swapaxes(0, 1)

        error = _PHASES[:, None, None] + fft.fftfreq(2 * size, 1 / (2 * size))
        peak = np.sinc(self.offsets)[:, None] * np.sinc(error).max(axis=-1, keepdims=True)
        own = np.where(abs(error) < 1, 0, 1 / np.maximum(aims.ghost * peak, aims.sidelobe))
        own[0, len(self.offsets) // 2, 1:] = 1 / aims.sidelobe
        same = np.eye(SET_SIZE, dtype=bool)[..., None, None, None]
        self.weights = np.where(same, own, 1 / aims.cross) / size

    def __call__(self, angles: FloatArray) -> tuple[float, FloatArray]:
        elements = np.exp(1j * angles)
        total, gradient = 0.0, np.zeros_like(elements)
        for term in (self._errors, self._echoes, self._correlations, self._envelope):
            ratios, carry_back = term(elements)
            square = ratios.real**2 + ratios.imag**2
            power = square ** (_SHARPNESS // 2 - 1)
            total += float((power * square).sum())
            gradient += carry_back(power * ratios)
        return np.log(total) / _SHARPNESS, (gradient * elements.conj()).imag / total

    def _halves(self, elements: ComplexArray, sampler: Array) -> _Term:
        """The half correlations, ``[sequence, timing error, offset, half]``.

        The step that the offset should cause is taken out, so the two are equal without a bias.
        """
        late, replica = _apply(elements, sampler), elements @ self.replica

        def carry_back(by_half: Array) -> ComplexArray:
            by_product = _adjoint(by_half, self.summers)
            by_replica = (by_product.conj() * late).sum(axis=1)
            by_late = by_product * replica[:, None]
            return np.asarray(_adjoint(by_late, sampler) + by_replica @ self.replica.conj().T)

        return _apply(late * replica.conj()[:, None], self.summers), carry_back

    def _errors(self, elements: ComplexArray) -> _Term:
        """The error of the half-split estimate, at each timing error and offset."""
        halves, carry_back = self._halves(elements, self.mistimed)
        scale = SPACING_HZ / np.pi / self.aims.error_hz
        slopes = scale * np.array([-1j, 1j]) / halves.conj()
        ratios = scale * np.angle(halves[..., 1] * halves[..., 0].conj())
        return ratios, lambda by: carry_back(by[..., None] * slopes)

    def _echoes(self, elements: ComplexArray) -> _Term:
        """The difference between the halves that another path causes."""
        halves, carry_back = self._halves(elements, self.echoed)
        slopes = np.array([-2, 2]) / self.size / self.aims.echo
        return halves @ slopes, lambda by: carry_back(by[..., None] * slopes)

    def _correlations(self, elements: ComplexArray) -> _Term:
        """Sidelobes, ghosts and cross-correlations: ``[sent, replica, phase, offset, lag]``."""
        size = self.size
        sent = fft.fft(_apply(elements, self.phased)[:, :, None] * self.rotors, 2 * size)[:, None]
        replicas = fft.fft(elements @ self.replica, 2 * size)[None, :, None, None]

        def carry_back(by_ratio: Array) -> ComplexArray:
            by_product = fft.fft(by_ratio * self.weights)
            by_sent = fft.ifft((by_product * replicas).sum(axis=1))[..., :size]
            by_replica = fft.ifft((by_product.conj() * sent).sum(axis=(0, 2, 3)))[..., :size]
            by_phased = (by_sent * self.rotors.conj()).sum(axis=2)
            return np.asarray(_adjoint(by_phased, self.phased) + by_replica @ self.replica.conj().T)

        return fft.ifft(sent * replicas.conj()) * self.weights, carry_back

    def _envelope(self, elements: ComplexArray) -> _Term:
        """The power of each sample of the oversampled symbol."""
        wave, scale = _apply(elements, self.fine), 10 ** (-self.aims.papr_db / 10)
        return scale * abs(wave) ** 2, lambda by: _adjoint(2 * scale * by * wave, self.fine)


def optimise(length: int, max_offset_hz: float, aims: Aims, *, seed: int) -> IntArray:
    """Return the phases of three sequences in whole degrees, for the centred mapping.

    The method is Adam, from a random start. Descent magnifies a difference in the last bit into
    another optimum, so each gradient is rounded, and all else is arithmetic that IEEE 754 fixes.
    """
    cost = Cost(length, max_offset_hz, aims.for_length(length))
    angles = np.random.default_rng(seed).uniform(-np.pi, np.pi, (SET_SIZE, length - 1))
    mean, square = np.zeros_like(angles), np.zeros_like(angles)
    with one_thread:
        for step in range(STEPS):
            gradient = np.round(cost(angles)[1] * 2**15)
            mean += 0.1 * (gradient - mean)
            square += 0.05 * (gradient * gradient - square)
            left = 1 - step / STEPS
            angles -= 0.2 * left * left * mean / (np.sqrt(square) + 1)
    return np.asarray(np.round(angles * (180 / np.pi)).astype(int) % 360)


def carriers_from(degrees: IntArray) -> ComplexArray:
    """Put the result of :func:`optimise` on its carriers."""
    return on_carriers(np.exp(1j * np.deg2rad(degrees)), "centred")


def _apply(values: Array, matrix: Array) -> ComplexArray:
    return np.asarray(np.tensordot(values, matrix, 1))


def _adjoint(values: Array, matrix: Array) -> ComplexArray:
    return np.asarray(np.tensordot(values.conj(), matrix, ((-2, -1), (1, 2))).conj())
