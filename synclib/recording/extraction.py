"""Cut the samples around each mark out of a recording, as SigMF recordings of their own."""

import math
import re
import sys
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from synclib._arrays import ComplexArray
from synclib._scratch import replacing
from synclib.errors import InputError, located
from synclib.recording.annotations import (
    DATA,
    MAX_MARKS,
    META,
    START,
    Fields,
    annotation,
    describe,
    float_type,
    write_metadata,
)
from synclib.recording.captures import start_of, whole_field
from synclib.recording.destinations import check_folder
from synclib.recording.marks import Mark
from synclib.recording.source import Recording

MAX_BURST_SAMPLES = 2**22
_MAX_PREAMBLES = 512  # The longest burst of unstated length, in lengths of its preamble.
_SEARCH_DELAY = 2**23 + 2**20  # How far a search may have read beyond a mark when it reports it.
_BLOCK_SAMPLES = 2**20
_EXTENSION = {"name": "synclib", "version": "1.0.0", "optional": True}
_OF_THE_WHOLE_FILE = {
    f"core:{name}"
    for name in (
        *("sha512", "dataset", "offset", "num_channels", "header_bytes", "trailing_bytes"),
        *("metadata_only", "collection", "data_doi", "meta_doi", "uuid"),
    )
}


class Bursts:
    """A folder of bursts. Making this checks the folder, and writes nothing.

    A burst has ``length`` samples from its mark's start. Without a length it ends where its power
    falls, or at the next mark. A quarter of the mark's length is added at each end.

    A stream's bursts are written as it goes. A file's are read again at the end, in one pass.
    """

    def __init__(
        self, folder: Path, recording: Recording, length: int | None, generator: str
    ) -> None:
        self.folder, self._recording, self._generator = folder, recording, generator
        self._length = length
        self._stem = "burst" if recording.is_stream else recording.path.stem
        if length is not None and not 0 < length <= MAX_BURST_SAMPLES:
            raise InputError(f"a burst can have 1 to {MAX_BURST_SAMPLES:,} samples, not {length:,}")
        check_folder(folder)
        taken = re.compile(rf"{re.escape(self._stem)}_\d{{12,}}\.sigmf-(meta|data)", re.IGNORECASE)
        if old := next((path for path in folder.glob("*") if taken.fullmatch(path.name)), None):
            raise InputError(
                f"{folder} already holds bursts, such as {old.name}, and they are not overwritten. "
                "Choose another folder"
            )
        self._source = describe(recording)
        with located(f"{recording.path} has faulty SigMF metadata"):
            self._annotated = [
                (start_of(entry), whole_field(entry, "core:sample_count", sys.maxsize), entry)
                for entry in recording.annotations
                if entry.get("core:generator") != generator
            ]
        self._waiting: deque[Mark] = deque()
        self._recent: deque[tuple[int, ComplexArray]] = deque()
        self._seen = range(0)
        self.count = 0
        """The bursts that have been written."""
        self.notes: set[str] = set()
        """Warnings for the user."""

    def add_samples(self, start: int, block: ComplexArray) -> None:
        """Take the next samples, which begin at ``start``."""
        self._seen = range(self._seen.start if self._seen else start, start + len(block))
        if self._recording.is_stream:
            self._buffer(start, block)

    def add_mark(self, mark: Mark) -> None:
        """Take a mark. Marks come in the order of their starts."""
        if self.count + len(self._waiting) >= MAX_MARKS:
            self.notes.add(f"{self.folder} holds only the first {MAX_MARKS:,} bursts")
        elif not self._waiting or mark.start != self._waiting[-1].start:
            self._waiting.append(mark)
            self._write_passed()

    def finish(self) -> None:
        """Write the remaining bursts, with as many of their samples as there are."""
        if self._waiting and not self._recording.is_stream:
            start = max(self._longest().start, self._seen.start)
            for block in self._recording.blocks(_BLOCK_SAMPLES, start, self._seen.stop - start):
                self._buffer(start, block)
                start += len(block)
                if not self._waiting:
                    break
        while self._waiting:
            self._write_next()

    def _buffer(self, start: int, block: ComplexArray) -> None:
        self._recent.append((start, block))
        self._write_passed()
        oldest = min(self._longest().start if self._waiting else start, start - _SEARCH_DELAY)
        while self._recent[0][0] + len(self._recent[0][1]) < oldest:
            self._recent.popleft()

    def _available(self) -> range:
        if not self._recent:
            return range(0)
        return range(self._recent[0][0], self._recent[-1][0] + len(self._recent[-1][1]))

    def _longest(self) -> range:
        """Return the most samples that the next burst can need, with its margins."""
        mark = self._waiting[0]
        length = self._length or min(_MAX_PREAMBLES * mark.length, MAX_BURST_SAMPLES)
        if not self._length and len(self._waiting) > 1:
            length = min(length, self._waiting[1].start - mark.start)
        margin = mark.length // 4
        return range(mark.start - margin, mark.start + max(length, mark.length) + margin)

    def _write_passed(self) -> None:
        while self._waiting:
            # A mark that the search has not reported yet might end this burst.
            delay = 0 if self._length or len(self._waiting) > 1 else _SEARCH_DELAY
            if self._available().stop < self._longest().stop + delay:
                return
            self._write_next()

    def _write_next(self) -> None:
        longest, available, mark = self._longest(), self._available(), self._waiting.popleft()
        if mark.start < available.start:
            self.notes.add("some bursts had left the stream's buffer. Cut them from a file instead")
            return
        first, margin = max(longest.start, available.start), mark.start - longest.start
        samples = self._read(range(first, min(longest.stop, available.stop)))
        if not self._length:
            lead = mark.start - first
            samples = samples[: lead + _burst_length(samples[lead:], mark) + margin]
        stored = samples.real.astype("<f4") if self._recording.is_real else samples.astype("<c8")
        name = f"{self._stem}_{mark.start:012d}"
        document = self._metadata(mark, range(first, first + len(samples)))
        with replacing(self.folder / (name + DATA)) as draft:
            draft.write_bytes(stored.data)
            write_metadata(self.folder / (name + META), document)
        self.count += 1

    def _read(self, kept: range) -> ComplexArray:
        return np.concatenate(
            [
                block[max(kept.start - start, 0) : kept.stop - start]
                for start, block in self._recent
                if kept.start - len(block) < start < kept.stop
            ]
        )

    def _metadata(self, mark: Mark, kept: range) -> Fields:
        recording, source = self._recording, self._source
        first, stop = recording.first_index + kept.start, recording.first_index + kept.stop
        fields = _portable(source["global"]) | {
            "core:datatype": float_type(recording),
            "core:sample_rate": recording.known_rate_hz(),
            "synclib:source": recording.path.name,
            "synclib:source_start": kept.start,
        }
        extensions = fields.get("core:extensions", [])
        if isinstance(extensions, list) and _EXTENSION not in extensions:
            fields["core:extensions"] = [*extensions, _EXTENSION]
        ordered = sorted(source["captures"], key=start_of)
        begun = [capture for capture in ordered if start_of(capture) <= first] or ordered[:1]
        later = [capture for capture in ordered[len(begun) :] if start_of(capture) < stop]
        captures = [self._capture(capture, first) for capture in [begun[-1], *later]]
        annotations = [
            _portable(entry) | {START: begin - first, "core:sample_count": end - begin}
            for start, count, entry in self._annotated
            if (begin := max(start, first)) < (end := min(start + count, stop))
        ]
        annotations.append(annotation(mark, mark.start - kept.start, recording, self._generator))
        return {"global": fields, "captures": captures, "annotations": annotations}

    def _capture(self, capture: Fields, first: int) -> Fields:
        """Move a capture segment, and its time, to a burst that starts at the index ``first``."""
        start = start_of(capture)
        skipped = max(first - start, 0)
        moved: Fields = _portable(capture) | {
            START: max(start - first, 0),
            "core:global_index": whole_field(capture, "core:global_index", start) + skipped,
        }
        with suppress(KeyError, TypeError, ValueError):
            began = datetime.fromisoformat(moved.pop("core:datetime"))
            began = began.astimezone(UTC) if began.tzinfo else began
            began += timedelta(seconds=skipped / self._recording.known_rate_hz())
            moved["core:datetime"] = f"{began:%Y-%m-%dT%H:%M:%S.%fZ}"
        return moved


def _burst_length(samples: ComplexArray, mark: Mark) -> int:
    """Return how long the power stays up, by Page's cumulative sum. The mark begins at sample 0.

    The score is the preamble's share of the power. The level to stay above is a quarter of that
    share over the noise, less three standard errors. So a burst too weak to see is never cut short.
    """
    power = abs(samples.astype(complex)) ** 2
    total, share = power[: mark.length].mean(), mark.score or 0
    level = total * ((1 - share) * (1 - 3 / math.sqrt(mark.length)) + share / 4)
    excess = np.cumsum(np.r_[0, power[mark.length :] - level])
    # A silence of two preambles ends the burst, whatever comes after it.
    has_ended = np.maximum.accumulate(excess) - excess > total * share / 4 * 2 * mark.length
    return mark.length + int(excess[: has_ended.argmax() or None].argmax())


def _portable(fields: Mapping[str, Any]) -> Fields:
    return {name: value for name, value in fields.items() if name not in _OF_THE_WHOLE_FILE}
