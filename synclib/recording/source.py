"""An open recording, whatever file it is in."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from synclib._arrays import Array, ComplexArray
from synclib.errors import InputError


@dataclass
class Recording:
    """Complex samples in a file. Nothing is read until it is asked for."""

    path: Path
    count: int
    """The number of samples."""
    fetch: Callable[[int, int], ComplexArray] = field(repr=False)
    sample_rate_hz: float | None = None
    """The rate that the caller gave, or else the one that the file states."""
    notes: list[str] = field(default_factory=list)
    """Warnings about the file, for its owner."""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """The global fields of a SigMF file."""

    def known_rate_hz(self) -> float:
        """Return the sample rate, or an error if nobody gave one."""
        if self.sample_rate_hz is None:
            raise InputError(
                f"{self.path} does not state its sample rate. Give the rate, as in --rate 1.92M"
            )
        return self.sample_rate_hz

    def read(self, start: int = 0, count: int | None = None) -> ComplexArray:
        """Return up to ``count`` samples from ``start``. Integers are scaled to ±1."""
        if not 0 <= start < self.count:
            raise InputError(
                f"{self.path} has {self.count:,} samples, so none is at position {start:,}"
            )
        count = self.count - start if count is None else min(count, self.count - start)
        values = self.fetch(start, count)
        if len(values) < count:
            raise InputError(f"{self.path} ends early, at sample {start + len(values):,}")
        if not (good := np.isfinite(values)).all():
            raise InputError(
                f"{self.path} holds NaN or infinity, first at sample {start + good.argmin():,}"
            )
        return values

    def blocks(self, size: int) -> Iterator[ComplexArray]:
        """Yield the whole recording, ``size`` samples at a time."""
        return (self.read(start, size) for start in range(0, self.count, size))


def to_complex(pairs: Array) -> ComplexArray:
    """Turn I and Q, on the last axis, into complex samples. Integers are scaled to ±1."""
    kind, size = pairs.dtype.kind, pairs.dtype.itemsize
    with np.errstate(invalid="ignore"):  # A damaged float is reported once it is a NaN.
        values: Array = np.array(pairs, np.float64 if size > 4 else np.float32, order="C")
    if kind != "f":
        values *= 2.0 ** (1 - 8 * size)
        values -= kind == "u"
    return np.asarray(values.view(f"c{2 * values.itemsize}")[..., 0])


def interleaved(path: Path, file: IO[bytes], part: np.dtype, first: int, size: int) -> Recording:
    """Describe ``size`` bytes of I and Q in turn, from the byte ``first`` of an open file."""
    count, spare = divmod(size, 2 * part.itemsize)

    def fetch(start: int, wanted: int) -> ComplexArray:
        file.seek(first + 2 * part.itemsize * start)
        data = file.read(2 * part.itemsize * wanted)
        parts = np.frombuffer(data, part, len(data) // (2 * part.itemsize) * 2)
        return to_complex(parts.reshape(-1, 2))

    notes = [f"the last sample of {path} is cut short, and is left out"] if spare else []
    return Recording(path, count, fetch, notes=notes)
