"""Tell what kind of file a recording is in, and open it."""

import lzma
import math
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from synclib.errors import InputError, Message, located
from synclib.recording import matlab, npy, sample_types, sigmf_files, wav
from synclib.recording.captures import describe_breaks, find_breaks, start_of
from synclib.recording.layout import Channel, Layout, interleaved, lies_in
from synclib.recording.names import NameFacts, read_name
from synclib.recording.pipe import STANDARD_INPUT, Bytes, Pipe, glance, open_bytes
from synclib.recording.source import Recording
from synclib.recording.type_check import check_type

HEAD_BYTES = 1_024
"""Enough of the start of a file to tell its kind."""
_PAIR = (".sigmf-meta", ".sigmf-data")
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar")
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)


@contextmanager
def open_recording(
    path: str | Path,
    *,
    sample_rate_hz: float | None = None,
    sample_type: str | None = None,
    channel: int | tuple[int, int] | None = None,
) -> Iterator[Recording]:
    """Open a SigMF pair or archive, a WAV, ``.npy`` or ``.mat`` file, raw samples, or a pipe.

    Use it in a ``with`` statement. Samples are read only when they are asked for, so the file can
    have any size. Only a ``.mat`` file is loaded whole.

    What neither the caller nor the file states is taken from the file's name, with a note, if that
    is a name as gqrx, rtl_433, URH or osmocom_fft writes it.

    Parameters
    ----------
    path : str or Path
        The file. A SigMF pair opens by the name of either file, or by their common stem.
        ``"-"`` is standard input. That and a named pipe are read once, in order.
    sample_rate_hz : float, optional
        The sample rate, in hertz. It overrides a rate that the file states, with a note.
    sample_type : str, optional
        The type of raw samples, as SigMF names it: ``"cu8"``, ``"ci8"``, ``"ci16"``, ``"cf32"``,
        ``"ci16_be"``, the real ``"rf32"``, and so on. By default it is the one that the SigMF
        metadata states, or else the one in the file's name.
    channel : int or pair of int, optional
        The channel to read, from 0, or two real channels to read as I and Q. By default a file of
        two real channels is read as I and Q, and any other gives channel 0.

    Returns
    -------
    context manager of Recording
        The open recording. The file is closed when the ``with`` statement ends.

    Raises
    ------
    InputError
        If the file is missing, empty or damaged, or its sample type is unknown or plainly wrong.

    See Also
    --------
    read_sequence : Read a short sequence whole, from text and MATLAB files too.

    References
    ----------
    - Signal Metadata Format Specification v1.0.0, whose field ``datatype`` names the sample types.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "capture.ci8")
    ...     np.array([64, 0, 0, -32], np.int8).tofile(path)
    ...     with open_recording(path, sample_rate_hz=2e6) as recording:
    ...         print(recording.count, recording.read().tolist())
    2 [(0.5+0j), -0.25j]
    """
    path = Path(path)
    if str(path) in ("-", "/dev/stdin"):
        path = STANDARD_INPUT
    given_type = sample_type and sample_types.type_named(sample_type)
    try:
        with ExitStack() as files:
            try:
                path = _with_sigmf_suffix(path)
                named = read_name(path)
                recording = _open(path, given_type, named, channel, files)
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror or error}") from None
            if not recording.count and not recording.is_stream:
                raise InputError(f"{path} is empty: it holds no samples")
            _set_rate(recording, sample_rate_hz, named)
            if recording.frequency_hz is None:
                recording.frequency_hz = named.take_frequency_hz()
            recording.notes += named.notes(path)
            _set_breaks(recording)
            yield recording
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"{path} is a damaged archive, or no archive: {cause}") from None


def is_sigmf(path: Path) -> bool:
    """Tell a SigMF file by its name."""
    return path.name.lower().endswith(_PAIR + _ARCHIVES)


def _with_sigmf_suffix(path: Path) -> Path:
    meta = Path(f"{path}{_PAIR[0]}")
    return meta if path is not STANDARD_INPUT and not path.exists() and meta.exists() else path


def _open(
    path: Path, given_type: str | None, named: NameFacts, channel: Channel, files: ExitStack
) -> Recording:
    suffix = path.suffix.lower()
    if suffix in _PAIR and path.with_suffix(_PAIR[0]).exists():
        return sigmf_files.open_pair(path, given_type, channel, files)
    file, size = open_bytes(path, files)
    if not (head := glance(file, 12, HEAD_BYTES)):
        raise InputError(f"{path} is empty")
    if recording := _open_by_header(path, file, head, given_type, channel, files):
        if given_type:
            recording.notes.append(f"{path} states its own type, so {given_type} is not used")
        return recording
    if is_sigmf(path) and suffix not in _PAIR:
        _refuse_pipe(path, file)
        return sigmf_files.open_archive(path, given_type, channel, files)
    if not (name := given_type or named.take_type()):
        raise InputError(_type_is_missing(path))
    recording = interleaved(path, file, Layout.named(name), channel, size)
    recording.notes += check_type(path, file, 0, size, name)
    return lies_in(recording, path, size or 0)


def _open_by_header(
    path: Path, file: Bytes, head: bytes, given_type: str | None, channel: Channel, files: ExitStack
) -> Recording | None:
    if head.startswith(npy.MAGIC):
        return npy.open_npy(path, file, channel)
    if wav.MAGIC.match(head):
        return wav.open_wav(path, file, channel, files)
    if matlab.has_header(head) or (matlab.is_matlab(path, head) and not given_type):
        _refuse_pipe(path, file)
        return matlab.open_matlab(path, channel)
    return None


def _refuse_pipe(path: Path, file: Bytes) -> None:
    if isinstance(file, Pipe):
        raise InputError(f"{path} is a pipe, which can carry only raw samples, WAV or .npy")


def _type_is_missing(path: Path) -> Message:
    suffix = path.suffix.lower()
    if suffix in _PAIR:
        fault = f"{path} needs {path.with_suffix(_PAIR[0]).name} beside it"
        remedy = "Or give {sample_type} and {sample_rate_hz}, to read it as raw"
        return Message(fault, remedy, sample_type=None, sample_rate_hz=None)
    if suffix == ".mat":
        fault = f"{path} has no MATLAB or Octave header. Save it with '-v7', not '-ascii'"
        return Message(fault, "If it is raw, give {sample_type}", sample_type=None)
    if suffix in (".wav", ".npy"):
        fault, remedy = f"{path} has no {suffix} header", "If it is raw, give {sample_type}"
        return Message(fault, remedy, sample_type=None)
    subject = path if path is STANDARD_INPUT else f"the name of {path}"
    remedy = "Give {sample_type}: cu8 (RTL-SDR), ci8 (HackRF), ci16 or cf32 (GNU Radio)"
    return Message(f"{subject} does not say its sample type", remedy, sample_type=None)


def _set_rate(recording: Recording, given_hz: float | None, named: NameFacts) -> None:
    path, stated_hz = recording.path, recording.sample_rate_hz
    if given_hz is not None:
        other_hz = stated_hz or named.sample_rate_hz
        if other_hz and not math.isclose(other_hz, given_hz, rel_tol=1e-6):
            recording.notes.append(
                f"{path if stated_hz else f'the name of {path}'} states a rate of "
                f"{other_hz:,.10g} Hz, but the given {given_hz:,.10g} Hz is used"
            )
        recording.sample_rate_hz = given_hz
    elif stated_hz is None:
        recording.sample_rate_hz = named.take_rate_hz()
    if recording.sample_rate_hz is not None and not 0 < recording.sample_rate_hz < math.inf:
        raise InputError(f"{path} cannot have a sample rate of {recording.sample_rate_hz}")


def _set_breaks(recording: Recording) -> None:
    captures = sorted(recording.captures, key=start_of)
    with located(f"{recording.path} has faulty SigMF metadata"):
        breaks = find_breaks(captures, recording.first_index, recording.sample_rate_hz)
    if not recording.is_stream:
        breaks = {start: event for start, event in breaks.items() if start < recording.count}
    recording.breaks = list(breaks)
    if breaks:
        recording.notes.append(describe_breaks(recording.path, breaks))
