"""Numbers as they stand in a spreadsheet's cells: with either decimal mark, groups, fractions, currencies and units."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

_CURRENCY = re.compile(r"\b(?:usd|eur|gbp|jod|jd|chf|cad|aud|inr|rs|try|tl)\b\.?|(?:us|r|a|c)?\$|[€£¥₹₺₩₽₦]")
_NUMBER_THEN_UNIT = re.compile(
    r"(?:dn|ø)? ?([+-]?[.,]?\d[\d.,' /]*?(?:e[+-]?\d+)?) ?(?:/|per )? ?([a-z\"]*)\.?", re.ASCII
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_FRACTION = re.compile(r"(?:(\d+) )?(\d+)/([1-9]\d*)", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?P<more>(?P=group)\d{3})*(?P<decimals>(?!(?P=group))[.,]\d+)?"
)


def _split(cell: str) -> tuple[str, str]:
    """The number and the unit, or two empty strings."""
    text = re.sub("(?<=\\d)(?=[¼-¾⅐-⅞])", " ", cell).replace("″", '"').replace("”", '"').replace("’", "'")
    text = unicodedata.normalize("NFKC", text).lower().replace("⁄", "/").replace("−", "-")
    match = _NUMBER_THEN_UNIT.fullmatch(_CURRENCY.sub("", text).strip())
    return (match[1].strip(" /"), match[2]) if match else ("", "")


def _is_ambiguous(number: str) -> bool:
    """Like 1,200 and 1.200."""
    match = _GROUPED.fullmatch(number)
    return bool(match and match["group"] in ".," and not match["more"] and not match["decimals"])


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    marks = set()
    for number, _ in map(_split, cells):
        grouped = _GROUPED.fullmatch(number)
        marks |= set((grouped["decimals"] or "") if grouped else number) & set(".,")
    return marks


def read_number(cell: str, marks: set[str], scales: Mapping[str, float], scale: float = 1.0) -> float:
    """A unit in the cell is looked up in `scales`, and otherwise `scale` holds. Raises ValueError with the cause."""
    number, unit = _split(cell)
    if unit and unit not in scales:
        raise ValueError("is not a number")
    scale = scales.get(unit, scale)
    if fraction := _FRACTION.fullmatch(number):
        if not scales:
            raise ValueError("is not a number")
        return (int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3])) * scale
    if grouped := _GROUPED.fullmatch(number):
        group = grouped["group"]
        if not _is_ambiguous(number) or (len(marks) == 1 and group not in marks):
            number = number.replace(group, "")
        elif marks != {group} and (marks or group == ","):
            raise ValueError(f"could mean {number.replace(group, '')} or {number.replace(group, '.')}")
    number = number.replace(",", ".")
    if not _PLAIN.fullmatch(number) or not math.isfinite(float(number)):
        raise ValueError("is not a number")
    return float(number) if scale == 1 else float(f"{float(number) * scale:.12g}")
