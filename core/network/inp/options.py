"""Checks and repairs [OPTIONS] and [TIMES]."""

from core.network.inp import vocabulary
from core.network.inp.document import Document, Line
from core.network.inp.fields import Reader, starts_as_number

_NAMES_A_FILE = ("HYDRAULIC", "MAP", "VERIFY")
_TWO_WORDS = ("SPECIFIC", "EMITTER", "DEMAND", "MINIMUM", "REQUIRED", "PRESSURE", "BACKFLOW")
_MAY_BE_ZERO = ("TOLERANCE", "DIFFUSIVITY", "DAMPLIMIT", "FLOWCHANGE", "HEADERROR", "MINIMUM", "REQUIRED", "PRESSURE")
_CHOICES = {
    "UNITS": (vocabulary.FLOW_UNITS, "flow unit"),
    "HEADLOSS": (vocabulary.HEADLOSS_FORMULAS, "head-loss formula"),
    "UNBALANCED": (vocabulary.UNBALANCED, "choice for an unbalanced run"),
    "PRESSURE": (vocabulary.PRESSURE_UNITS, "pressure unit"),
}
_NO_VALUE = "Ignored options that have no value, as EPANET does"


def option(read: Reader, line: Line) -> None:
    document, fields = read.document, line.fields
    if len(fields) < 2:
        document.set_aside(line, _NO_VALUE)
        return
    if fields[0].upper() == "HEAD" and fields[1].upper() == "LOSS" and len(fields) > 2:
        fields[:2] = ["HEADLOSS"]
        document.repair("Read 'Head Loss' as HEADLOSS", line.number)
    name = read.keyword(line, 0, vocabulary.OPTIONS, "option")
    if name in _NAMES_A_FILE:
        document.set_aside(line, "Ignored options that name another file; the hydraulics are solved afresh")
    elif name == "SEGMENTS":
        line.fields = []  # EPANET 2 accepts it and does nothing with it
    elif name == "QUALITY":
        _quality(read, line)
    elif name == "PATTERN":
        if fields[1] not in read.defined["pattern"]:
            document.repair(
                f"The default pattern '{fields[1]}' is not defined, so demands without a pattern of their own are "
                "constant, as in EPANET",
                line.number,
            )
    elif name in _CHOICES and read.keyword(line, 1, *_CHOICES[name]) != "EXPONENT":
        return
    elif name in _TWO_WORDS and len(fields) < 3:
        document.set_aside(line, _NO_VALUE)
    elif name == "BACKFLOW":
        fields[1] = "ALLOWED"
        read.keyword(line, 2, vocabulary.YES_NO, "backflow setting")
    elif name == "DEMAND" and read.keyword_or_none(line, 1, vocabulary.DEMAND_OPTIONS) == "MODEL":
        read.keyword(line, 2, vocabulary.DEMAND_MODELS, "demand model")
    elif name:
        check = read.not_negative if name in _MAY_BE_ZERO else read.positive
        check(line, 2 if name in _TWO_WORDS else 1, "value")


def _quality(read: Reader, line: Line) -> None:
    # Any word that is not a keyword is the name of a chemical.
    is_trace = read.keyword_or_none(line, 1, vocabulary.QUALITY_KINDS) == "TRACE"
    if is_trace and read.has(line, "QUALITY", "TRACE", "node"):
        read.reference(line, 2, "node")


def time(read: Reader, line: Line) -> None:
    if not read.has(line, "keyword", "time"):
        return
    name = read.keyword(line, 0, vocabulary.TIMES, "time setting")
    if name in ("STATISTIC", "MINIMUM"):
        line.fields = []  # these shape EPANET's own report, or nothing
    elif name:
        if name in ("PATTERN", "REPORT"):
            read.keyword(line, 1, vocabulary.STEP_OR_START, f"{name.lower()} time")
        at = next((at for at, text in enumerate(line.fields) if starts_as_number(text)), len(line.fields) - 1)
        read.time(line, at)


def chosen(document: Document, name: str) -> Line | None:
    """The line that last sets an option. PRESSURE stands for the pressure unit, not the exponent."""
    lines = [line for line in document.lines("OPTIONS") if line.fields[0] == name and line.fields[1] != "EXPONENT"]
    return lines[-1] if lines else None
