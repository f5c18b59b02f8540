"""Recordings in WAV files, whose stated length is often wrong.

libsndfile believes that length and cannot read past it, so the chunks are walked here. It still
decodes compressed samples.
"""

import re
import struct
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from synclib._arrays import ComplexArray
from synclib.errors import InputError
from synclib.recording.layout import (
    INT24,
    PIECE_BYTES,
    Channel,
    Layout,
    interleaved,
    lies_in,
    to_complex,
)
from synclib.recording.pipe import Bytes, Pipe, peek
from synclib.recording.source import Recording

MAGIC = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE", re.DOTALL)
_MAX_CHUNKS = 10_000
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_PARTS = {_PCM: {1: "u1", 2: "i2", 4: "i4", 8: "i8"}, _FLOAT: {4: "f4", 8: "f8"}}
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_TRAILER_NAME = re.compile(rb"(?!RIFF|data)" + _CHUNK_NAME.pattern)
_KNOWN_TRAILER = re.compile(rb"LIST|JUNK|auxi|bext|iXML|PEAK|smpl|cue |id3 |ID3[ \2-\4]")
_MAX_TRAILER_BYTES = 2**20
_ID3V1_BYTES = 128


@dataclass(frozen=True)
class _Header:
    order: str
    layout: Layout | None
    """``None`` if the samples are compressed."""
    sample_rate_hz: float
    frequency_hz: float | None
    first: int
    """The position of the first byte of the samples."""
    stated_bytes: int
    stated_end: int
    """The length that is stated for the whole file."""


def open_wav(path: Path, file: Bytes, channel: Channel, files: ExitStack) -> Recording:
    """Open a WAV file. Two channels are I on the left and Q on the right."""
    header = _read_header(path, file)
    if header.layout is None:
        return _open_compressed(path, file, header, channel, files)
    runs, frame_bytes = [(0, header.first)], header.layout.frame_bytes
    if isinstance(file, Pipe):
        recording = interleaved(path, file, header.layout, channel, None, runs)
        _stop_at_trailer(recording, file, header, frame_bytes)
    else:
        size = _sample_bytes(file, header, path.stat().st_size)
        recording = lies_in(interleaved(path, file, header.layout, channel, size, runs), path, size)
        if (stated := header.stated_bytes // frame_bytes) != recording.count:
            recording.notes.append(
                f"the header of {path} states a length of {stated:,} samples, but the file holds "
                f"{recording.count:,}. All of these are read"
            )
    recording.sample_rate_hz, recording.frequency_hz = header.sample_rate_hz, header.frequency_hz
    return recording


def _read_header(path: Path, file: Bytes) -> _Header:
    """Walk the chunks up to the samples."""
    riff = file.read(12)
    order = ">" if riff.startswith(b"RIFX") else "<"
    stated_end = 8 + struct.unpack_from(f"{order}I", riff, 4)[0]
    chunks: dict[bytes, bytes] = {}
    try:
        for _ in range(_MAX_CHUNKS):
            name, size = struct.unpack(f"{order}4sI", file.read(8))
            if name == b"data":
                break
            end = file.tell() + size
            chunks[name] = file.read(min(size, 64))
            file.seek(end)
            # A chunk of odd size is padded with one byte, which some writers forget.
            if size % 2 and not _CHUNK_NAME.fullmatch(peek(file, 4)):
                file.read(1)
        if name != b"data" or b"fmt " not in chunks:
            raise InputError(
                f"{path} is a damaged WAV file: it needs a fmt chunk, then a data chunk"
            )
        form = chunks[b"fmt "]
        code, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", form)
        if code == _EXTENSIBLE:
            (code,) = struct.unpack_from(f"{order}I", form, 24)
        if b"ds64" in chunks and size in (0, 2**32 - 1):
            (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    except struct.error:
        raise InputError(f"{path} is a damaged WAV file: its header is cut short") from None
    # ALSA gives 24 bits a word of 4 bytes.
    width = 4 if (bits, frame_bytes) == (24, 4 * channels) else -(-bits // 8)
    layout = None
    if (code, width) == (_PCM, 3):
        layout = Layout(INT24[order], False, channels)
    elif part := _PARTS.get(code, {}).get(width):
        layout = Layout(np.dtype(order + part), False, channels)
    frequency_hz = _tuned_frequency_hz(chunks.get(b"auxi", b""))
    return _Header(order, layout, float(rate_hz), frequency_hz, file.tell(), size, stated_end)


def _tuned_frequency_hz(auxi: bytes) -> float | None:
    """Read SpectraVue's chunk, which has two dates of 16 bytes and then the frequency."""
    if len(auxi) < 36:
        return None
    month, frequency_hz = struct.unpack_from("<2xH28xI", auxi)
    return float(frequency_hz) if month <= 12 and frequency_hz else None  # Others put XML here.


def _sample_bytes(file: Bytes, header: _Header, file_bytes: int) -> int:
    """Find where the samples end.

    The stated length, plus any wraps of its 32 bits, is believed only if no samples follow it.
    Otherwise they reach to the end of the file, or to the chunks that fill the rest of it.
    """
    for end in range(header.first + header.stated_bytes, file_bytes + 1, 2**32):
        file.seek(end)
        if _starts_trailer(peek(file, 9), end, header) or _chunks_fill(
            file, header, end, file_bytes
        ):
            return end - header.first
    tail = max(file_bytes - _MAX_TRAILER_BYTES, header.first)
    file.seek(tail)
    for match in _KNOWN_TRAILER.finditer(file.read(_MAX_TRAILER_BYTES)):
        if _chunks_fill(file, header, tail + match.start(), file_bytes):
            return tail + match.start() - header.first
    return file_bytes - header.first


def _starts_trailer(head: bytes, position: int, header: _Header) -> bool:
    """Tell from 9 bytes that a chunk begins: a well-known one, or one that has room."""
    head = head.removeprefix(b"\0") if header.stated_bytes % 2 else head
    if _KNOWN_TRAILER.match(head):
        return True
    if len(head) < 8 or not _TRAILER_NAME.match(head):
        return False
    (size,) = struct.unpack_from(f"{header.order}I", head, 4)
    return bool(size <= min(header.stated_end - position - 8, _MAX_TRAILER_BYTES))


def _chunks_fill(file: Bytes, header: _Header, position: int, file_bytes: int) -> bool:
    """Tell whether whole chunks, and nothing else, lie between a position and the file's end."""
    for _ in range(_MAX_CHUNKS):
        if file_bytes - position <= 1:
            return position <= file_bytes
        file.seek(position)
        if (head := file.read(9)).startswith(b"\0"):
            position, head = position + 1, head[1:]
        if head.startswith(b"TAG") and file_bytes - position == _ID3V1_BYTES:
            return True
        if len(head) < 8 or not _TRAILER_NAME.match(head):
            return False
        position += 8 + struct.unpack_from(f"{header.order}I", head, 4)[0]
    return False


def _stop_at_trailer(recording: Recording, pipe: Pipe, header: _Header, frame_bytes: int) -> None:
    """End a stream at its stated length if a chunk follows there, and otherwise read on."""
    fetch, (stated, spare) = recording.fetch, divmod(header.stated_bytes, frame_bytes)
    goes_on: bool | None = None

    def checked_fetch(start: int, count: int) -> ComplexArray:
        nonlocal goes_on
        if start < stated:
            return fetch(start, min(count, stated - start))
        if goes_on is None:
            pipe.seek(header.first + stated * frame_bytes)
            recording.count = (pipe.tell() - header.first) // frame_bytes
            head = pipe.peek(spare + 9)[spare:]
            goes_on = len(head) > 1 and not _starts_trailer(head, pipe.tell() + spare, header)
            if goes_on and stated:  # A program that writes to a pipe cannot know the length.
                recording.notes.append(
                    f"the header of {recording.path} states a length of {stated:,} samples, but "
                    "more follow. All of these are read"
                )
        return fetch(start, count) if goes_on else np.zeros(0, np.complex64)

    recording.fetch = checked_fetch


def _open_compressed(
    path: Path, file: Bytes, header: _Header, channel: Channel, files: ExitStack
) -> Recording:
    import soundfile

    if isinstance(file, Pipe):
        raise InputError(f"{path} holds compressed WAV samples, so it must be a file")
    unread_bytes = _sample_bytes(file, header, path.stat().st_size) - header.stated_bytes
    file.seek(0)
    try:
        sound = files.enter_context(soundfile.SoundFile(file))
    except soundfile.LibsndfileError as error:
        raise InputError(f"{path} is a damaged WAV file: {error.error_string}") from None
    if not sound.seekable():
        raise InputError(f"{path} is compressed as {sound.subtype}. Convert it to PCM")
    layout = Layout(np.dtype(np.float32), False, sound.channels)
    columns, notes = layout.columns(path, channel)
    if unread_bytes > 0:
        notes.append(
            f"the header of {path} leaves out {unread_bytes:,} bytes of compressed samples, and "
            "they are not read"
        )

    def fetch(start: int, count: int) -> ComplexArray:
        sound.seek(start)
        count = min(count, PIECE_BYTES // layout.frame_bytes)
        return to_complex(sound.read(count, dtype="float32", always_2d=True), columns)

    rate_hz = float(sound.samplerate)
    return Recording(path, sound.frames, fetch, rate_hz, notes, is_real=len(columns) == 1)
