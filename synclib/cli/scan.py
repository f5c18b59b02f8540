"""The command that finds the cells in a recording."""

import argparse
import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from synclib.cli.recordings import declare_file, number, open_file, rounded, warn
from synclib.cli.terminal import row, tell, worded
from synclib.inputs.numbers import read_hertz, read_seconds

if TYPE_CHECKING:
    pass

_CELL_HEADER = ("PCI", "Duplex", "  Prefix", "Offset (Hz)", "Frame start", "Score", "Power (dB)")


def declare(scan: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    declare_file(scan)
    add = scan.add_argument
    add("--start", metavar="TIME", default="0", help="where the span starts; default: 0 s")
    add("--duration", metavar="TIME", default="160ms", help="its length; default: 160ms")
    add("--max-cfo", metavar="HZ", default="150k", help="the largest offset; default: 150k")
    add("--max-ppm", metavar="PPM", default="125", help="clock error; default: 125")
    add("--false-alarm-rate", metavar="P", default="1e-4", help="default: 1e-4 a scan")


def scan(options: argparse.Namespace) -> None:
    """Find the LTE cells in a recording."""
    from synclib import lte
    from synclib.lte.span import closest_miss, read_span, remedies

    max_cfo_hz = read_hertz("--max-cfo", options.max_cfo)
    start_s = read_seconds("--start", options.start)
    duration_s = read_seconds("--duration", options.duration)
    max_clock_ppm = number("--max-ppm", options.max_ppm)
    false_alarm_rate = number("--false-alarm-rate", options.false_alarm_rate)
    with open_file(options) as recording:
        warn(recording.notes)
        span = read_span(recording, start_s, duration_s)
    result = lte.scan(
        span.signal,
        sample_rate_hz=span.sample_rate_hz,
        max_cfo_hz=max_cfo_hz,
        max_clock_ppm=max_clock_ppm,
        false_alarm_rate=false_alarm_rate,
    )
    notes = []
    if result.inverted:
        notes.append(
            "the spectrum is inverted, as when I and Q are swapped. The results are those of the "
            "corrected signal"
        )
    warn(notes)

    def entry(cell: lte.Cell) -> dict[str, Any]:
        return rounded(asdict(cell)) | {"frame_start": span.first + cell.frame_start}

    cells = [entry(cell) for cell in result.cells]
    if options.json:
        report = {
            "cells": cells,
            "best_rejected": result.best_rejected and entry(result.best_rejected),
            "inverted": result.inverted,
            "sample_rate_hz": span.sample_rate_hz,
            "start": span.first,
            "samples": len(span.signal),
            "max_cfo_hz": max_cfo_hz,
            "false_alarm_rate": false_alarm_rate,
            "warnings": [*map(worded, recording.notes), *notes],
        }
        print(json.dumps(report, indent=2))
    elif cells:
        print("  ".join(_CELL_HEADER))
        for cell in cells:
            kind = cell["pci"], cell["duplex"], cell["cp"]
            place = f"{cell['cfo_hz']:+.0f}", cell["frame_start"]
            strength = f"{cell['score']:.2f}", f"{cell['power_db']:.1f}"
            print(row([*kind, *place, *strength], _CELL_HEADER))
    if not cells:
        steps = [f"- {worded(step)}" for step in remedies(span, max_cfo_hz)]
        (tell if options.json else print)("\n".join([closest_miss(result), "What to try:", *steps]))
