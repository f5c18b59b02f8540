"""The commands that build the book and run its chapters."""

import argparse
import json
from pathlib import Path

from synclib.cli.terminal import path_argument, progress


def declare(
    build: argparse.ArgumentParser, run: argparse.ArgumentParser, params: argparse.ArgumentParser
) -> None:
    """Declare the arguments of the three commands."""
    run.add_argument("chapter", metavar="CHAPTER", help="its name, as 'synclib params' lists it")
    run.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter; this overrides any file",
    )
    run.add_argument(
        "-f",
        "--file",
        type=path_argument,
        action="append",
        default=[],
        help="a YAML or JSON file of parameters; a later file overrides an earlier one",
    )
    for command, default in ((build, "_build"), (run, "_runs/CHAPTER")):
        command.add_argument("--out", type=path_argument, metavar="DIR", help=f"default: {default}")
        command.add_argument("--workers", metavar="N", help="default: one per core, up to 8")
    params.add_argument("chapter", metavar="CHAPTER", nargs="?", help="default: all of them")


def build(options: argparse.Namespace) -> None:
    """Execute every chapter and render the book."""
    from synclib.book.build import FRONT_PAGE, build_book
    from synclib.montecarlo import count_workers

    out = options.out or Path("_build")
    build_book(out, workers=count_workers(options.workers), progress=progress())
    print(out / FRONT_PAGE)


def run(options: argparse.Namespace) -> None:
    """Run one chapter with your own parameters."""
    from synclib.book.build import FRONT_PAGE, run_chapter
    from synclib.book.parameter_file import read_parameter_file, without_repeats
    from synclib.montecarlo import count_workers

    given: dict[str, object] = {}
    for path in options.file:
        given |= read_parameter_file(path)
    given |= without_repeats(((k, v.strip()) for k, v in options.parameter), "the command line")
    out = options.out or Path("_runs", options.chapter)
    workers = count_workers(options.workers)
    run_chapter(options.chapter, given, out, workers=workers, progress=progress())
    print(out / FRONT_PAGE)


def params(options: argparse.Namespace) -> None:
    """List parameters with their type, default, unit, range and meaning."""
    from synclib.book import parameters, sources

    for chapter in sources.chapters() if options.chapter is None else [options.chapter]:
        declared = parameters.declared(chapter)
        print(chapter if declared else f"{chapter} has no parameters")
        for each in declared:
            print(f"\n  {each.name}: {each.type} = {json.dumps(each.default)}")
            notes = {"unit": each.unit, "range": each.limits}
            details = "; ".join(f"{name}: {note}" for name, note in notes.items() if note)
            print(f"      {each.meaning}" + (f" ({details})" if details else ""))
