"""The header and the rows of a CSV file or a workbook, as cells not yet read as numbers."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..support.files import decode, read_bytes, shown
from .headers import Names
from .numerals import is_number, is_switch, tidy
from .units import is_bracketed

SIZE_LIMIT = 500 * 10**6
HEADER_WITHIN = 200  # rows
LONGEST_HEADER = 10**6  # characters
# Tab is first, so that a file of one column keeps its decimal commas.
DELIMITERS = "\t;,| "
WORKBOOK, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)
_COMMENT = re.compile(r"#(?![\t;,|])")  # a lone # heads a column of numbers

Row = Sequence[Any]


class Sheet(NamedTuple):
    source: str
    header: Row
    first_row: int  # the number of the row below the header, as an editor shows it
    rows: Iterator[Row]
    point_is_usual: bool = True


class Grid(NamedTuple):
    """All of a table's cells, with no header singled out."""

    source: str
    rows: Callable[[], Iterator[Row]]
    first_row: int = 1
    point_is_usual: bool = True


def read_grids(path: Path, names: Names) -> list[Grid]:
    """A text split at each delimiter, or the only sheet of a workbook that has any of the names."""
    data = read_bytes(path, limit=SIZE_LIMIT)
    if data.startswith(WORKBOOK):
        grids = []
        for title, rows in _worksheets(data, str(path)):
            head = list(islice(rows, HEADER_WITHIN))
            if any(names.likeness(cells) is not None for cells in head):
                grids.append(Grid(f"{path}, sheet '{title}'", partial(chain, head, rows)))
        return grids if len(grids) == 1 else []
    text = "" if data.startswith(OLD_WORKBOOK) else decode(data, str(path))
    if any(len(line) > LONGEST_HEADER for line in islice(_lines(text), HEADER_WITHIN)):
        return []
    marks = [*_delimiters(text), "=", ":"]
    return [Grid(str(path), partial(_all_records, text, mark, str(path)), 1, mark != ";") for mark in marks]


def _all_records(text: str, delimiter: str, source: str) -> Iterator[Row]:
    lines = (
        "" if _DECLARED.match(line) or _COMMENT.match(line) else _unpadded(line) for line in _lines(text)
    )
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return _records(lines, delimiter, 0, source)


def _delimiters(text: str) -> str:
    declared = _DECLARED.match(text)
    return declared[1] if declared and declared[1] != '"' else DELIMITERS


def read_sheet(path: Path, names: Names) -> Sheet:
    data = read_bytes(path, limit=SIZE_LIMIT)
    if data.startswith(WORKBOOK):
        return _workbook_sheet(data, str(path), names)
    if data.startswith(OLD_WORKBOOK):
        raise InputError(f"'{path}' is an old or password-protected workbook. Save it as plain .xlsx or CSV.")
    return _text_sheet(decode(data, str(path)), str(path), names)


def _rows_above_numbers(lines: Iterable[str]) -> list[int]:
    """The rows that may be the header. None is below a row of numbers, or runs could be lost as a title."""
    rows: list[int] = []
    for row, line in enumerate(lines):
        words = re.findall(r'[^\s,;|"]+', tidy(line[:LONGEST_HEADER]))
        numeric = [is_number(word) or is_switch(word) for word in words]
        is_title = line.startswith("#") or not (rows or all(numeric))  # such as March 4, 1978
        if 2 * sum(numeric) > len(numeric) and not is_title:
            break
        if numeric:
            rows.append(row)
    return rows


def _no_header(source: str, names: Names) -> InputError:
    return InputError(
        f"{source} has no header. Above its first row of numbers, name {names.meaning} for each column."
    )


def _text_sheet(text: str, source: str, names: Names) -> Sheet:
    lines = _lines(text)
    head = list(islice(lines, HEADER_WITHIN))
    declared, delimiters = _DECLARED.match(text), _delimiters(text)
    rows = [row for row in _rows_above_numbers(head) if row or not declared]
    if not rows:
        raise _no_header(source, names)
    # NumPy writes its header as a comment.
    splits = {(row, mark): _headings(head[row].lstrip("#"), mark) for row in rows for mark in delimiters}
    scores = {key: score for key, cells in splits.items() if (score := names.likeness(cells)) is not None}
    if scores:
        row, delimiter = max(scores, key=lambda key: (scores[key], not head[key[0]].startswith("#")))
    else:
        row, delimiter = rows[-1], next((mark for mark in delimiters if mark in head[rows[-1]]), "\t")
    header, below = splits.get((row, delimiter), [head[row]]), head[row + 1 :]
    if below and _has_row_names(header, below[0], delimiter):
        header = ["", *header]
    body: Iterable[str] = chain(below, lines)
    if len(header) == 1:
        body = map(str.lstrip, body)  # or a line of spaces would pass for an empty cell
    if delimiter == " ":
        body = (line.replace("\t", " ") for line in body)
    elif '" ' in text:
        body = (_unpadded(line) for line in body)
    records = _records(body, delimiter, row + 1, source)
    if delimiter == " ":
        records = _full(records, _width(header), row + 2, source)
    return Sheet(source, header, row + 2, records, delimiter != ";")


def _lines(text: str) -> Iterator[str]:
    """Split a piece at a time: a list of every line would double the memory."""
    pieces = re.finditer(r"(?s:.{1,65536}).*\n?", text)
    return chain.from_iterable(io.StringIO(piece[0]).readlines() for piece in pieces)


def _unpadded(line: str) -> str:
    return re.sub(r'" ++(?=[\t;,|]|$)', '"', line)


def _split(line: str, delimiter: str) -> list[str]:
    if len(line) <= LONGEST_HEADER:
        with suppress(csv.Error):
            line = line.replace("\t", " ") if delimiter == " " else line
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [line[:100]]


def _headings(line: str, delimiter: str) -> list[str]:
    """Between spaces, a unit in brackets belongs to the name before it."""
    headings: list[str] = []
    for cell in _split(line, delimiter):
        if delimiter == " " and headings and is_bracketed(cell):
            headings[-1] += f" {cell}"
        else:
            headings.append(cell)
    return headings


def _has_row_names(header: Row, first_line: str, delimiter: str) -> bool:
    """R's write.table puts a quoted name before each row, and nothing above it in the header."""
    cells = _split(first_line, delimiter)
    return (
        len(cells) == len(header) + 1
        and first_line.count('"') == 2
        and first_line[0] == '"'
        and cells[-1] != ""
    )


def _records(lines: Iterable[str], delimiter: str, rows_above: int, source: str) -> Iterator[Row]:
    # Strict, because otherwise "1"5 is read as 15.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    row = rows_above
    try:
        for cells in reader:
            row += 1
            yield cells
    except csv.Error as error:
        raise InputError(
            f"{source}, row {row + 1}: cannot split it into cells ({shown(str(error))}). Check its quotes."
        ) from None


def _width(cells: Row) -> int:
    """Without the empty cell that spaces at the end of a line make."""
    return len(cells) - (cells[-1] == "") if cells else 0


def _full(records: Iterator[Row], width: int, first_row: int, source: str) -> Iterator[Row]:
    """Between spaces an empty cell leaves no trace, and the values after it would move to other columns."""
    for row, cells in enumerate(records, first_row):
        if 0 < _width(cells) < width:
            raise InputError(
                f"{source}, row {row} has too few cells, and spaces do not show which is empty. "
                "Fill each cell, with NA for a gap in data, or separate the columns with commas."
            )
        yield cells


def _workbook_sheet(data: bytes, source: str, names: Names) -> Sheet:
    sheets, known = [], []
    for title, rows in _worksheets(data, source):
        head = list(islice(rows, HEADER_WITHIN))
        above = _rows_above_numbers(" ".join(map(tidy, cells)) for cells in head)
        scores = {row: score for row in above if (score := names.likeness(head[row])) is not None}
        if above:
            row = max(scores, key=scores.__getitem__, default=above[-1])
            sheets.append(
                Sheet(f"{source}, sheet '{title}'", head[row], row + 2, chain(head[row + 1 :], rows))
            )
        if scores:
            known.append((title, sheets[-1]))
    if len(known) > 1:
        raise InputError(
            f"{source}: the sheets '{known[0][0]}' and '{known[1][0]}' both name parameters or states. "
            "Keep only one, or save the one you want as CSV."
        )
    if not sheets:
        raise _no_header(source, names)
    return known[0][1] if known else sheets[0]


def _worksheets(data: bytes, source: str) -> list[tuple[str, Iterator[Row]]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= SIZE_LIMIT:
            books = [_workbook(data, saved_values=saved).worksheets for saved in (False, True)]
            return [(typed.title, _cells(typed, saved, source)) for typed, saved in zip(*books, strict=True)]
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise _damaged(source, error) from None
    raise InputError(f"'{source}' unpacks to over the limit of {SIZE_LIMIT / 1e6:g} MB. Save it as CSV.")


def _workbook(data: bytes, *, saved_values: bool) -> Any:
    import openpyxl

    # Its warnings are about styles and drawings.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)


def _cells(typed: Any, saved: Any, source: str) -> Iterator[Row]:
    """A formula gives its saved value. Without one it stays, so that its row is not skipped as blank."""
    # Some programs record too small a size, and the rows beyond it would be lost.
    typed.reset_dimensions()
    saved.reset_dimensions()
    saved_rows = enumerate(saved.values)
    try:
        for row, cells in enumerate(typed.values):
            if not all(cell is None or isinstance(cell, int | float) for cell in cells):
                values = next(values for number, values in saved_rows if number == row)
                cells = [cell if value is None else value for cell, value in zip(cells, values, strict=True)]
            yield cells
    except Exception as error:
        raise _damaged(source, error) from None


def _damaged(source: str, error: Exception) -> InputError:
    return InputError(f"Cannot read '{source}' as a workbook ({shown(str(error))}). Save it as .xlsx or CSV.")
