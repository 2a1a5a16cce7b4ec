"""Rewrites what EPANET 2.3 added in the terms of EPANET 2.2, where that is exact, and refuses the rest by name."""

from collections.abc import Iterator

import numpy as np

from core.network.inp.document import Line
from core.network.inp.elements import curve_points, head_curve
from core.network.inp.fields import Reader, is_number
from core.network.inp.operation import rule_clauses
from core.network.inp.options import chosen

Place = tuple[Line, int]

METRIC_FLOWS = ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS", "SI")
# EPANET's own constants.
_M_PER_FT = 0.3048
_PSI_PER_FT = 0.4333
_PER_PSI = {"PSI": 1.0, "KPA": 6.895, "BAR": 0.068948}
_LOSS_PER_K = 0.02517  # a loss coefficient K resists by 0.02517 K / d^4, in feet and seconds
_GREATEST_RESISTANCE = 1e8
_LEAST_CAPACITY = 1e-6


def leakage(read: Reader, line: Line) -> None:
    if any(read.number_or_nan(line, at) != 0 for at in range(1, min(len(line.fields), 3))):
        read.fault(
            line,
            "Pipe leakage ([LEAKAGE]) is an EPANET 2.3 feature that cannot be reproduced exactly here.",
            "Model the leaks as emitters or demands, or delete the line to study the network without them.",
        )
    line.fields = []


def translate(read: Reader) -> None:
    """Translate a document that has no faults."""
    document = read.document
    backflow, units = chosen(document, "BACKFLOW"), chosen(document, "UNITS")
    is_metric = units is not None and units.fields[1] in METRIC_FLOWS
    saved_by_23 = backflow is not None or "LEAKAGE" in document.sections
    document.forbids_backflow = backflow is not None and backflow.fields[2] == "NO"
    if "LEAKAGE" in document.sections:
        document.repair("Left out EPANET 2.3's [LEAKAGE] section, which holds no leaks")
    _positional_valves(read, is_metric)
    if units and units.fields[1] == "CMS":
        _scale(_flows(read), 1000.0)
        document.repair("Converted flows from EPANET 2.3's CMS (m³/s) to L/s", units.number)
        saved_by_23 = True
    _pressure_units(read, is_metric, saved_by_23)
    for line in document.lines("OPTIONS"):
        if line.fields[0] == "BACKFLOW":
            document.set_aside(line, "Left out EPANET 2.3's BACKFLOW option; a run in which it would matter is refused")
        elif line.fields[:2] == ["UNITS", "CMS"]:
            line.fields[1] = "LPS"


def _scale(places: Iterator[Place], factor: float) -> None:
    for line, at in places:
        if at < len(line.fields) and is_number(line.fields[at]):
            line.fields[at] = f"{float(line.fields[at]) * factor:.15g}"


def _valves(read: Reader, *kinds: str) -> dict[str, Line]:
    return {line.fields[0]: line for line in read.document.lines("VALVES") if line.fields[4] in kinds}


def _settings_made(read: Reader, valves: dict[str, Line]) -> Iterator[tuple[Line, Place]]:
    """Every field that gives one of these valves a setting, with the valve."""
    document = read.document
    yield from ((valve, (valve, 5)) for valve in valves.values())
    actions = rule_clauses(document.lines("RULES"))[1]
    for lines, id_at, at in ((document.lines("STATUS"), 0, 1), (document.lines("CONTROLS"), 1, 2), (actions, 2, 5)):
        for line in lines:
            if line.section == "STATUS" and len(line.fields) > 2:
                if valves and is_number(line.fields[-1]):
                    read.fault(line, "A setting for a range of links cannot be converted.", "Give one link a line.")
            elif line.fields[id_at] in valves and is_number(line.fields[at]):
                yield valves[line.fields[id_at]], (line, at)


def _settings_tested(read: Reader, valves: dict[str, Line]) -> Iterator[Place]:
    return (place for place in _premises(read, "SETTING") if place[0].fields[2] in valves)


def _premises(read: Reader, *attributes: str) -> Iterator[Place]:
    for line in rule_clauses(read.document.lines("RULES"))[0]:
        if line.fields[2 if line.fields[1] == "SYSTEM" else 3] in attributes:
            yield line, len(line.fields) - 1


def _flows(read: Reader) -> Iterator[Place]:
    document = read.document
    yield from ((line, 2) for line in document.lines("JUNCTIONS"))
    yield from ((line, 1) for line in document.lines("DEMANDS", "EMITTERS") if line.fields[0] in read.defined["node"])
    yield from ((line, 1) for line in document.lines("OPTIONS") if line.fields[0] == "FLOWCHANGE")
    curves = {head_curve(line) for line in document.lines("PUMPS")}
    curves |= {line.fields[5] for line in _valves(read, "GPV").values()}
    yield from ((line, 1) for line in document.lines("CURVES") if line.fields[0] in curves)
    yield from (place for _, place in _settings_made(read, _valves(read, "FCV")))
    yield from _settings_tested(read, _valves(read, "FCV"))
    yield from _premises(read, "FLOW", "DEMAND")


def _pressures(read: Reader) -> Iterator[Place]:
    document, valves = read.document, _valves(read, "PRV", "PSV", "PBV")
    yield from (place for _, place in _settings_made(read, valves))
    yield from _settings_tested(read, valves)
    yield from _premises(read, "PRESSURE")
    yield from ((line, 2) for line in document.lines("OPTIONS") if line.fields[0] in ("MINIMUM", "REQUIRED"))
    for line in document.lines("CONTROLS"):
        if len(line.fields) == 8 and read.defined["node"][line.fields[5]].section == "JUNCTIONS":
            yield line, 7


def _pressure_units(read: Reader, is_metric: bool, saved_by_23: bool) -> None:
    """EPANET 2.2 knows psi with US flows, and metres or kPa with metric ones. 2.3 takes any unit with any flow."""
    document = read.document
    line, gravity_line = chosen(document, "PRESSURE"), chosen(document, "SPECIFIC")
    native = "METERS" if is_metric else "PSI"
    unit = line.fields[1] if line else native
    if not saved_by_23 and unit not in ("BAR", "FEET"):
        if line and (unit == "PSI") == is_metric:
            document.repair(f"Read pressures in {native}, not {unit}, as EPANET 2.2 does with these flows", line.number)
        return
    gravity = float(gravity_line.fields[2]) if gravity_line else 1.0
    per_ft = {name: factor * _PSI_PER_FT * gravity for name, factor in _PER_PSI.items()}
    per_ft |= {"METERS": _M_PER_FT, "FEET": 1.0}
    # Only 2.2 scales metres by the specific gravity. 2.3's emitters use metres or psi whatever the pressure unit.
    native_per_ft = _M_PER_FT * gravity if is_metric else per_ft["PSI"]
    if native_per_ft != per_ft[unit]:
        _scale(_pressures(read), native_per_ft / per_ft[unit])
        document.repair(f"Converted pressure settings from EPANET 2.3's {unit}", line.number if line else None)
    if is_metric and gravity != 1:
        exponent_line = chosen(document, "EMITTER")
        exponent = float(exponent_line.fields[2]) if exponent_line else 0.5
        _scale(((emitter, 1) for emitter in document.lines("EMITTERS")), gravity**-exponent)
    while line := chosen(document, "PRESSURE"):
        line.fields = []


def _positional_valves(read: Reader, is_metric: bool) -> None:
    """A positional valve is a throttle valve whose loss coefficient follows from how far it is open."""
    valves, curves = _valves(read, "PCV"), curve_points(read)
    refusal = "Replace the positional control valve (PCV, EPANET 2.3) with a throttle valve (TCV)."
    for line, _ in _settings_tested(read, valves):
        read.fault(line, "A rule that tests how far a PCV is open cannot be reproduced exactly here.", refusal)
    for valve, (line, at) in list(_settings_made(read, valves)):
        open_pct = float(line.fields[at])
        capacity_pct = open_pct
        if len(valve.fields) > 7 and 0 < open_pct < 100:
            positions, capacities = zip(*curves[valve.fields[7]], strict=True)
            if open_pct > positions[-1]:
                read.fault(line, "The PCV's setting lies beyond the end of its curve.", "Extend the curve to 100 %.")
            capacity_pct = float(np.interp(open_pct, (0, *positions), (0, *capacities)))
        diameter_ft = float(valve.fields[3]) / (1000 * _M_PER_FT if is_metric else 12)
        greatest = _GREATEST_RESISTANCE * diameter_ft**4 / _LOSS_PER_K
        open_loss = float(valve.fields[6]) if len(valve.fields) > 6 else 0.0
        loss = open_loss / min(max(capacity_pct / 100, _LEAST_CAPACITY), 1) ** 2 if open_pct > 0 else greatest
        line.fields[at] = f"{min(loss, greatest):.15g}"
    for valve in valves.values():
        valve.fields[4] = "TCV"
        del valve.fields[7:]
        read.document.repair(
            "Replaced EPANET 2.3's positional valves (PCV) with equivalent throttle valves", valve.number
        )
