"""One vector from a ``.mat`` file, as MATLAB or Octave saves it."""

import gzip
import io
import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from synclib._arrays import Array
from synclib.errors import InputError, located
from synclib.recording import npy, octave
from synclib.recording.layout import Channel
from synclib.recording.octave import Variable
from synclib.recording.source import Recording

MAX_RECORDING_VALUES = 8_000_000
MAX_OCTAVE_BYTES = 200_000_000
_VERSION_5, _GZIP = re.compile(rb"MATLAB \d\.\d M"), b"\x1f\x8b"
_HDF5 = (b"MATLAB 7.3", b"\x89HDF\r\n")
_I_AND_Q = ({"i", "q"}, {"re", "im"}, {"real", "imag"})
_RATE_NAME = re.compile(r"(fs|samp(le|ling)?_?(rate|freq(uency)?))(_?hz)?", re.IGNORECASE)


def has_header(head: bytes) -> bool:
    """Tell from its first bytes that a file is MATLAB's or Octave's, whatever its name."""
    return bool(_VERSION_5.match(head)) or head.startswith(_HDF5) or _is_octave(head)


def is_matlab(path: Path, head: bytes) -> bool:
    """Go by the name too, since version 4 and Octave's ``-zip`` have no header of their own."""
    is_binary = b"\0" in head[:4] or head.startswith(_GZIP)
    return has_header(head) or (is_binary and path.suffix.lower() == ".mat")


def _is_octave(head: bytes) -> bool:
    return bool(octave.BINARY_MAGIC.match(head) or octave.TEXT_MAGIC.search(head))


def open_matlab(path: Path, channel: Channel) -> Recording:
    """Load a recording whole. A scalar with a name such as ``fs`` is its sample rate."""
    array, rates_hz = read_vector(path, MAX_RECORDING_VALUES)
    recording = npy.open_array(path, lambda: array, channel)
    if len(set(rates_hz.values())) == 1:
        name, recording.sample_rate_hz = rates_hz.popitem()
        recording.notes.append(
            f"{name} = {recording.sample_rate_hz:,.10g} in {path} is read as its rate in hertz"
        )
    return recording


def read_vector(path: Path, max_values: int) -> tuple[Array, dict[str, float]]:
    """Return the one vector in a file, or I and Q as two columns, and any sample rates."""
    try:
        with located(path):
            variables = list(_variables(path))
        arrays = [variable.load() for variable in _choose(path, variables, max_values)]
        rates_hz = {
            variable.name: float(variable.load().real.item())
            for variable in variables
            if variable.size == 1 and _RATE_NAME.fullmatch(variable.name)
        }
    except InputError:
        raise
    except Exception as error:  # SciPy's reader fails on a damaged file in a dozen ways.
        raise InputError(f"{path} is a damaged MATLAB or Octave file: {error!s:.100}") from None
    del variables  # They hold the bytes of the file.
    array = np.column_stack([part.ravel() for part in arrays]) if arrays[1:] else arrays[0]
    return np.asarray(array.squeeze(), np.float32 if array.dtype == bool else None), rates_hz


def _variables(path: Path) -> Iterator[Variable]:
    with path.open("rb") as file:
        head = file.read(1_024)
    if head.startswith(_HDF5):
        raise InputError("HDF5, as '-v7.3' and '-hdf5' save it, is not read. Save it with '-v7'")
    if not head.startswith(_GZIP) and not _is_octave(head):
        return _matlab_variables(path)
    with gzip.open(path) if head.startswith(_GZIP) else path.open("rb") as file:
        data = file.read(MAX_OCTAVE_BYTES + 1)
    if len(data) > MAX_OCTAVE_BYTES:
        raise InputError(
            f"it is over the limit of {MAX_OCTAVE_BYTES:,} bytes for Octave's own formats. Save it "
            "with '-v7', or write raw samples"
        )
    if octave.BINARY_MAGIC.match(data):
        return octave.binary_variables(data)
    return octave.text_variables(data) if _is_octave(data[:1_024]) else _matlab_variables(data)


def _matlab_variables(source: Path | bytes) -> Iterator[Variable]:
    from scipy.io import loadmat, whosmat

    file = io.BytesIO(source) if isinstance(source, bytes) else source

    def load(name: str, kind: str) -> Array:
        array: Array = loadmat(file, variable_names=[name])[name]
        # MATLAB stores whole doubles in the smallest integer type that holds them.
        dtype = bool if kind == "logical" else kind
        return array if array.dtype.kind == "c" else array.astype(dtype, copy=False)

    for name, shape, kind in whosmat(file):
        if kind.startswith(("double", "single", "int", "uint", "logical")) and name[:1].isalpha():
            yield Variable(name, math.prod(shape), partial(load, name, kind))


def _choose(path: Path, variables: Sequence[Variable], max_values: int) -> list[Variable]:
    """Return the one vector among the variables, or the two that are I and Q, in that order."""
    vectors = [variable for variable in variables if variable.size > 1]
    names, sizes = [vector.name for vector in vectors], [vector.size for vector in vectors]
    if not vectors:
        raise InputError(f"{path} is empty: it holds no vector of numbers outside a struct or cell")
    is_pair = len(names) == 2 and {name.lower() for name in names} in _I_AND_Q
    if len(names) > 1 and not (is_pair and sizes[0] == sizes[1]):
        raise InputError(f"{path} is ambiguous: it holds {', '.join(names[:8])}. Save just one")
    if sum(sizes) > max_values:
        raise InputError(f"{path} holds {sum(sizes):,} values, over the limit of {max_values:,}")
    return sorted(vectors, key=lambda vector: vector.name.lower() in ("q", "im", "imag"))
