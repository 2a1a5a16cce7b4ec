"""Checks and repairs the sections that describe nodes, links, patterns, curves and water quality."""

import math
from collections.abc import Callable
from itertools import pairwise

from core.network.inp import vocabulary
from core.network.inp.document import Document, Line
from core.network.inp.fields import Reader, starts_as_number

MOST_MULTIPLIERS_ON_A_LINE = 39  # EPANET reads 40 fields and silently drops the rest


def junction(read: Reader, line: Line) -> None:
    if read.has(line, "id", "elevation"):
        read.number(line, 1, "elevation")
        if len(line.fields) > 2:
            read.number(line, 2, "demand")
        if len(line.fields) > 3:
            read.reference(line, 3, "pattern")
        del line.fields[4:]


def is_tank(line: Line) -> bool:
    """EPANET tells tanks from reservoirs by the number of fields, whichever section they stand in."""
    return line.section != "JUNCTIONS" and len(line.fields) > 3


def reservoir_or_tank(read: Reader, line: Line) -> None:
    fields = line.fields
    if not is_tank(line):
        if read.has(line, "id", "head"):
            read.number(line, 1, "head")
        if len(fields) == 3:
            read.reference(line, 2, "pattern")
        return
    names = ("initial level", "minimum level", "maximum level", "tank diameter", "minimum volume")
    if not read.has(line, "id", "elevation", *names[:4]):
        return
    read.number(line, 1, "elevation")
    initial, lowest, highest, diameter, *_ = (
        read.not_negative(line, at, name) for at, name in enumerate(names[: len(fields) - 2], start=2)
    )
    if diameter > 0 and (initial < lowest or initial > highest):
        read.fault(
            line,
            "The tank's initial level is not between its minimum and maximum levels.",
            "Correct the levels; their order is initial, minimum, maximum.",
        )
    if len(fields) > 7 and not fields[7].startswith("*"):
        read.reference(line, 7, "curve")
    if len(fields) > 8:
        read.keyword(line, 8, vocabulary.YES_NO, "overflow setting")
    del fields[9:]


def _ends(read: Reader, line: Line) -> list[Line | None]:
    ends = [read.reference(line, at, "node") for at in (1, 2)]
    if line.fields[1] == line.fields[2]:
        read.fault(line, "The link starts and ends at the same node.", "Correct one end, or delete the link.")
    return ends


def pipe(read: Reader, line: Line) -> None:
    fields = line.fields
    if not read.has(line, "id", "start node", "end node", "length", "diameter", "roughness"):
        return
    _ends(read, line)
    for at, name in ((3, "length"), (4, "diameter"), (5, "roughness")):
        read.positive(line, at, name)
    if len(fields) == 7 and not starts_as_number(fields[6]):
        fields.insert(6, "0")
    minor_loss = read.not_negative(line, 6, "minor loss") if len(fields) > 6 else 0
    status = read.keyword(line, 7, vocabulary.PIPE_STATUS, "pipe status") if len(fields) > 7 else None
    if len(fields) > 8 and status and (status != "OPEN" or minor_loss > 0):
        read.fault(
            line,
            "Text follows the status, which makes EPANET silently ignore the status and the minor loss.",
            "Put a ';' before the text.",
        )
    del fields[8:]


def pump(read: Reader, line: Line) -> None:
    fields = line.fields
    if not read.has(line, "id", "start node", "end node", "HEAD curve or POWER"):
        return
    _ends(read, line)
    if starts_as_number(fields[3]):
        _modernise_pump(read, line)
        return
    given = set()
    for at in range(3, len(fields) - 1, 2):
        keyword = read.keyword(line, at, vocabulary.PUMP_PROPERTIES, "pump property")
        given.add(keyword)
        if keyword == "POWER":
            read.positive(line, at + 1, "power")
        elif keyword == "SPEED":
            read.not_negative(line, at + 1, "speed")
        elif keyword:
            read.reference(line, at + 1, "curve" if keyword == "HEAD" else "pattern")
    if not given & {"HEAD", "POWER", None}:
        read.fault(line, "The pump has no head curve or power.", "Add HEAD and a curve's id, or POWER and a number.")


def _modernise_pump(read: Reader, line: Line) -> None:
    """EPANET 1 gave the power, or the points of the head curve, on the pump's own line."""
    values = [read.number(line, at, "pump value") for at in range(3, len(line.fields))]
    given = line.fields[3:]
    if any(map(math.isnan, values)):
        return
    if len(given) in (3, 4):
        read.fault(
            line,
            f"An old-style pump line has 1, 2 or 5 numbers, and this has {len(given)}.",
            "Give HEAD and the id of a curve in [CURVES].",
        )
        return
    if len(given) == 1:
        line.fields[3:] = ["POWER", given[0]]
    else:
        points = [(given[1], given[0])] if len(given) == 2 else [("0", given[0]), given[2:0:-1], given[4:2:-1]]
        curve = f"pump-line-{line.number}"
        new_lines = [Line(line.number, "CURVES", [curve, flow, head]) for flow, head in points]
        read.document.sections["CURVES"] += new_lines
        read.defined["curve"][curve] = new_lines[0]
        line.fields[3:] = ["HEAD", curve]
    read.document.repair("Rewrote old-style pump lines with the same curve or power", line.number)


def valve(read: Reader, line: Line) -> None:
    fields = line.fields
    if not read.has(line, "id", "start node", "end node", "diameter", "type", "setting"):
        return
    ends = _ends(read, line)
    read.positive(line, 3, "diameter")
    kind = read.keyword(line, 4, vocabulary.VALVE_TYPES, "valve type")
    if kind == "GPV":
        read.reference(line, 5, "curve")
    elif kind:
        read.number(line, 5, "setting")
    if len(fields) > 6 and read.number(line, 6, "minor loss") < 0:
        fields[6] = "0"
        read.document.repair("Read a valve's negative minor loss as none", line.number)
    if kind == "PCV" and len(fields) > 7:
        read.reference(line, 7, "curve")
    if kind in ("PRV", "PSV", "FCV") and any(end and end.section != "JUNCTIONS" for end in ends):
        read.fault(line, f"A {kind} cannot join a tank or reservoir directly.", "Put a short pipe between them.")
    del fields[8 if kind == "PCV" else 7 :]


def pattern(read: Reader, line: Line) -> None:
    if read.has(line, "id", "multiplier"):
        for at in range(1, len(line.fields)):
            read.number(line, at, "multiplier")
        if len(line.fields) - 1 > MOST_MULTIPLIERS_ON_A_LINE:
            read.document.repair(
                f"Kept every multiplier of long pattern lines; EPANET keeps only {MOST_MULTIPLIERS_ON_A_LINE}",
                line.number,
            )


def curve(read: Reader, line: Line) -> None:
    if read.has(line, "id", "X value", "Y value"):
        read.number(line, 1, "curve's X value")
        read.number(line, 2, "curve's Y value")
        del line.fields[3:]


def curve_points(read: Reader) -> dict[str, list[tuple[float, float]]]:
    """The points of every curve whose lines are sound."""
    points: dict[str, list[tuple[float, float]]] = {}
    for line in read.document.lines("CURVES"):
        sound = len(line.fields) == 3
        point = (read.number_or_nan(line, 1), read.number_or_nan(line, 2)) if sound else (math.nan, math.nan)
        points.setdefault(line.fields[0], []).append(point)
    return {name: values for name, values in points.items() if not math.isnan(sum(map(sum, values)))}


def head_curve(line: Line) -> str | None:
    """The id of a pump's head curve."""
    return dict(zip(line.fields[3::2], line.fields[4::2], strict=False)).get("HEAD")


def curves_in_use(document: Document) -> set[str]:
    """Those that the hydraulics depend on, in a document that has no faults."""
    used = {head_curve(line) for line in document.lines("PUMPS")}
    used |= {line.fields[7] for line in document.lines("RESERVOIRS", "TANKS", "VALVES") if len(line.fields) > 7}
    used |= {line.fields[5] for line in document.lines("VALVES") if line.fields[4] == "GPV"}
    return {line.fields[0] for line in document.lines("CURVES") if line.fields[0] in used}


def check_pump_curves(read: Reader) -> None:
    points = curve_points(read)
    for line in read.document.lines("PUMPS"):
        name = head_curve(line)
        if name in points and "POWER" not in line.fields[3:] and any(b[1] >= a[1] for a, b in pairwise(points[name])):
            read.fault(
                read.defined["curve"][name],
                f"The head of pump {line.fields[0]} does not fall as its flow rises.",
                "List the curve's points by rising flow, each with a lower head than the last.",
            )


def demand(read: Reader, line: Line) -> None:
    if not read.has(line, "junction", "demand"):
        return
    if line.fields[0].upper().startswith("MULT") and line.fields[0] not in read.defined["node"]:
        read.positive(line, 1, "demand multiplier")
        return
    read.reference(line, 0, "node")
    read.number(line, 1, "demand")
    if len(line.fields) > 2:
        read.reference(line, 2, "pattern")
    del line.fields[3:]


def emitter(read: Reader, line: Line) -> None:
    if read.has(line, "junction", "coefficient"):
        read.reference(line, 0, "node")
        read.not_negative(line, 1, "coefficient")


def initial_quality(read: Reader, line: Line) -> None:
    if len(line.fields) == 2:
        read.reference(line, 0, "node")
    if len(line.fields) > 1:  # with three fields, the first two are a range of ids
        read.not_negative(line, min(len(line.fields) - 1, 2), "quality")


def source(read: Reader, line: Line) -> None:
    fields = line.fields
    if not read.has(line, "node", "source type or strength"):
        return
    read.reference(line, 0, "node")
    if starts_as_number(fields[1]):
        fields.insert(1, "CONCEN")
    if read.keyword(line, 1, vocabulary.SOURCE_TYPES, "source type") and read.has(line, "node", "type", "strength"):
        read.number(line, 2, "strength")
        if len(fields) > 3 and fields[3] != "*":
            read.reference(line, 3, "pattern")


def reaction(read: Reader, line: Line) -> None:
    if len(line.fields) < 3:
        read.document.set_aside(line, "Ignored incomplete [REACTIONS] lines, as EPANET does")
        return
    keyword = read.keyword(line, 0, vocabulary.REACTIONS, "reaction keyword")
    if keyword in ("ORDER", "GLOBAL"):
        read.keyword(line, 1, vocabulary.REACTION_PLACES, "kind of reaction")
    elif keyword in ("BULK", "WALL", "TANK") and len(line.fields) == 3:
        kind = "node" if keyword == "TANK" else "link"
        if line.fields[1] not in read.defined[kind]:
            read.document.set_aside(line, "Ignored reaction rates of pipes or tanks that do not exist, as EPANET does")
            return
    read.number(line, len(line.fields) - 1, "coefficient")


def tank_mixing(read: Reader, line: Line) -> None:
    if len(line.fields) < 2:
        return
    read.reference(line, 0, "node")
    if read.keyword(line, 1, vocabulary.TANK_MODELS, "mixing model") == "2COMP" and len(line.fields) > 2:
        read.not_negative(line, 2, "mixing fraction")


def map_point(read: Reader, line: Line) -> None:
    kind = "node" if line.section == "COORDINATES" else "link"
    if read.reference_or_none(line, 0, kind) is None:
        read.document.set_aside(line, f"Ignored the coordinates of {kind}s that are not in the model")
        return
    if len(line.fields) < 3 or math.isnan(read.number_or_nan(line, 1) + read.number_or_nan(line, 2)):
        read.document.set_aside(line, "Ignored coordinates that are not two clear numbers")


CHECKS: dict[str, Callable[[Reader, Line], None]] = {
    "JUNCTIONS": junction,
    "RESERVOIRS": reservoir_or_tank,
    "TANKS": reservoir_or_tank,
    "PIPES": pipe,
    "PUMPS": pump,
    "VALVES": valve,
    "PATTERNS": pattern,
    "CURVES": curve,
    "DEMANDS": demand,
    "EMITTERS": emitter,
    "QUALITY": initial_quality,
    "SOURCES": source,
    "REACTIONS": reaction,
    "MIXING": tank_mixing,
    "COORDINATES": map_point,
    "VERTICES": map_point,
}
