"""One vector from a ``.mat`` file, as MATLAB or Octave saves it."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from synclib._arrays import Array
from synclib.errors import InputError
from synclib.recording import npy
from synclib.recording.layout import Channel
from synclib.recording.source import Recording

MAGIC = re.compile(rb"MATLAB \d\.\d|Octave-1-|\x89HDF\r\n")
MAX_RECORDING_VALUES = 8_000_000
_I_AND_Q = ({"i", "q"}, {"re", "im"}, {"real", "imag"})
_RATE_NAME = re.compile(r"fs|samp(le|ling)?_?rate(_?hz)?", re.IGNORECASE)


def open_matlab(path: Path, channel: Channel) -> Recording:
    """Load a recording whole. A scalar with a name such as ``fs`` is its sample rate."""
    array, rates_hz = read_vector(path, MAX_RECORDING_VALUES)
    recording = npy.open_array(path, lambda: array, channel)
    if len(rates_hz) == 1:
        (recording.sample_rate_hz,) = rates_hz.values()
    return recording


def read_vector(path: Path, max_values: int) -> tuple[Array, dict[str, float]]:
    """Return the one vector in a file, or I and Q as two columns, and any sample rates."""
    from scipy import io

    try:
        listed = io.whosmat(path)
        numeric = ("double", "single", "int", "uint", "logical")
        sizes = {name: math.prod(shape) for name, shape, kind in listed if kind.startswith(numeric)}
        names = _choose(path, sizes, max_values)
        loaded = io.loadmat(path, variable_names=names)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's HDF5 format. Save it again with '-v7'") from None
    except Exception as error:  # The reader fails on a damaged file in a dozen ways.
        raise InputError(f"{path} is damaged, or is not a binary MATLAB file: {error}") from None
    if len(names) == 2:
        return np.column_stack([loaded[name].ravel() for name in names]), {}
    return np.asarray(loaded[names[0]].squeeze()), {}


def _choose(path: Path, sizes: Mapping[str, int], max_values: int) -> list[str]:
    """Name the one vector among the variables, or the two that are I and Q, in that order."""
    names = [name for name, size in sizes.items() if size > 1]
    if not names:
        raise InputError(f"{path} is empty: it holds no vector of numbers outside a struct or cell")
    is_pair = len(names) == 2 and {name.lower() for name in names} in _I_AND_Q
    if len(names) > 1 and not (is_pair and sizes[names[0]] == sizes[names[1]]):
        raise InputError(f"{path} is ambiguous: it holds {', '.join(names[:8])}. Save just one")
    if (total := sum(sizes[name] for name in names)) > max_values:
        raise InputError(f"{path} holds {total:,} values, over the limit of {max_values:,}")
    return sorted(names, key=lambda name: name.lower() in ("q", "im", "imag"))
