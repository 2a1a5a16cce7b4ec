"""Small tables as people type or save them, and CSV that stays text in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from core import words
from core.decoding import decode

WHAT_TO_UPLOAD = "Save the table as a CSV file, and give that."
_FORMULA = re.compile(r"\s*[=@+\-]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}", re.ASCII)

Row = tuple[str | float | None, ...]


class Column(NamedTuple):
    names: tuple[str, ...]  # its own name, then others that a header may use
    is_number: bool = True
    is_optional: bool = False


def split_list(text: str) -> list[str]:
    """The items of a comma-separated list. An item that holds a comma goes in double quotes."""
    lines = text.splitlines()
    return [item.strip() for row in csv.reader(lines, skipinitialspace=True) for item in row if item.strip()]


def join_list(items: Iterable[str]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="").writerow(items)
    return out.getvalue()


def table_text(data: bytes) -> str:
    """The text of an uploaded table, fit for `read_table`."""
    return "\n".join(decode(data, WHAT_TO_UPLOAD).lines) + "\n"


def read_table(text: str, columns: Sequence[Column]) -> list[Row]:
    """Read CSV text, or the one-line form `a:1,b:2`. Raises ValueError with the row and the cause."""
    if "\n" not in text:
        rows = [item.rsplit(":", len(columns) - 1) for item in split_list(text)]
        return [_typed(cells, columns, f"'{':'.join(cells)}'") for cells in rows]
    lines = text.split("\n")
    delimiter = next((mark for mark in "\t;" if sum(mark in line for line in lines) > len(lines) / 4), ",")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not CSV ({error})") from None
    numbered = [(line, row) for line, row in numbered if not row[0].startswith(("#", "sep="))]
    places: Sequence[int | None] = range(len(columns))
    width = len(columns)
    for at, (_, row) in enumerate(numbered[:10]):
        if found := _header(row, columns):
            places, width, numbered = found, len(row), numbered[at + 1 :]
            break
    if not numbered:
        raise ValueError("the table has no rows")
    table = []
    for line, row in numbered:
        if any(row[width:]):
            raise ValueError(f"line {line} has more than {width} columns ({', '.join(c.names[0] for c in columns)})")
        cells = [row[place] if place is not None and place < len(row) else "" for place in places]
        table.append(_typed(cells, columns, f"line {line}"))
    return table


def _header(row: list[str], columns: Sequence[Column]) -> list[int | None]:
    """Where each column stands, if this row names all that are needed."""
    keys = [re.sub(r"\(.*\)|[^a-z0-9]", "", cell.lower()) for cell in row]
    places = [
        next((keys.index(key) for name in column.names if (key := name.replace("_", "")) in keys), None)
        for column in columns
    ]
    complete = all(place is not None or column.is_optional for place, column in zip(places, columns, strict=True))
    return places if complete else []


def _typed(cells: list[str], columns: Sequence[Column], where: str) -> Row:
    values: list[str | float | None] = []
    for at, column in enumerate(columns):
        cell, name = cells[at].strip() if at < len(cells) else "", column.names[0]
        if not cell and not column.is_optional:
            raise ValueError(f"{where} has no {name}; give {words.listing(c.names[0] for c in columns)}")
        if not cell or not column.is_number:
            values.append(cell or None)
        elif _MAYBE_THOUSANDS.fullmatch(cell):
            raise ValueError(f"{where}: {name} '{cell}' could mean {cell.replace(',', '')} or {cell.replace(',', '.')}")
        elif _PLAIN_NUMBER.fullmatch(cell.replace(",", ".")):
            values.append(float(cell.replace(",", ".")))
        else:
            raise ValueError(
                f"{where}: {name} '{cell}' is not a number; give {words.listing(c.names[0] for c in columns)}"
            )
    return tuple(values)


def to_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 with the mark that Excel needs. Text that a spreadsheet would run as a formula gets a leading quote."""

    def inert(cell: object) -> object:
        is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
        return f"'{cell}" if is_formula else cell

    text_columns = {name: table[name].map(inert) for name in table if not pd.api.types.is_numeric_dtype(table[name])}
    text = table.assign(**text_columns).to_csv(index=False, lineterminator="\n", float_format="%.8g")  # type: ignore
    return text.encode("utf-8-sig" if not text.isascii() else "utf-8")
