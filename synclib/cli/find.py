"""The command that finds a known preamble in a recording."""

import argparse
import json
import time
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from synclib.cli.recordings import declare_file, hertz, number, open_file, rounded, warn
from synclib.cli.terminal import path_argument, progress, row, tell, worded
from synclib.errors import InputError
from synclib.inputs.numbers import read_bounded

if TYPE_CHECKING:
    from synclib._arrays import Array

MAX_BLOCK_SAMPLES = 2**22
_MIRROR_SAMPLES = 2**21
_FIND_HEADER = ("       Start", "    Time (s)", "Offset (Hz)", "Score")


def declare(find: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    declare_file(find)
    add = find.add_argument
    add("--preamble", metavar="FILE", type=path_argument, required=True, help="what to look for")
    add("--preamble-rate", metavar="HZ", help="its sample rate, if that is not the recording's")
    add("--max-cfo", metavar="HZ", help="default: a tenth of the sample rate, up to 150k")
    add("--invert", action="store_true", help="correct an inverted spectrum (I and Q swapped)")
    add("--block-size", metavar="N", default=2**18, help="samples to read at a time")
    add = find.add_mutually_exclusive_group().add_argument
    add("--false-alarm-rate", metavar="R", default="1e-4", help="default: 1e-4 a second")
    add("--threshold", metavar="SCORE", help="a fixed score to pass, from 0 to 1")


def find(options: argparse.Namespace) -> None:
    """Find every occurrence of a known preamble in a recording."""
    from synclib._process import one_thread
    from synclib.recording.preamble import read_preamble
    from synclib.stream import Finder

    block_size = int(read_bounded("--block-size", options.block_size, int, 1, MAX_BLOCK_SAMPLES))
    false_alarm_rate = number("--false-alarm-rate", options.false_alarm_rate)
    threshold = None if options.threshold is None else number("--threshold", options.threshold)
    own_rate_hz = hertz("--preamble-rate", options.preamble_rate)
    max_cfo_hz = hertz("--max-cfo", options.max_cfo)
    with open_file(options) as recording, one_thread:
        rate_hz = recording.known_rate_hz()
        preamble = read_preamble(options.preamble, rate_hz, own_rate_hz)
        if recording.count < len(preamble.values):
            raise InputError(
                f"{recording.path} is too short: it has {recording.count:,} samples, and the "
                f"preamble has {len(preamble.values):,}"
            )
        max_cfo_hz = preamble.max_cfo_hz if max_cfo_hz is None else max_cfo_hz
        finder = Finder(
            preamble.values,
            sample_rate_hz=rate_hz,
            max_cfo_hz=max_cfo_hz,
            false_alarm_rate=false_alarm_rate,
            threshold=threshold,
        )
        notes = [*map(worded, recording.notes), *preamble.notes]
        if finder.threshold > 0.9:
            notes.append(
                f"a preamble this short must score {finder.threshold:.3f} to stand out from noise"
            )
        warn(notes)

        blocks = _with_progress(recording.blocks(block_size), recording.count)
        found = finder.search(block.conj() if options.invert else block for block in blocks)
        output = _Detections(rate_hz, as_json=options.json)
        try:
            for occurrence in found:
                output.add(rounded(asdict(occurrence)))
        except (InputError, KeyboardInterrupt):
            output.close({"complete": False} if output.count else None)
            raise
        if finder.beyond_hz is not None:
            notes.append(
                f"the first match fits far better at {finder.beyond_hz:+,.0f} Hz, outside the "
                "search, so these may be its ghosts. Try a wider --max-cfo"
            )
            warn(notes[-1:])
        rejected, mirrored = finder.best_rejected, finder.mirrored
        if not output.count and not mirrored:
            start = recording.read(0, _MIRROR_SAMPLES)
            mirrored = len(list(finder.search([start if options.invert else start.conj()])))
    if mirrored:
        notes.append(
            f"the preamble's mirror image matches in {mirrored:,} place{'s' * (mirrored > 1)}, so "
            "the spectrum may be inverted, as when I and Q are swapped. Try "
            + ("without --invert" if options.invert else "--invert")
        )
        warn(notes[-1:])
    output.close(
        {
            "complete": True,
            "best_rejected": rejected and rounded(asdict(rejected)),
            "sample_rate_hz": rate_hz,
            "samples": recording.count,
            "max_cfo_hz": max_cfo_hz,
            "threshold": round(finder.threshold, 6),
            "false_alarm_rate": None if threshold else false_alarm_rate,
            "warnings": notes,
        }
    )
    rule = "" if threshold else f", for {false_alarm_rate:g} false alarms a second"
    summary = f"within ±{max_cfo_hz:,.0f} Hz, at a threshold of {finder.threshold:.3f}{rule}"
    if output.count:
        tell(f"{output.count:,} found {summary}")
        return
    best = (
        f" The best score was {rejected.score:.3f}, at sample {rejected.start} and "
        f"{rejected.cfo_hz:+,.0f} Hz."
        if rejected and rejected.score
        else ""
    )
    (tell if options.json else print)(
        f"No preamble found {summary}.{best} Check that the preamble has the recording's sample "
        "rate, or give --preamble-rate. Try a wider --max-cfo, and filter out any strong tone."
    )


class _Detections:
    """Print detections as they come, so that memory does not grow with their number."""

    def __init__(self, rate_hz: float, *, as_json: bool) -> None:
        self._rate_hz, self._as_json, self.count = rate_hz, as_json, 0

    def add(self, found: dict[str, Any]) -> None:
        if self._as_json:
            lead = "," if self.count else '{\n  "detections": ['
            print(f"{lead}\n    {json.dumps(found)}", end="")
        else:
            if not self.count:
                print("  ".join(_FIND_HEADER))
            place = found["start"], f"{found['start'] / self._rate_hz:.6f}"
            print(row([*place, f"{found['cfo_hz']:+.1f}", f"{found['score']:.3f}"], _FIND_HEADER))
        self.count += 1

    def close(self, fields: dict[str, Any] | None) -> None:
        if self._as_json and fields:
            lead = "\n  ]," if self.count else '{\n  "detections": [],'
            print(lead + json.dumps(fields, indent=2)[1:])


def _with_progress(blocks: Iterable["Array"], count: int) -> Iterator["Array"]:
    """Report every two seconds, and at the end of a file that takes more than a moment."""
    report, last, done = progress(), time.monotonic(), 0
    for block in blocks:
        yield block
        done += len(block)
        if time.monotonic() - last > 2 or done == count > 2**20:
            last = time.monotonic()
            report(f"{100 * done // count:3d}% of {count:,} samples")
