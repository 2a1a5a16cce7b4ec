"""How good an answer is, what EPANET makes of it, and its warnings."""

from typing import TypeVar, cast
from weakref import WeakKeyDictionary

import pandas as pd
import streamlit as st

from core.changes import alternative_of
from core.studies.common.result import Result, verification_of
from core.text import words
from core.units import Units
from core.verify import Check, Verification
from pages.parts import work
from pages.parts.text import bullets, escape_text, message, unbroken

R = TypeVar("R", bound=Result)

MOST_IN_VIEW = 2
CHECKING = "EPANET has not checked it yet."
SEARCHING, STOPPED = "The search goes on.", "You stopped the search."
_checked = WeakKeyDictionary[Result, Result]()  # the same object for everyone, so that they share its charts


def with_known_check(result: R) -> R:
    """The result with its check in EPANET, if that takes no work."""
    known = result.claims and work.finished(verification_of, result.network, result.claims)
    if not known:
        return result
    if result not in _checked:
        _checked[result] = result.with_verification(known)
    return cast(R, _checked[result])


def show(result: Result, units: Units, state: str = "") -> None:
    """It holds no widget, so it can be drawn again in the same run. `state` is SEARCHING, STOPPED or nothing."""
    verdict = result.unfinished_verdict(units, state) if state else result.verdict(units)
    verification = result.verification
    if verdict.is_failure:
        colour = "red"
    elif state or (verification and not verification.is_confirmed):
        colour = "orange"
    elif result.claims or verdict.label.startswith(("Best found", "Within", "Nothing")):
        colour = "blue"
    else:
        colour = "green"
    said = [escape_text(verdict.explanation), CHECKING] if result.claims else [escape_text(verdict.explanation)]
    badges = f":{colour}-badge[{escape_text(verdict.label)}]"
    if changes := result.change_notes(units):
        name = alternative_of(result.network).name
        badges = f":violet-badge[{escape_text(name)}: {words.count(len(changes), 'change')}] {badges}"
    st.markdown(unbroken(f"{badges} {' '.join(said)}"))
    for warning in in_view(result):
        st.warning(message(warning))


def in_view(result: Result) -> list[str]:
    """The warnings that undermine the answer. Past the first few, the toolbar has them with the others."""
    grave: list[str] = [warning for warning in result.warnings if isinstance(warning, words.Grave)]
    return grave[:MOST_IN_VIEW]


def show_warnings(result: Result) -> None:
    """All of them, behind one button."""
    if result.warnings:
        with st.popover(words.count(len(result.warnings), "warning"), icon=":material/warning:"):
            bullets(result.warnings)


def show_checks(verification: Verification | None, units: Units) -> None:
    if verification is None or not verification.checks:
        st.caption(CHECKING if verification is None else escape_text(verification.sentence))
        return
    st.caption("EPANET ran the model on its own, and measured each thing that this answer claims.")
    rows = [
        {
            "Outcome": _outcome(check),
            "Claim": escape_text(check.claim),
            "Claimed": escape_text(f"{check.relation} {check.amount(check.claimed, units)}"),
            "EPANET gives": escape_text(
                check.amount(check.measured, units) + (f" ({check.where})" if check.where else "")
            ),
        }
        for check in sorted(verification.checks, key=lambda check: (check.holds, not check.is_promised))
    ]
    st.table(pd.DataFrame(rows), border="horizontal", hide_index=True)


def _outcome(check: Check) -> str:
    if check.holds:
        return ":green-badge[Holds]"
    return ":red-badge[Fails]" if check.is_promised else ":orange-badge[Fails, not asked for]"
