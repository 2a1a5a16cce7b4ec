"""The alternatives side by side, the stress test, and adopting a design."""

from typing import Any

import pandas as pd
import streamlit as st

from core.changes import Alternative, alternative_of, untouched
from core.studies.common.frozen import FrozenDesign
from core.studies.common.result import Result
from core.units import Units
from core.whatif import comparison, figures
from core.whatif.comparison import Answer, Trial
from core.whatif.designs import freeze
from core.whatif.stress import Ranges, stress_test
from pages.parts import change_list, deck, downloads, visit, widgets, work
from pages.parts.form import Form
from pages.parts.text import escape_text

VIEWS = {"compare": ":material/compare_arrows: Compare", "stress": ":material/speed: Stress test"}


def buttons(form: Form[Any], result: Result) -> None:
    shown = form.texts.get("view") if form.texts.get("view") in VIEWS else None
    tied = widgets.tied("view", shown, lambda view: form.set(view=view or ""))
    st.segmented_control("What if", list(VIEWS), format_func=VIEWS.__getitem__, label_visibility="collapsed", **tied)
    if result.study != "network":
        hint = "Adds this design to the list of changes, so that the other studies start from it."
        st.button("Adopt", help=hint, icon=":material/playlist_add:", on_click=_adopt, args=(result,))


def _adopt(result: Result) -> None:
    present = alternative_of(result.network).changes
    if changes := [change for change in freeze(result).changes if change not in present]:
        change_list.add(*changes)
    else:
        st.toast("There is nothing new to adopt.")


def show(form: Form[Any], result: Result) -> None:
    view = form.texts.get("view")
    if view in VIEWS:
        with st.container(border=True), work.contained():
            (_compare if view == "compare" else _stress)(form, result)


def _with_limit(design: FrozenDesign, units: Units) -> FrozenDesign:
    criterion = design.criterion
    usual = float(f"{units.shown(float(criterion.limit), criterion.unit):.5g}")
    unit = f", {units.label(criterion.unit)}" if criterion.unit else ""
    typed = st.number_input(
        escape_text(f"It holds with {criterion.label.lower()} of at {'least' if criterion.is_least else 'most'}{unit}"),
        value=usual,
        step=1.0,
        format="%g",
        help="The study's own limit. Where it has none, 10 % more harm than it was designed for.",
    )
    return design if typed == usual else comparison.with_limit(design, units.metric(typed, criterion.unit))


def _compare(form: Form[Any], result: Result) -> None:
    here, units = visit.current(), form.units
    alternatives = (Alternative(), *sorted((each for each in here.kept if each.changes), key=lambda each: each.name))
    st.subheader("The alternatives side by side", anchor=False)
    if len(alternatives) == 1:
        st.info("There is nothing to compare yet. Move the demand slider, or click a pipe or a node and change it.")
        return
    answers = _answers(form, result, alternatives)
    table = comparison.figures_table(answers, units).map(escape_text)
    if "Warnings" in table.index:
        table.loc["Warnings"] = [f":red[{text}]" if text else "" for text in table.loc["Warnings"]]
    st.table(table.rename(columns=escape_text, index=escape_text))
    left, right = st.columns(2)
    with left:
        _differences([each for each in answers if each.result], comparison.name_of(here.kept[0]), units)
    with right:
        if charts := figures.overlaid(answers, units):
            title = st.selectbox("Curve", list(charts))
            widgets.chart(charts[title], height_px=440)
    if (design := freeze(result)).changes:
        _trials(result, design, alternatives, answers, units)


def _answers(form: Form[Any], result: Result, alternatives: tuple[Alternative, ...]) -> list[Answer]:
    """The answer on screen is not searched for again, which might give another."""
    base, settings, own = untouched(result.network), form.own_settings(), alternative_of(result.network)
    settings = settings.changed(compare=False) if "compare" in dict(settings) else settings
    is_reused = result.found is not None
    others = tuple(each for each in alternatives if not (is_reused and each == own))
    found = dict(zip(others, work.call(comparison.answers, base, result.study, settings, others), strict=True))
    return [found.get(each) or Answer(comparison.name_of(each), result) for each in alternatives]


def _differences(answers: list[Answer], shown: str, units: Units) -> None:
    if len(answers) < 2:
        return
    first, names = answers[0], [each.name for each in answers[1:]]
    name = st.selectbox(
        escape_text(f"Differences from {first.name}"), names, names.index(shown) if shown in names else 0
    )
    one, other = first.scene(units), answers[1 + names.index(name)].scene(units)
    if one and other:
        deck.show(figures.differences(one, other, (first.name, name)), "differences", columns=2)


def _trials(
    result: Result, design: FrozenDesign, alternatives: tuple[Alternative, ...], answers: list[Answer], units: Units
) -> None:
    made_for = comparison.name_of(alternative_of(result.network))
    st.subheader("Does this design still hold?", anchor=False)
    st.caption(escape_text(f"The design on this page, made for {made_for}, is frozen: {design.name}."))
    with st.container(width=420):
        design = _with_limit(design, units)
    trials = work.call(comparison.trials, result.network, design, alternatives)
    rows = [
        {
            "Alternative": escape_text(trial.name),
            design.criterion.label: escape_text(units.text(trial.judged.value, design.criterion.unit)),
            "This design": _outcome(trial),
            "The best design for it": escape_text(_best(answer, units)),
        }
        for trial, answer in zip(trials, answers, strict=True)
    ]
    st.table(pd.DataFrame(rows), hide_index=True)
    downloads.download_table("holds_under", comparison.trials_table(design, trials), Units())


def _outcome(trial: Trial) -> str:
    why = f"{trial.judged.why[0].upper()}{trial.judged.why[1:]}." if trial.judged.why else ""
    badge = ":green-badge[Holds]" if trial.judged.holds else ":red-badge[Fails]"
    check = "" if trial.check.startswith("EPANET confirms") else trial.check
    return f"{badge} {escape_text(' '.join([why, check, *trial.warnings[:1]]))}"


def _best(answer: Answer, units: Units) -> str:
    if answer.result is None:
        return answer.refusal
    return answer.best or f"{answer.result.headline(units)} ({answer.result.verdict(units).label})"


def _stress(form: Form[Any], result: Result) -> None:
    units, design, top = form.units, freeze(result), st.container()
    ranges = {}
    for column, key in zip(st.columns(len(design.factors) + 1), [*design.factors, ""], strict=True):
        with column:
            if key:
                field, stops = Ranges.model_fields[f"{key}_pct"], Ranges.control(f"{key}_pct").stops
                ranges[f"{key}_pct"] = st.select_slider(
                    f"{field.title}, %", stops, field.default, help=field.description
                )
            else:
                design = _with_limit(design, units)
    test = work.call(stress_test, result.network, design, Ranges(**ranges))
    top.subheader(escape_text(f"A stress test of {design.name}. {test.sentence(units)}"), anchor=False)
    left, right = st.columns(2)
    with left:
        widgets.chart(figures.tornado(test, units), "What matters most")
    with right:
        widgets.chart(figures.sensitivity(test, units), "Every point tried. A cross fails")
    edges = [
        f"{edge.factor} holds at {edge.holds_pct:+.2g} % and fails at {edge.fails_pct:+.2g} %" for edge in test.edges
    ]
    st.caption(
        (f"{'; '.join(edges).capitalize()}. " if edges else "")
        + "Each factor is varied alone, and a failure between two points that hold would be missed."
    )
    downloads.download_table("stress_test", test.table(), Units())
