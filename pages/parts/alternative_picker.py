"""A setting that lists the alternatives under which a design must hold too."""

from typing import Any

import streamlit as st

from core.changes import Alternative
from core.changes.alternative import PRESENT
from core.errors import InputError
from core.studies.common.alternatives import MOST_ALTERNATIVES, as_setting, read_alternatives
from pages.parts import visit, widgets
from pages.parts.form import Form


def _read(form: Form[Any], key: str) -> tuple[list[str], dict[str, Alternative]] | None:
    """The names that are chosen, and all that are offered."""
    try:
        chosen = {each.name: each for each in read_alternatives(form.texts[key])}
    except InputError:  # the settings will say what is wrong
        return None
    kept = {each.name: each for each in visit.current().kept if each.changes}
    return list(chosen), {PRESENT: Alternative(name=PRESENT)} | chosen | kept


def refresh(form: Form[Any], key: str = "alternatives") -> None:
    """Call it before `form.settings()`: a chosen alternative that has since been edited is taken as it now stands."""
    if found := _read(form, key):
        chosen, offered = found
        form.texts[key] = as_setting(offered[name] for name in chosen)


def show(form: Form[Any], key: str = "alternatives") -> None:
    if not (found := _read(form, key)):
        return
    chosen, offered = found

    def choose(names: list[str]) -> None:
        form.set(**{key: as_setting(offered[name] for name in names)})

    st.multiselect(
        "Must also hold under",
        list(offered),
        max_selections=MOST_ALTERNATIVES,
        placeholder="No other alternative",
        help="Keep several alternatives in the list of changes, and one design will be made for all that you choose.",
        **widgets.tied(f"setting-{key}", chosen, choose),
    )
