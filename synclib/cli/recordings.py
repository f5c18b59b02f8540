"""What the commands that search a recording have in common."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from synclib.cli.terminal import path_argument, tell, worded
from synclib.inputs.numbers import read_hertz, read_number

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from synclib.recording import Recording


def declare_file(command: argparse.ArgumentParser) -> None:
    """Declare the arguments that name the recording."""
    add = command.add_argument
    add("file", metavar="FILE", type=path_argument, help="SigMF, WAV, .npy, or raw I and Q")
    add("--rate", metavar="HZ", help="the sample rate, such as 1.92M, if the file has none")
    add("--format", metavar="TYPE", help="cu8, ci8, ci16 or cf32; default: by the extension")
    add("--json", action="store_true", help="print JSON, not a table")


def open_file(options: argparse.Namespace) -> "AbstractContextManager[Recording]":
    from synclib.recording import open_recording

    rate_hz = hertz("--rate", options.rate)
    return open_recording(options.file, sample_rate_hz=rate_hz, sample_type=options.format)


def number(name: str, text: str) -> float:
    return float(read_number(name, text))


def hertz(name: str, text: str | None) -> float | None:
    return None if text is None else read_hertz(name, text)


def warn(notes: Sequence[str]) -> None:
    for note in notes:
        tell(f"warning: {worded(note)}")


def rounded(fields: dict[str, Any]) -> dict[str, Any]:
    def short(name: str, value: float) -> float:
        return (
            round(value, 2) + 0.0
            if name.endswith(("_hz", "_db", "_ppm"))
            else float(f"{value:.6g}")
        )

    return {k: short(k, v) if isinstance(v, float) else v for k, v in fields.items()}
