"""Estimate a channel as a few paths, by orthogonal matching pursuit."""

import numpy as np

from synclib._arrays import Array, ComplexArray, energy
from synclib.nr.signals import CARRIERS

# Delays in symbols, to a little more than the prefix on each side.
_DELAYS = np.arange(-90, 91) / 1_024
_RESPONSES = np.exp(-2j * np.pi * np.outer(_DELAYS, CARRIERS))
_MOST_PATHS = 16
_PATH_OVER_NOISE = 7.0


def fit_channel(received: Array, sent: Array, sent_power: Array) -> ComplexArray:
    """Return the channel's gain on all 240 carriers, from arrays of ``[symbol, carrier]``.

    ``sent_power`` is 0 where nothing is known. Paths are added while they stand above the noise.
    """
    weights = np.sqrt(sent_power.sum(axis=0))
    known = weights > 0
    observed = np.sum(sent.conj() * received, axis=0) / np.where(known, weights, 1)
    residual, gains = observed, np.zeros(0)
    paths: list[int] = []
    while len(paths) < _MOST_PATHS:
        match = abs(_RESPONSES @ (weights * residual).conj()) ** 2
        noise = energy(residual) / max(known.sum(), 1)
        if paths and match.max() <= _PATH_OVER_NOISE * noise * energy(weights):
            break
        paths.append(int(match.argmax()))
        basis = (_RESPONSES[paths] * weights).T
        gains = np.linalg.lstsq(basis, observed, rcond=1e-6)[0]
        residual = observed - basis @ gains
    return np.asarray(gains @ _RESPONSES[paths])
