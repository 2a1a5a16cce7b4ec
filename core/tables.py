"""Small tables as people type or save them, and CSV that stays text in a spreadsheet."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain
from typing import TYPE_CHECKING, NamedTuple

from core import limits, words
from core.cells import decimal_marks, read_number
from core.decoding import decode
from core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

WHAT_TO_UPLOAD = "Save the table as a CSV or .xlsx file, and give that."
MOST_COLUMNS = 50
_FORMULA = re.compile(r"\s*[=@+\-]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)

Row = tuple[str | float | None, ...]


class Column(NamedTuple):
    names: tuple[str, ...]  # its own name, then others that a header may use
    is_number: bool = True
    is_optional: bool = False
    scales: tuple[tuple[str, float], ...] = ()  # units that a header or a cell may name, and their size


def split_list(text: str) -> list[str]:
    """The items of a comma-separated list. An item that holds a comma goes in double quotes."""
    lines = text.splitlines()
    return [item.strip() for row in csv.reader(lines, skipinitialspace=True) for item in row if item.strip()]


def join_list(items: Iterable[str]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="").writerow(items)
    return out.getvalue()


def table_text(data: bytes) -> str:
    """The text of an uploaded CSV file, or of a workbook's first sheet that has any, fit for `read_table`."""
    if data.startswith(b"PK") and b"xl/" in data:
        return _workbook_text(data)
    return "\n".join(decode(data, WHAT_TO_UPLOAD).lines) + "\n"


def _workbook_text(data: bytes) -> str:
    import openpyxl  # slow to load, and rarely needed

    def cell_text(value: object) -> str:
        text = "" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
        return text + "0" * (isinstance(value, float) and bool(re.search(r"\.\d{3}$", text)))  # not a thousands point

    out = io.StringIO()
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > limits.FILE_MB * 1e6:
            raise InputError(f"This workbook unpacks to more than the limit of {limits.FILE_MB} MB.")
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            rows = [list(map(cell_text, row)) for row in sheet.iter_rows(max_col=MOST_COLUMNS, values_only=True)]
            if any(map(any, rows)):
                csv.writer(out, delimiter="\t", lineterminator="\n").writerows(rows)
                break
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, in the XML parser or in openpyxl
        raise InputError(f"This workbook cannot be read ({error}). {WHAT_TO_UPLOAD}") from None
    return out.getvalue() + "\n"


def read_table(text: str, columns: Sequence[Column]) -> list[Row]:
    """Read CSV text, or the one-line form `a:1,b:2`. Raises ValueError with the row and the cause."""
    scales = [1.0] * len(columns)
    if "\n" not in text:
        rows = [(f"'{item}'", item.rsplit(":", len(columns) - 1)) for item in split_list(text)]
        return [_typed(cells, columns, where, {"."}, scales) for where, cells in rows]
    numbered = _rows(text)
    places: Sequence[int | None] = range(len(columns))
    width = len(columns)
    for at, (_, row) in enumerate(numbered[:10]):
        if found := _header(row, columns):
            places, width, numbered, labels = found, len(row), numbered[at + 1 :], _picked(row, found)
            below = _picked(numbered[0][1], places) if numbered else []
            if below and all(map(_is_unit, below, columns)):
                labels, numbered = [f"{label} {unit}" for label, unit in zip(labels, below, strict=True)], numbered[1:]
            scales = [_scale(label, column) for label, column in zip(labels, columns, strict=True)]
            break
    if not numbered:
        raise ValueError("the table has no rows")
    for line, row in numbered:
        if any(row[width:]):
            raise ValueError(f"line {line} has more than {width} columns ({', '.join(c.names[0] for c in columns)})")
    rows = [(f"line {line}", _picked(row, places)) for line, row in numbered]
    marks = decimal_marks(row[at] for _, row in rows for at, column in enumerate(columns) if column.is_number)
    return [_typed(cells, columns, where, marks, scales) for where, cells in rows]


def _rows(text: str) -> list[tuple[int, list[str]]]:
    """The rows that hold something, with their line numbers, and without the columns that are empty throughout."""
    lines = text.split("\n")
    filled = [line for line in lines if line.strip()]
    delimiter = next((mark for mark in "\t;" if sum(mark in line for line in filled) > len(filled) / 4), ",")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not CSV ({error})") from None
    numbered = [(line, row) for line, row in numbered if not row[0].startswith(("#", "sep=", "```"))]
    first = min((next(at for at, cell in enumerate(row) if cell) for _, row in numbered), default=0)
    return [(line, row[first:]) for line, row in numbered]


def _picked(row: list[str], places: Sequence[int | None]) -> list[str]:
    return [row[place] if place is not None and place < len(row) else "" for place in places]


def _words(label: str) -> list[str]:
    return re.findall(r'[^\W_]+|"', label.lower().replace("″", '"').replace("in mm", "mm"))


def _is_unit(cell: str, column: Column) -> bool:
    return not re.search(r"\d", cell) and (not cell.isalpha() or cell.lower() in dict(column.scales))


def _scale(label: str, column: Column) -> float:
    scales = dict(column.scales)
    return next((scales[word] for word in reversed(_words(label)) if word in scales), 1.0)


def _header(row: list[str], columns: Sequence[Column]) -> list[int | None]:
    """Where each column stands, if this row names all that are needed. A name may be followed by other words."""
    labels = [_words(cell) for cell in row]
    places: list[int | None] = []
    for column in columns:
        names = [name.replace("_", "") for name in column.names]
        free = [(at, label) for at, label in enumerate(labels) if at not in places]
        exact = (at for name in names for at, label in free if "".join(label) == name)
        led = (at for name in names for at, label in free if name in accumulate(label))
        places.append(next(chain(exact, led), None))
    complete = all(place is not None or column.is_optional for place, column in zip(places, columns, strict=True))
    return places if complete else []


def _typed(cells: list[str], columns: Sequence[Column], where: str, marks: set[str], scales: list[float]) -> Row:
    values: list[str | float | None] = []
    wanted = f"give {words.listing(column.names[0] for column in columns)}"
    for at, column in enumerate(columns):
        cell, name = cells[at].strip() if at < len(cells) else "", column.names[0]
        if not cell and not column.is_optional:
            raise ValueError(f"{where} has no {name}; {wanted}")
        try:
            is_number = cell and column.is_number
            values.append(read_number(cell, marks, dict(column.scales), scales[at]) if is_number else cell or None)
        except ValueError as error:
            raise ValueError(f"{where}: {name} '{cell}' {error}; {wanted}") from None
    return tuple(values)


def to_csv(table: "pd.DataFrame") -> bytes:
    """UTF-8 with the mark that Excel needs. Text that a spreadsheet would run as a formula gets a leading quote."""

    def inert(cell: object) -> object:
        cell = " ".join(cell) if isinstance(cell, list) else cell
        is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
        return f"'{cell}" if is_formula else cell

    text_columns = {name: table[name].map(inert) for name in table if table[name].dtype.kind not in "biuf"}
    text = table.assign(**text_columns).to_csv(index=False, lineterminator="\n", float_format="%.8g")  # type: ignore
    return text.encode("utf-8-sig" if not text.isascii() else "utf-8")
