"""Checks and repairs the sections that operate links: [STATUS], [CONTROLS] and [RULES]."""

from core.network.inp import vocabulary
from core.network.inp.document import Line
from core.network.inp.fields import Reader, starts_as_number
from core.network.inp.vocabulary import Vocabulary

DISABLED = "Left out the controls and rules marked DISABLED, as EPANET 2.3 does"
# The part of a rule that each clause may follow. AND and OR continue the part they are in.
_MAY_FOLLOW = {
    "IF": ("RULE",),
    "AND": ("IF", "THEN", "ELSE"),
    "OR": ("IF",),
    "THEN": ("IF",),
    "ELSE": ("THEN",),
    "PRIORITY": ("THEN", "ELSE"),
}


def _operated_link(read: Reader, line: Line, at: int) -> None:
    link = read.reference(line, at, "link")
    if link and link.section == "PIPES" and link.fields[7:8] == ["CV"]:
        read.fault(line, f"Pipe {line.fields[at]} has a check valve, so it cannot be operated.", "Delete this line.")


def _status_or_setting(read: Reader, line: Line, at: int, statuses: Vocabulary = vocabulary.STATUS) -> None:
    if starts_as_number(line.fields[at]):
        read.number(line, at, "setting")
    else:
        read.keyword(line, at, statuses, "status")


def status(read: Reader, line: Line) -> None:
    if not read.has(line, "link", "status or setting"):
        return
    if len(line.fields) == 2:  # with three fields, the first two are a range of ids
        link = read.defined["link"].get(line.fields[0])
        if line.fields[1].upper() == "ACTIVE" and link and link.section == "VALVES":
            read.document.set_aside(line, "Left valves marked ACTIVE at their own setting")
            return
        _operated_link(read, line, 0)
    _status_or_setting(read, line, len(line.fields) - 1)


def control(read: Reader, line: Line) -> None:
    fields = line.fields
    if fields[-1].upper() == "DISABLED":
        read.document.set_aside(line, DISABLED)
        return
    if not read.has(line, "LINK", "link", "status or setting", "IF or AT", "NODE or TIME", "node or time"):
        return
    _operated_link(read, line, 1)
    _status_or_setting(read, line, 2)
    if read.keyword_or_none(line, 4, vocabulary.CONTROL_TRIGGERS):
        read.time(line, 5)
    elif read.has(line, "LINK", "link", "status or setting", "IF", "NODE", "node", "ABOVE or BELOW", "level"):
        read.reference(line, 5, "node")
        read.keyword(line, 6, vocabulary.ABOVE_BELOW, "comparison")
        read.number(line, 7, "level")
        del fields[8:]


def rules(read: Reader) -> None:
    part = ""
    rule: list[Line] = []
    for line in read.document.lines("RULES"):
        clause = read.keyword(line, 0, vocabulary.RULE_CLAUSES, "rule clause")
        rule = [line] if clause == "RULE" else [*rule, line]
        if clause == "RULE":
            line.fields[1:] = [f"line-{line.number}"]  # EPANET names the rule in its errors, and not the line
            part = clause
        elif clause == "DISABLED":
            for member in rule:
                member.fields = []
            read.document.repair(DISABLED, rule[0].number)
        elif clause and part not in _MAY_FOLLOW[clause]:
            read.fault(line, f"{clause} is out of place.", "A rule runs RULE, IF, AND or OR, THEN, ELSE, PRIORITY.")
            part = part if clause in ("AND", "OR") else clause
        elif clause:
            part = part if clause in ("AND", "OR") else clause
            {"IF": _premise, "PRIORITY": _priority}.get(part, _action)(read, line)


def rule_clauses(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """The premises and the actions among the lines of sound rules."""
    parts: dict[str, list[Line]] = {"IF": [], "THEN": [], "RULE": [], "PRIORITY": []}
    part = "RULE"
    for line in lines:
        part = {"AND": part, "OR": part, "ELSE": "THEN"}.get(line.fields[0], line.fields[0])
        parts[part].append(line)
    return parts["IF"], parts["THEN"]


def _premise(read: Reader, line: Line) -> None:
    if not read.has(line, "IF", "object", "attribute", "comparison", "value"):
        return
    kind = read.keyword(line, 1, vocabulary.RULE_OBJECTS, "kind of object")
    if kind == "SYSTEM":
        attribute = read.keyword(line, 2, vocabulary.RULE_SYSTEM_VALUES, "system attribute")
        read.keyword(line, 3, vocabulary.RULE_RELATIONS, "comparison")
        if attribute == "DEMAND":
            read.number(line, len(line.fields) - 1, "demand")
        elif attribute:
            read.time(line, 4)
    elif kind and read.has(line, "IF", "object", "id", "attribute", "comparison", "value"):
        is_node = kind in vocabulary.RULE_NODES
        read.reference(line, 2, "node" if is_node else "link")
        read.keyword(line, 3, vocabulary.RULE_NODE_VALUES if is_node else vocabulary.RULE_LINK_VALUES, "attribute")
        read.keyword(line, 4, vocabulary.RULE_RELATIONS, "comparison")
        _last_value(read, line)


def _action(read: Reader, line: Line) -> None:
    if read.has(line, "THEN", "object", "link", "STATUS or SETTING", "IS", "value"):
        _operated_link(read, line, 2)
        _last_value(read, line)


def _last_value(read: Reader, line: Line) -> None:
    if len(line.fields) > 6:
        read.fault(line, "The clause has more than six fields.", "Remove spaces from ids; a remark goes after a ';'.")
    else:
        _status_or_setting(read, line, 5, vocabulary.RULE_STATUS)


def _priority(read: Reader, line: Line) -> None:
    if read.has(line, "PRIORITY", "value"):
        read.number(line, 1, "priority")
