"""The two jobs: build the whole book, or run one chapter with other parameters.

Both work in a new temporary folder, so nothing is cached and the sources are never written.
"""

import json
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from synclib.book import parameters, records, sources
from synclib.book.execute import Progress, execute
from synclib.book.publish import check_destination, publish
from synclib.book.render import render
from synclib.errors import BuildError, InputError
from synclib.recording.export import SUFFIXES

FRONT_PAGE = "html/index.html"


def build_book(out: Path, *, workers: int, progress: Progress) -> None:
    """Execute every chapter and render the book into ``out``."""
    # The opening page reads the other chapters' claims, so it comes last.
    chapters = [*sources.chapters(), sources.INDEX]
    names = [f"notebooks/{name}.ipynb" for name in chapters]
    with _workshop(out, names + [each for name in chapters for each in _handed_over(name)]) as (
        book,
        result,
    ):
        (result / "notebooks").mkdir()
        claims = []
        for name in chapters:
            path = book / "chapters" / f"{name}.ipynb"
            execute(sources.notebook_path(name), path, {}, workers=workers, progress=progress)
            shutil.copyfile(path, result / "notebooks" / path.name)
            notebook = records.read_notebook(path)
            records.export_preambles(notebook, result)
            claims += records.claims_in(notebook)
        _finish(book, result, claims, progress)


def run_chapter(
    chapter: str, given: Mapping[str, object], out: Path, *, workers: int, progress: Progress
) -> None:
    """Execute one chapter with the ``given`` parameters, and write its results into ``out``."""
    source = sources.notebook_path(chapter)
    if chapter == sources.INDEX:
        raise InputError("index only gathers the other chapters' claims; use 'synclib build'")
    setup = parameters.resolve(chapter, given)
    values = setup.as_dict()
    for caution in setup.cautions():
        progress(f"caution: {caution}")
    with _workshop(out, [source.name, "parameters.json", *_handed_over(chapter)]) as (book, result):
        path = book / "chapters" / source.name
        changes = {name: values[name] for name in given}
        execute(source, path, changes, workers=workers, progress=progress)
        shutil.copyfile(path, result / path.name)
        notebook = records.read_notebook(path)
        records.export(notebook, result / "figures", result / "data")
        records.export_preambles(notebook, result)
        _write_json(result / "parameters.json", values)
        toc = f"format: jb-book\nroot: chapters/{chapter}\n"
        (book / "_toc.yml").write_text(toc, encoding="utf-8")
        _finish(book, result, records.claims_in(notebook), progress)


def _handed_over(chapter: str) -> list[str]:
    """Name the preamble files that a chapter writes, so that a clash is known before it runs."""
    offered = records.bundles(
        records.read_notebook(sources.notebook_path(chapter)), records.PREAMBLE
    )
    return [each[records.PREAMBLE]["name"] + suffix for each in offered for suffix in SUFFIXES]


@contextmanager
def _workshop(out: Path, names: list[str]) -> Iterator[tuple[Path, Path]]:
    """Give a copy of the book and a folder for results, and publish them if all goes well."""
    check_destination(out, [FRONT_PAGE, "claims.json", *names])
    with tempfile.TemporaryDirectory(prefix="synclib-") as folder:
        book, result = Path(folder, "book"), Path(folder, "result")
        sources.copy_to(book)
        result.mkdir()
        yield book, result
        publish(result, out)


def _finish(book: Path, result: Path, claims: list[dict[str, Any]], progress: Progress) -> None:
    repeated = [name for name, count in Counter(c["id"] for c in claims).items() if count > 1]
    if repeated:
        raise BuildError(f"the claim {repeated[0]} is entered more than once")
    _write_json(result / "claims.json", claims)
    progress("rendering")
    shutil.move(render(book), result / "html")


def _write_json(path: Path, value: object) -> None:
    path.write_text(json.dumps(value, indent=2, allow_nan=False) + "\n", encoding="utf-8")
