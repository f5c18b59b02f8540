"""Array types, and the argument checks that the signal modules share."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]

COMPILED_FROM = 2_048
"""With fewer values NumPy does the work, so that a small script never waits for Numba."""
_numpy_only = False


def _floats(name: str, values: ArrayLike) -> Array:
    """Return ``values`` as a floating-point array, and refuse text."""
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    if array.dtype.char == "e":  # Sums in half precision keep three digits, and overflow at 65,504.
        return array.astype(np.float32)
    return array if array.dtype.kind in "fc" else array.astype(float)


def finite(name: str, values: ArrayLike) -> Array:
    """Return ``values`` as a floating-point array, and refuse text, NaN and infinity."""
    array = _floats(name, values)
    # NumPy tests real numbers several times faster than complex ones.
    is_dense = array.ndim and array.strides[-1] == array.itemsize
    if not np.isfinite(array.view(array.real.dtype) if is_dense else array).all():
        raise ValueError(f"{name} holds NaN or infinity")
    return array


def unchecked_samples(name: str, values: ArrayLike) -> Array:
    """Return samples with time on the last axis. They may hold NaN: see :func:`check_by_output`."""
    array = _floats(name, values)
    if array.ndim == 0 or array.shape[-1] == 0:
        raise ValueError(f"{name} must be an array with at least one sample")
    return array


def samples(name: str, values: ArrayLike) -> Array:
    """Return finite samples with time on the last axis."""
    return unchecked_samples(name, finite(name, values))


def with_gain(name: str, values: ArrayLike) -> tuple[Array, FloatArray | None]:
    """Return :func:`normalised` samples, and the gain that restores each record, if any."""
    array = unchecked_samples(name, values)
    with np.errstate(all="ignore"):
        if array.dtype.char in "fdFD" and is_moderate(energy(array)):
            return array, None
    array = finite(name, array)
    peak = np.maximum(abs(array.real), abs(array.imag)).max(axis=-1, keepdims=True)
    # A power of two scales without rounding. It is applied in two steps, since it may overflow.
    exponent, one = np.frexp(peak)[1] - 1, np.ones_like(peak)
    array = array * np.ldexp(one, -(exponent // 2)) * np.ldexp(one, exponent // 2 - exponent)
    if array.dtype.char not in "fdFD":
        array = array.astype(complex if array.dtype.kind == "c" else float)
    return array, np.ldexp(one.astype(np.result_type(one, float)), exponent)


def normalised(name: str, values: ArrayLike) -> Array:
    """Return finite samples, with each record at a scale at which its products cannot overflow."""
    return with_gain(name, values)[0]


def is_moderate(size: Array) -> bool:
    """Tell whether every size is so near 1 that its fourth power fits single precision."""
    return bool(np.all((size > 1e-8) & (size < 1e8)))


def check_by_output(name: str, signal: Array, output: Array, length: int) -> None:
    """Refuse a signal that is not finite, from a few lags of its correlation over ``length``.

    Such a sample spoils every lag that covers it, so this saves a pass over a long signal.
    """
    if not (np.isfinite(output[..., ::length]).all() and np.isfinite(output[..., -1]).all()):
        finite(name, signal)


def one_sequence(name: str, values: ArrayLike) -> Array:
    """Return a single sequence that has some energy."""
    array = samples(name, values)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one sequence, not an array of shape {array.shape}")
    if not array.any():
        raise ValueError(f"{name} is all zeros")
    return array


def unit_sequence(name: str, values: ArrayLike) -> Array:
    """Return :func:`one_sequence`, :func:`normalised`."""
    return normalised(name, one_sequence(name, values))


def real_list(name: str, values: ArrayLike) -> FloatArray:
    """Return one list of finite real numbers."""
    array = samples(name, values)
    if array.ndim != 1 or array.dtype.kind == "c":
        raise ValueError(f"{name} must be one list of real numbers")
    return array


def positive(name: str, value: float) -> float:
    """Return ``value`` if it is finite and above zero."""
    if not 0 < value < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}")
    return value


def not_negative(name: str, value: float) -> float:
    """Return ``value`` if it is finite, and zero or more."""
    if not 0 <= value < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value}")
    return value


def integer(name: str, value: object) -> int:
    """Return ``value`` as a Python integer, if it is an integer."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    return int(value)


def integer_within(name: str, value: object, low: int, high: int) -> int:
    """Return :func:`integer`, if it is from ``low`` to ``high``."""
    if not low <= (number := integer(name, value)) <= high:
        raise ValueError(f"{name} must be from {low:,} to {high:,}, not {number:,}")
    return number


def one_of(name: str, value: str, known: Collection[str]) -> str:
    """Return ``value`` if it is one of the ``known`` names."""
    if value not in known:
        raise ValueError(f"{name} must be one of {', '.join(known)}, not {value!r}")
    return value


def is_worth_compiling(values: int, precision: np.dtype) -> bool:
    """Tell whether so many values, of this type, should go to a compiled loop."""
    is_supported = precision.char in "fdFD" and precision.isnative
    return values >= COMPILED_FROM and is_supported and can_compile()


def can_compile() -> bool:
    """Tell whether Numba is switched on. ``NUMBA_DISABLE_JIT=1`` leaves all the work to NumPy."""
    if _numpy_only:
        return False
    import numba

    return not getattr(numba.config, "DISABLE_JIT", False)


@contextmanager
def numpy_only() -> Iterator[None]:
    """Leave the work of all threads to NumPy, for a job that is done before Numba would load."""
    global _numpy_only
    before, _numpy_only = _numpy_only, True
    try:
        yield
    finally:
        _numpy_only = before


def as_rows(signal: Array, precision: np.dtype) -> Array:
    """Give a signal the one layout that the loops are compiled for: ``[record, time]``."""
    return np.require(signal, precision, ["C", "A", "W"]).reshape(-1, signal.shape[-1])


def windows(signal: Array, start: ArrayLike, length: int) -> Array:
    """Cut ``length`` samples out of each record, from that record's own ``start``."""
    records = np.indices(signal.shape[:-1], sparse=True)
    all_windows = np.lib.stride_tricks.sliding_window_view(signal, length, axis=-1)
    return np.asarray(all_windows[*records, np.asarray(start)])


def energy(signal: Array) -> FloatArray:
    """Sum ``|signal|²`` over time."""
    return np.asarray(np.vecdot(signal, signal).real)
