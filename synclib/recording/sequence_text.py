"""Read a sequence from text: one complex column or two real ones, as any program writes them."""

import csv
import re

import numpy as np

from synclib._arrays import ComplexArray
from synclib.errors import InputError, quoted

_REAL = r"(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"
_VALUE = re.compile(rf"[-+]?{_REAL}(?:(?:[-+]|\+-){_REAL}?j)?|[-+]?{_REAL}?j")
_COMMENT = ("#", "%", "//", "```")
_PARTS = [
    re.compile(rf"({names})( \w+)?|\w+ ({names})")
    for names in ("i|re|real|in ?phase", "q|im|imag|imaginary|quadrature")
]
_POLAR = r"mag(nitude)?|abs|amp(litude)?|phase|angle|arg"
_PAIR = re.compile(r"\(\d+\.\d*,\d+\.\d*\),?")
_MISSING = re.compile(r"(?i)n/?a|null|none|#[a-z/0]+[!?]?")
_ANY_SEPARATOR = r"[\s,;|]", r"[\s;|]"
_Lines = list[tuple[int, str]]
_Rows = list[tuple[int, list[str]]]


def parse_sequence(text: str) -> ComplexArray:
    """Return the values. A header, a title, comments and a column of row numbers are passed over.

    >>> parse_sequence("I;Q\\n1,5;-2\\n0;1")
    array([1.5-2.j, 0. +1.j])
    """
    # In source code, a sequence may have a name before it, and all its pairs on one line.
    text = re.sub(r"\A[^=\n#%]*= *(np\.array\()?(?=[\[{])", "", text)
    text = re.sub(r"(?<=[\]}]) *, *(?=[\[{])", "\n", text)
    text = re.sub(r"(?<=\d)f\b", "", text)
    text = re.sub(r"(?m)^ *[][{}();]+ *$", "", text)
    lines = [(number, line.strip(" ")) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, line) for number, line in lines if line.strip(',;\t" ')]
    for number, line in lines:
        if re.search(r'(^|[,;\t]) *"?\([\d.,]+\)"? *($|[,;\t])', line) and not _PAIR.fullmatch(
            line
        ):
            raise InputError(f"line {number} is ambiguous: brackets may mean a minus sign")
    header, rows = _table(_named_columns(lines))
    if not rows:
        raise InputError("it is empty: no line holds only numbers" + _first_line(lines))
    width = len(rows[0][1])
    for number, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"line {number} has {len(cells)} values, but line {rows[0][0]} has {width}"
            )
    _check_marks(rows)
    table = np.array([[_complex(cell) for cell in cells] for _, cells in rows])
    return _columns(table, header)


def _named_columns(lines: _Lines) -> _Lines:
    """If a header names the columns of I and Q, keep only those, in that order."""
    for index, (_, line) in enumerate(lines[:100]):
        for mark in ";\t,| ":
            names = [" ".join(_names(cell, "\n")) for cell in _split(line.lstrip("#% "), mark)]
            places = [
                [i for i, name in enumerate(names) if part.fullmatch(name)] for part in _PARTS
            ]
            body = [(n, each) for n, each in lines[index + 1 :] if each != line]
            body = [(n, each) for n, each in body if not _is_comment(each)]
            if [len(each) for each in places] != [1, 1] or not any(mark in x for _, x in body):
                continue
            kept = [(0, "I;Q")]
            for number, each in body:
                cells = _split(each, mark)
                pair = [cells[i] for (i,) in places if i < len(cells)]
                if (
                    any(cells[len(names) :])
                    or len(pair) < 2
                    or not all(_VALUE.fullmatch(_tidy(x)) for x in pair)
                ):
                    raise InputError(f"line {number} does not fit the header: {quoted(each)}")
                kept.append((number, ";".join(pair)))
            return kept
    return lines


def _split(line: str, mark: str) -> list[str]:
    try:
        return [
            cell.strip() for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


def _is_comment(line: str) -> bool:
    return line.startswith(_COMMENT) and not _MISSING.fullmatch(re.split(r"[,;\t]", line)[0])


def _first_line(lines: _Lines) -> str:
    return f". Line {lines[-1][0]} is {quoted(lines[-1][1])}" if lines else ""


def _table(lines: _Lines) -> tuple[list[str], _Rows]:
    """Split the lines into cells, and return the header's and those of the rows under it."""
    numeric = [
        line for _, line in lines if any(_is_row(_cells(line, each)) for each in _ANY_SEPARATOR)
    ]
    separator = _separator(numeric)
    header: list[str] = []
    rows: _Rows = []
    for number, line in lines:
        cells = _cells(line, separator)
        if _is_row(cells):
            rows.append((number, cells))
        elif not rows:
            if not _is_comment(line) and (_MISSING.fullmatch(line) or _is_damaged(cells)):
                raise InputError(f"line {number} is not all numbers: {quoted(line)}")
            if cells == ["j"] and line.islower():
                raise InputError(f"line {number} is ambiguous: {line} may be a header or a value")
            header = _names(line, separator) if _has_words(line) else header
        elif not _is_comment(line) and _names(line, separator) != header:
            raise InputError(f"line {number} is not all numbers: {quoted(line)}")
    if len(rows) > 1 and not header:
        rows = _without_column_numbers(rows, dict(lines)[rows[0][0]])
    if separator == "," and len(header) != 2:
        rows = _rejoin_decimals(rows, header)
    return header, rows


def _separator(lines: list[str]) -> str:
    plain = [_tidy(line).rstrip(",;") for line in lines]
    for mark in (";", "\t", r"\|"):
        if any(re.search(mark, line) for line in plain):
            return mark
    if any(re.search(r",\s|\s,", line) for line in plain):
        return ","
    if any(re.search(r"\S\s+\S", line) for line in plain):
        return r"\s"
    # In 1,5+2,5j the commas are inside the number.
    inside = all(_VALUE.fullmatch(each) for each in plain) and any("j" in each for each in plain)
    return r"\s" if inside else ","


def _tidy(line: str) -> str:
    """Spell every number as Python does, with no space inside it."""
    line = re.sub(r"\s*(#|%|//).*", "", line.lower().replace("−", "-").replace("–", "-"))
    line = re.sub(r"[()\[\]{}']", "", line)
    line = re.sub(r"(?<=[\d.fn]) ?\*?(?:1?\*)?(?:im|i|j)\b", "j", line)
    line = re.sub(r"(?<=[\d.]) *([-+]) +(?=[\d.,ni])", r"\1", line)
    line = re.sub(r"(?<=[\d.]) +(?=[-+][\d.,]+(e[-+]?\d+)?j)|(?<=[-+]) +(?=\d)", "", line)
    return re.sub(r"(?<![a-z])i\b", "j", line).strip()


def _cells(line: str, separator: str) -> list[str]:
    line = _tidy(line)
    if '"' in line and separator == ",":
        cells = _split(line, ",")
    else:
        line = line.replace('"', "").rstrip(",;")
        cells = re.split(separator + "+" * ("\\s" in separator), line)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    while cells and not cells[0]:
        cells.pop(0)
    return cells


def _is_row(cells: list[str]) -> bool:
    """A lone I is a header, though a lone i further down would be a number."""
    return bool(cells) and cells != ["j"] and all(_VALUE.fullmatch(cell) for cell in cells)


def _is_damaged(cells: list[str]) -> bool:
    """Tell a first row with a fault from a title, which has words."""
    if len(cells) == 2 and any(_VALUE.fullmatch(cell) and "." in cell for cell in cells):
        return True
    return not _has_words(" ".join(cells).replace("e", "")) and any(map(_has_digits, cells))


def _has_words(text: str) -> bool:
    return bool(re.search(r"[^\W\d_j]", text))


def _has_digits(text: str) -> bool:
    return bool(re.search(r"\d", text))


def _names(line: str, separator: str) -> list[str]:
    cells = re.split(separator + "+", line.lower().lstrip("#%/ "))
    names = [" ".join(re.findall(r"[^\W\d_]+", cell)) for cell in cells]
    return [name for name in names if name]


def _without_column_numbers(rows: _Rows, first_line: str) -> _Rows:
    """Deal with the header that pandas gives to nameless columns: 0, or 0 and 1."""
    if re.fullmatch(r"[,;\t]0([,;\t]1)?", first_line) and len(rows[0][1]) < len(rows[1][1]):
        return rows[1:]
    if rows[0][1] in (["0"], ["0", "1"]) and all(
        re.search("[.j]", cell) for _, cells in rows[1:] for cell in cells
    ):
        raise InputError(
            f"line {rows[0][0]} is ambiguous: {first_line} may be a value or the numbers of the "
            "columns. Delete it, or put a header such as I,Q above it"
        )
    return rows


def _rejoin_decimals(rows: _Rows, header: list[str]) -> _Rows:
    """Settle whether lines such as ``0,707`` are two whole numbers or one with a decimal comma."""
    joined = [",".join(cells) for _, cells in rows]
    if not all(re.fullmatch(r"[-+]?\d+(,\d+(e[-+]?\d+)?)?", each) for each in joined):
        return rows
    if all(re.fullmatch(r"[^,]*(,0)?", each) for each in joined):
        return [(number, cells[:1]) for number, cells in rows]
    sure = any(re.search(r",0\d|^-0,|^[^,]*$", each) for each in joined)
    if sure or len(header) == 1:
        return [(number, [each]) for (number, _), each in zip(rows, joined, strict=True)]
    number, cells = next(row for row in rows if row[1][1:] != ["0"])
    raise InputError(
        f"line {number} is ambiguous: {','.join(cells)} may be I and Q, or one value with a "
        "decimal comma. Add a header, either 'I,Q' or 'value'"
    )


def _check_marks(rows: _Rows) -> None:
    lines = [next((n for n, cells in rows if mark in "".join(cells)), 0) for mark in ".,"]
    if all(lines):
        raise InputError(
            f"it is ambiguous: line {lines[0]} has a decimal point, and line {lines[1]} a comma"
        )
    marked = [(n, cell) for n, cells in rows for cell in cells if re.search("[.,]", cell)]
    has_hundreds = any(re.fullmatch(r"[-+]?\d{3}", cell) for _, cells in rows for cell in cells)
    if (
        marked
        and has_hundreds
        and all(re.fullmatch(r"[-+]?[1-9]\d?[.,]\d{3}", x) for _, x in marked)
    ):
        raise InputError(
            f"line {marked[0][0]} is ambiguous: the mark in {marked[0][1]} may separate decimals "
            "or thousands"
        )


def _complex(cell: str) -> complex:
    return complex(cell.replace(",", ".").replace("+-", "-"))


def _columns(table: ComplexArray, header: list[str]) -> ComplexArray:
    """Make one sequence from a table's columns, or from its rows if it lies on its side."""
    if any(re.fullmatch(rf"({_POLAR})( \w+)?", name) for name in header):
        raise InputError(f"its columns are {', '.join(header)}. Save real and imaginary parts")
    if len(table) <= 2 < table.shape[1]:
        table = table.T
    elif table.shape[1] > 1 and len(table) > 3 and header != ["i", "q"]:
        counted = any((table[:, 0] == first + np.arange(len(table))).all() for first in (0, 1))
        table = table[:, 1:] if counted else table
    if table.shape[1] == 1:
        if len(header) == 2 and all(map(re.fullmatch, _PARTS, header)):
            raise InputError("its header names I and Q, but it has only one column of numbers")
        return np.asarray(table[:, 0])
    if table.shape[1] > 2 or table.imag.any():
        kind = "complex " * bool(table.imag.any())
        raise InputError(
            f"it is ambiguous: it has {table.shape[1]} {kind}columns. Keep one complex column, or "
            "two real ones, or name two of them I and Q"
        )
    return np.asarray(np.array(table.real, order="C").view(complex)[:, 0])
