"""What all commands share: paths as arguments, and how messages and tables are shown."""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from synclib.errors import Message, Wording

_FLAGS = {
    "sample_rate_hz": "--rate",
    "sample_type": "--format",
    "channel": "--channel",
    "start_s": "--start",
    "duration_s": "--duration",
    "centre_hz": "--centre",
    "max_cfo_hz": "--max-cfo",
    "out": "--out",
}
"""The flag for each setting that the library's messages name."""


def as_flag(name: str, value: object) -> str:
    """Word a setting as its flag."""
    return _FLAGS[name] if value is None else f"{_FLAGS[name]} {value}"


def as_parameter(name: str, value: object) -> str:
    """Word a setting for ``run``, where all but the output folder are a chapter's parameters."""
    if name == "out":
        return as_flag(name, value)
    return f"-p {name}" if value is None else f"-p {name} {value}"


def worded(text: str, wording: Wording = as_flag) -> str:
    """Put a message of the library into the command line's words."""
    return Message.of(text).worded(wording)


def path_argument(text: str) -> Path:
    """Read a path from the command line."""
    if not text.strip():
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def tell(message: str) -> None:
    """Write a message that is no result."""
    print(f"synclib: {message}", file=sys.stderr)


def progress() -> Callable[[str], None]:
    """Return a function that reports a step, with the time since this call."""
    began = time.monotonic()

    def report(text: str) -> None:  # in one write, since two chapters report at once
        sys.stderr.write(f"[{time.monotonic() - began:4.0f} s] {text}\n")

    return report


def row(cells: Sequence[object], header: Sequence[str]) -> str:
    """Align one row of a table under its header."""
    return "  ".join(f"{cell!s:>{len(name)}}" for cell, name in zip(cells, header, strict=True))
