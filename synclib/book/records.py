"""The claims, figures and tables that an executed notebook holds, and their export as files."""

import base64
import csv
import itertools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import nbformat
import numpy as np

from synclib.recording.export import write_preamble

CLAIM = "application/vnd.synclib.claim+json"
FIGURE = "application/vnd.synclib.figure+json"
TABLE = "application/vnd.synclib.table+json"
PREAMBLE = "application/vnd.synclib.preamble+json"

_FIGURE_COLUMNS = ("panel", "series", "x_label", "y_label", "x", "y", "low", "high", "value")
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?")


def read_notebook(path: Path) -> Any:
    """Open a notebook."""
    return nbformat.read(path, as_version=4)


def bundles(notebook: Any, kind: str) -> Iterator[Mapping[str, Any]]:
    """Yield the outputs that hold a record of one kind."""
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            if kind in output.get("data", ()):
                yield output.data


def claims_in(notebook: Any) -> list[dict[str, Any]]:
    """Return a notebook's entries for ``claims.json``."""
    return [dict(bundle[CLAIM]["claim"]) for bundle in bundles(notebook, CLAIM)]


def export(notebook: Any, figures: Path, data: Path) -> None:
    """Write each figure as PNG, and each figure's and table's data as CSV."""
    figures.mkdir(parents=True, exist_ok=True)
    data.mkdir(parents=True, exist_ok=True)
    for bundle in bundles(notebook, FIGURE):
        record = bundle[FIGURE]
        (figures / f"{record['name']}.png").write_bytes(base64.b64decode(bundle["image/png"]))
        common = record.get("common", {})
        rows = [row for series in record["series"] for row in _figure_rows({**common, **series})]
        columns = [key for key in _FIGURE_COLUMNS if any(key in row for row in rows)]
        table = [columns, *([row.get(key, "") for key in columns] for row in rows)]
        write_csv(data / f"{record['name']}.csv", table)
    for bundle in bundles(notebook, TABLE):
        write_csv(data / f"{bundle[TABLE]['name']}.csv", bundle[TABLE]["rows"])


def export_preambles(notebook: Any, folder: Path) -> None:
    """Write each preamble that a notebook hands over."""
    for bundle in bundles(notebook, PREAMBLE):
        record = bundle[PREAMBLE]
        values = np.array(record["values"].split(), float).view(complex)
        write_preamble(folder / record["name"], values, dict(record["facts"]))


def _figure_rows(series: Mapping[str, str]) -> Iterator[dict[str, str]]:
    arrays = {key: series[key].split() for key in _FIGURE_COLUMNS[4:] if key in series}
    if "value" in arrays:
        grid = list(itertools.product(arrays["y"], arrays["x"]))
        arrays |= {"y": [y for y, _ in grid], "x": [x for _, x in grid]}
    for values in zip(*arrays.values(), strict=True):
        yield {**series, **dict(zip(arrays, values, strict=True))}


def write_csv(path: Path, rows: list[list[Any]]) -> None:
    """Write a table that a spreadsheet opens as it is."""
    # Without a byte-order mark, Excel garbles "Δf" and "±".
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file).writerows([_inert(cell) for cell in row] for row in rows)


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula and not _NUMBER.fullmatch(cell) else cell
