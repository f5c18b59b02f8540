"""What all commands share: paths as arguments, and how progress and tables are shown."""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path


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
