"""The plot and the annotations that a search of a recording can write."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from synclib.cli.terminal import path_argument, tell

if TYPE_CHECKING:
    from synclib._arrays import ComplexArray
    from synclib.recording import Recording
    from synclib.recording.annotations import Annotations
    from synclib.recording.marks import Mark
    from synclib.recording.plot import Plot


def declare_outputs(command: "argparse._ActionsContainer") -> None:
    """Declare the arguments that name the files."""
    add = command.add_argument
    add("--plot", metavar="FILE", type=path_argument, help="draw what is found: .png, .pdf, .svg")
    add("--annotate", metavar="FILE", type=path_argument, help="write it to a .sigmf-meta file")


class Outputs:
    """The files that the options ask for. Make this before the search, since it checks the paths.

    The search covers ``count`` samples from ``first`` on. A later search replaces the annotations
    that have its ``generator``. ``inputs`` are files beside the recording that must stay.
    """

    def __init__(
        self,
        options: argparse.Namespace,
        recording: "Recording",
        *,
        first: int,
        count: int | None,
        generator: str,
        inputs: Sequence[Path] = (),
    ) -> None:
        self._name, self._searched = recording.path.name, range(first, first)
        self._last_start = first - 1
        self.plot: Plot | None = None
        self._annotations: Annotations | None = None
        if options.plot:
            from synclib.recording import plot

            self.plot = plot.Plot(options.plot, recording, first, count, inputs)
        if options.annotate:
            from synclib.recording import annotations

            path = options.annotate
            self._annotations = annotations.Annotations(path, recording, generator, inputs)

    @property
    def notes(self) -> list[str]:
        """Warnings about the files, which are complete after :meth:`write`."""
        return self._annotations.notes if self._annotations else []

    def add_samples(self, block: "ComplexArray") -> None:
        """Take the recording's next samples."""
        self._searched = range(self._searched.start, self._searched.stop + len(block))
        if self.plot:
            self.plot.add_samples(block)

    def add_mark(self, mark: "Mark") -> None:
        """Take something that was found."""
        self._last_start = max(self._last_start, mark.start)
        if self.plot:
            self.plot.add_mark(mark)
        if self._annotations:
            self._annotations.add(mark)

    def write(self, title: str, threshold: float | None = None, *, complete: bool = True) -> None:
        """Write the files. A search that is not ``complete`` got only as far as its last mark."""
        if not self._searched:
            return
        if self._annotations:
            stop = self._searched.stop if complete else self._last_start + 1
            self._annotations.write(range(self._searched.start, stop))
            tell(f"wrote {self._annotations.path}")
        if self.plot:
            self.plot.write(f"{self._name}: {title}", threshold)
            tell(f"wrote {self.plot.path}")
