"""The top of every study page: the answer in words, how good it is, its few figures, and the buttons."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, NoReturn, TypeVar, cast

import streamlit as st

from core.errors import InputError
from core.output.saved import Saved, run_again, saved_of
from core.samples import SAMPLES
from core.server.first_views import FIRST_ANSWER_S, sample_for
from core.studies.common.result import KeyFigure, Result, verification_of
from core.studies.common.watch import last_of
from core.text import words
from core.units import Units
from pages.parts import baseline, downloads, screen, sharing, verdict, visit, whatif_views, widgets, work
from pages.parts.form import Form
from pages.parts.text import escape_text, explain, unbroken

R = TypeVar("R", bound=Result)
MOST_FIGURES = 6  # that fit on one line
LINE_PX, LETTER_PX, WARNING_PADDING_PX, TITLE_PX = 20, 6.5, 18, 50  # as style.css draws them


@contextmanager
def solved(
    form: Form[Any],
    run: Callable[..., R],
    settings: Any,
    first_s: float = FIRST_ANSWER_S,
    completed: Callable[[R], R] | None = None,
) -> Iterator[R]:
    """Draws the top of the page, and gives the result for the rest of it.

    While a search runs, each answer that it shows is drawn in turn, unless the last comes within `first_s` of it.
    Slow work waits until the page is drawn: EPANET's check, or whatever else `completed` adds to the warnings.
    """
    here, bars = visit.current(), st.container(key="progress", horizontal=True, gap="xsmall")
    search, progress_place = (
        work.Search(run, form.network, settings, here.last.get(here.place), bars.empty()),
        bars.empty(),
    )
    result, is_final = _result_to_draw(form, search, settings, first_s, progress_place)
    if last := last_of(result):
        here.last = {here.place: last}
    is_searching = not is_final and not search.is_stopped
    state = "" if is_final else verdict.SEARCHING if is_searching else verdict.STOPPED
    result = _with_easing_said(verdict.with_known_check(result))
    places = _top(form, result)
    _show_verdict(places, result, form.units, state)
    screen.let_paint(screen.PAINTING_FIGURES_S)

    yield cast(R, result)

    if is_searching:
        if not widgets.has_open_dialog():  # which a new answer would close
            search.wait_for_next()
            screen.redraw()
        return
    if search.is_stopped:
        search.offer_to_resume()
    with places.whatif:
        whatif_views.show(form, result)
    if completed:
        with suppress(work.Stopped):
            _show_verdict(places, completed(cast(R, result)), form.units, state)
    if result.claims:
        with suppress(work.Stopped):
            verification = work.call(verification_of, form.network, result.claims, place=progress_place)
            _show_verdict(places, result.with_verification(verification), form.units, state)


def _with_easing_said(result: R) -> R:
    labels = visit.current().eased.get((result.network.digest, result.study))
    if not labels:
        return result
    said = f"No answer was found with the page's usual setting of {words.listing(labels)}, so that is left out."
    return dataclasses.replace(result, warnings=(words.Grave(said), *result.warnings))


def _result_to_draw(
    form: Form[Any], search: work.Search, settings: Any, first_s: float, place: Any
) -> tuple[Result, bool]:
    """The result that comes soonest, and whether it is the search's last word."""
    network, here = form.network, visit.current()
    if shared := here.found.get(visit.search_of(network, settings)):
        return work.call(run_again, network, here.page, settings, shared, place=place), True
    try:
        answer = search.latest(first_s)
        return answer.value, answer.shown_at is None
    except InputError as error:
        if labels := form.give_up_opening():
            here.eased[network.digest, here.page] = labels
            st.rerun()
        _refuse(error)


class _Places(NamedTuple):
    """What is drawn after the rest of the page."""

    verdict: Any
    warnings: Any
    checks: Any  # None in a study that EPANET does not check
    whatif: Any


def _top(form: Form[Any], result: Result) -> _Places:
    """It has the same parts on every run, so that the map below it stays the same widget, and keeps its zoom."""
    here, checks_place = visit.current(), None
    with st.container(gap=None):
        _introduce(form)
        with st.container(key="headline"):
            st.header(unbroken(escape_text(result.headline(form.units))), anchor=False)
    verdict_place = st.container(key="verdict").empty()
    form.taken_px += sum(_lines_px(warning) + WARNING_PADDING_PX for warning in verdict.in_view(result))
    with st.container(key="figures"):
        key_figures(figures := result.key_figures(form.units)[:MOST_FIGURES])
    screen.note_answer((result.headline(form.units), figures))
    with st.container(horizontal=True, key="toolbar", gap="xsmall", vertical_alignment="center"):
        if here.presenting:
            st.button(
                "Show the controls",
                type="primary",
                icon=":material/tune:",
                on_click=setattr,
                args=(here, "presenting", ""),
            )
        else:
            sharing.button(lambda: _saved(form, result))
            baseline.button(result)
            whatif_views.buttons(form, result)
        with st.popover("Export", icon=":material/download:"):
            downloads.exports(result, form.units)
        if result.claims or result.verification:
            checks_place = st.popover("EPANET's check", icon=":material/fact_check:").empty()
        warnings_place = st.container(width="content").empty()
        if any("unbalanced=continue" in warning for warning in result.warnings):
            st.button("Continue the run past that time", on_click=form.set, kwargs={"unbalanced": "continue"})
    whatif_place = st.container()
    with whatif_place:
        baseline.show(result, form.units)
    return _Places(verdict_place, warnings_place, checks_place, whatif_place)


def _introduce(form: Form[Any]) -> None:
    title, note = visit.current().introduction
    if title:
        st.subheader(escape_text(title), anchor=False)
        form.taken_px += TITLE_PX
    if note:
        st.markdown(escape_text(note))
        form.taken_px += _lines_px(note) + WARNING_PADDING_PX


def _lines_px(text: str) -> int:
    """About how high it is, across the page."""
    return LINE_PX * math.ceil(LETTER_PX * len(text) / screen.current().share_px(1))


def _saved(form: Form[Any], result: Result) -> Saved:
    """With the planner's own settings, so that switching a change off takes back what it brought."""
    saved, own, fitted = saved_of(result, sharing.view()), form.own_settings().to_text(), form.settings().to_text()
    return saved.model_copy(
        update={"settings": saved.settings | {key: own[key] for key in own if own[key] != fitted[key]}}
    )


def _show_verdict(places: _Places, result: Result, units: Units, state: str) -> None:
    with places.verdict.container(gap="xsmall"):
        verdict.show(result, units, state)
    with places.warnings.container():
        verdict.show_warnings(result)
    if places.checks:
        with places.checks.container():
            verdict.show_checks(result.verification, units)


def _refuse(error: InputError) -> NoReturn:
    here = visit.current()
    explain(error)
    if (sample := sample_for(here.page)) != here.shell["network"]:
        st.button(
            f"See this study on a sample that fits it: {SAMPLES[sample].label}",
            on_click=here.choose,
            kwargs={"network": sample, "epsg": ""},
        )
    st.stop()


def key_figures(figures: list[KeyFigure]) -> None:
    with st.container(horizontal=True):
        for figure in figures:
            beside: dict[str, Any] = {"delta_color": "off", "delta_arrow": "off"}
            st.metric(
                escape_text(figure.label), escape_text(figure.value), escape_text(figure.beside) or None, **beside
            )
