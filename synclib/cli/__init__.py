"""The ``synclib`` command. Heavy imports wait until a command needs them."""

import argparse
import json
import signal
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from synclib.errors import BuildError, InputError, unknown_name


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command. Exit 0 on success, 1 on failure, 2 on bad input and 130 if interrupted."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        options = _parse(list(sys.argv[1:] if arguments is None else arguments))
        _COMMANDS[options.command](options)
    except InputError as error:
        _exit(2, f"error: {error}")
    except (BuildError, OSError) as error:
        _exit(1, f"error: {error}")
    except KeyboardInterrupt:
        _exit(130, "interrupted")
    finally:
        signal.signal(signal.SIGTERM, previous)
    sys.exit(0)


def _exit(status: int, message: str) -> NoReturn:
    print(f"synclib: {message}", file=sys.stderr)
    sys.exit(status)


def _parse(arguments: list[str]) -> argparse.Namespace:
    if arguments and not arguments[0].startswith("-") and arguments[0] not in _COMMANDS:
        raise unknown_name("command", arguments[0], _COMMANDS)
    # argparse would take a value such as -1e3 for an option. A leading space stops that.
    for index, word in enumerate(arguments[:-2]):
        if word in ("-p", "--parameter") and not arguments[index + 2].startswith("--"):
            arguments[index + 2] = " " + arguments[index + 2]

    parser = _Parser(
        prog="synclib", description="Build and rerun a study of radio synchronisation."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    build, run, params = (
        commands.add_parser(name, help=does.__doc__, description=does.__doc__, allow_abbrev=False)
        for name, does in _COMMANDS.items()
    )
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
        type=_path,
        action="append",
        default=[],
        help="a YAML or JSON file of parameters; a later file overrides an earlier one",
    )
    for command, default in ((build, "_build"), (run, "_runs/CHAPTER")):
        command.add_argument("--out", type=_path, metavar="DIR", help=f"default: {default}")
        command.add_argument("--workers", metavar="N", help="default: one per core, up to 8")
    params.add_argument("chapter", metavar="CHAPTER", nargs="?", help="default: all of them")
    return parser.parse_args(arguments)


def _path(text: str) -> Path:
    if not text.strip():
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def _progress() -> Callable[[str], None]:
    began = time.monotonic()
    return lambda text: print(f"[{time.monotonic() - began:4.0f} s] {text}", file=sys.stderr)


def _build(options: argparse.Namespace) -> None:
    """Execute every chapter and render the book."""
    from synclib.book.build import FRONT_PAGE, build_book
    from synclib.montecarlo import count_workers

    out = options.out or Path("_build")
    build_book(out, workers=count_workers(options.workers), progress=_progress())
    print(out / FRONT_PAGE)


def _run(options: argparse.Namespace) -> None:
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
    run_chapter(options.chapter, given, out, workers=workers, progress=_progress())
    print(out / FRONT_PAGE)


def _params(options: argparse.Namespace) -> None:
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


_COMMANDS = {"build": _build, "run": _run, "params": _params}
