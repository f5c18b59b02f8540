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
_PARTS = {(_PCM, 1): "u1", (_PCM, 2): "i2", (_PCM, 4): "i4", (_FLOAT, 4): "f4", (_FLOAT, 8): "f8"}
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_KNOWN_TRAILER = re.compile(rb"LIST|JUNK|auxi|cue |id3 |ID3[ \2-\4]")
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


def open_wav(path: Path, file: Bytes, channel: Channel, files: ExitStack) -> Recording:
    """Open a WAV file. Two channels are I on the left and Q on the right."""
    header = _read_header(path, file)
    if header.layout is None:
        return _open_compressed(path, file, channel, files)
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
    order = ">" if file.read(12).startswith(b"RIFX") else "<"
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
        code, channels, rate_hz, _, _, bits = struct.unpack_from(f"{order}HHIIHH", form)
        if code == _EXTENSIBLE:
            (code,) = struct.unpack_from(f"{order}I", form, 24)
        if b"ds64" in chunks and size in (0, 2**32 - 1):
            (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    except struct.error:
        raise InputError(f"{path} is a damaged WAV file: its header is cut short") from None
    width = -(-bits // 8)
    layout = None
    if (code, width) == (_PCM, 3):
        layout = Layout(INT24[order], False, channels)
    elif (code, width) in _PARTS:
        layout = Layout(np.dtype(order + _PARTS[code, width]), False, channels)
    frequency_hz = _tuned_frequency_hz(chunks.get(b"auxi", b""))
    return _Header(order, layout, float(rate_hz), frequency_hz, file.tell(), size)


def _tuned_frequency_hz(auxi: bytes) -> float | None:
    """Read SpectraVue's chunk, which has two dates of 16 bytes and then the frequency."""
    if len(auxi) < 36:
        return None
    month, frequency_hz = struct.unpack_from("<2xH28xI", auxi)
    return float(frequency_hz) if month <= 12 and frequency_hz else None  # Others put XML here.


def _sample_bytes(file: Bytes, header: _Header, file_bytes: int) -> int:
    """Believe the stated length, plus any wraps of its 32 bits, only if chunks alone follow it."""
    for end in range(header.first + header.stated_bytes, file_bytes + 1, 2**32):
        if _only_chunks_follow(file, header.order, end, file_bytes):
            return end - header.first
    return file_bytes - header.first


def _only_chunks_follow(file: Bytes, order: str, position: int, file_bytes: int) -> bool:
    for _ in range(_MAX_CHUNKS):
        if file_bytes - position in (0, position % 2):
            return True
        file.seek(position)
        head = peek(file, 9)
        if position % 2 and not head[0]:
            position, head = position + 1, head[1:]
        if _KNOWN_TRAILER.match(head) or (head[:3], file_bytes - position) == (
            b"TAG",
            _ID3V1_BYTES,
        ):
            return True
        if len(head) < 8 or not _CHUNK_NAME.match(head):
            return False
        position += 8 + struct.unpack_from(f"{order}I", head, 4)[0]
        if position > file_bytes:
            return False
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
            fetch(stated, 0)
            pad = header.stated_bytes % 2
            head = pipe.peek(spare + pad + 8)[spare + pad :]
            is_small = len(head) == 8 and struct.unpack(f"{header.order}4xI", head)[0] < 2**24
            is_chunk = _KNOWN_TRAILER.match(head) or (is_small and _CHUNK_NAME.match(head))
            goes_on = bool(head) and not is_chunk
            if goes_on and stated:  # A program that writes to a pipe cannot know the length.
                recording.notes.append(
                    f"the header of {recording.path} states a length of {stated:,} samples, but "
                    "more follow. All of these are read"
                )
        return fetch(start, count) if goes_on else np.zeros(0, np.complex64)

    recording.fetch = checked_fetch


def _open_compressed(path: Path, file: Bytes, channel: Channel, files: ExitStack) -> Recording:
    import soundfile

    if isinstance(file, Pipe):
        raise InputError(f"{path} holds compressed WAV samples, so it must be a file")
    file.seek(0)
    try:
        sound = files.enter_context(soundfile.SoundFile(file))
    except soundfile.LibsndfileError as error:
        raise InputError(f"{path} is a damaged WAV file: {error.error_string}") from None
    if not sound.seekable():
        raise InputError(f"{path} is compressed as {sound.subtype}. Convert it to PCM")
    layout = Layout(np.dtype(np.float32), False, sound.channels)
    columns, notes = layout.columns(path, channel)

    def fetch(start: int, count: int) -> ComplexArray:
        sound.seek(start)
        count = min(count, PIECE_BYTES // layout.frame_bytes)
        return to_complex(sound.read(count, dtype="float32", always_2d=True), columns)

    rate_hz = float(sound.samplerate)
    return Recording(path, sound.frames, fetch, rate_hz, notes, is_real=len(columns) == 1)
