"""The frame of every study page: the answer in words first, and tables, downloads and method last."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import pandas as pd
import streamlit as st

from core import words
from core.defaults import FIRST_ANSWER_S, sample_for
from core.drawing.geo import on_globe
from core.drawing.layout import plan_of
from core.errors import InputError, StandpipeError
from core.exports import geojson, workbook
from core.network.samples import SAMPLES
from core.report import report_html
from core.saved import run_again, saved_of
from core.studies.result import KeyFigure, Result, verification_of
from core.tables import to_csv
from core.units import Units, heading
from pages.parts import baseline, sharing, verdict, visit, work
from pages.parts.form import Form
from pages.parts.text import bullets, explain, plain

R = TypeVar("R", bound=Result)

MOST_ROWS_SHOWN = 20_000


@contextmanager
def solved(form: Form[Any], run: Callable[..., R], settings: Any, first_s: float = FIRST_ANSWER_S) -> Iterator[R]:
    """Gives a result to draw. If a search needs longer, its first answer is drawn, and the page then improves on it.

    EPANET checks the answer once the page is drawn.
    """
    network, place = form.network, st.empty()
    here = visit.current()
    result: Any = work.finished(run, network, settings)
    if found := here.found.get((network.digest, settings.search_key, getattr(settings, "time_limit_s", None))):
        result = work.call(run_again, network, here.page, settings, found, place=place)
    is_hurried = result is None and getattr(settings, "time_limit_s", 0) > first_s
    if result is None:
        try:
            result = work.call(
                run, network, settings.changed(time_limit_s=first_s) if is_hurried else settings, place=place
            )
        except InputError as error:
            if not is_hurried:
                _refuse(error)
    if result is None:  # a second is too short to say that there is no answer
        is_hurried = False
        try:
            result = work.call(run, network, settings, place=place)
        except InputError as error:
            _refuse(error)
    is_first = is_hurried and not result.verdict(form.units).is_final
    if is_hurried and not is_first:
        result = dataclasses.replace(result, settings=settings)
    result = verdict.with_known_check(result)
    show_verdict = _top(form, result, is_first)
    yield result
    if is_first:
        with suppress(work.Stopped):
            work.call(run, network, settings, place=place)
            st.rerun()
    if result.claims:
        with suppress(work.Stopped):
            show_verdict(result.with_verification(work.call(verification_of, network, result.claims)))


def _top(form: Form[Any], result: Result, is_first: bool) -> Callable[[Result], None]:
    """Returns what draws the verdict, so that it can be drawn again after the check."""
    st.header(plain(result.headline(form.units)), anchor=False)
    verdict_place, checks_place = st.empty(), None
    if any("unbalanced=continue" in warning for warning in result.warnings):
        st.button("Continue the run past that time", on_click=form.set, kwargs={"unbalanced": "continue"})
    key_figures(result.key_figures(form.units))
    with st.container(horizontal=True):
        sharing.button(lambda: saved_of(result, sharing.view()))
        baseline.button(result)
        with st.popover("Export", icon=":material/download:"):
            _exports(result, form.units)
        if result.claims or result.verification:
            checks_place = st.popover("EPANET's check", icon=":material/fact_check:").empty()
    baseline.show(result, form.units)

    def show_verdict(shown: Result) -> None:
        with verdict_place.container(gap="xsmall"):
            verdict.show(shown, form.units, is_first)
        if checks_place:
            with checks_place.container():
                verdict.show_checks(shown.verification, form.units)

    show_verdict(result)
    return show_verdict


def _refuse(error: InputError) -> None:
    here = visit.current()
    explain(error)
    if (sample := sample_for(here.page)) != here.shell["network"]:
        st.button(
            f"See this study on a sample that fits it: {SAMPLES[sample].label}",
            on_click=here.choose,
            kwargs={"network": sample, "epsg": ""},
        )
    st.stop()


def _exports(result: Result, units: Units) -> None:
    name, epsg = f"{result.network.name}-{result.study}", visit.current().shell["epsg"]
    download("Report (HTML)", lambda: report_html(result.verified(), units), f"{name}.html", "text/html")
    download("Workbook (Excel)", lambda: workbook(result.verified(), units), f"{name}.xlsx", "application/octet-stream")
    try:
        is_placed = bool(epsg and on_globe(plan_of(result.network), epsg))
    except InputError:
        is_placed = False
    if is_placed:
        download("Map (GeoJSON)", partial(geojson, result, epsg), f"{name}.geojson", "application/geo+json")
    else:
        st.caption("For GeoJSON, give the model's EPSG code under Street map.")


def key_figures(figures: list[KeyFigure]) -> None:
    with st.container(horizontal=True):
        for figure in figures:
            beside: dict[str, Any] = {"delta_color": "off", "delta_arrow": "off"}
            st.metric(plain(figure.label), plain(figure.value), plain(figure.beside) or None, **beside)


def table(rows: pd.DataFrame, units: Units) -> None:
    shown = units.table(rows.head(MOST_ROWS_SHOWN))
    shown = shown.astype(dict.fromkeys(shown.select_dtypes("category"), "string"))
    st.dataframe(shown.rename(columns=heading), hide_index=True, placeholder="")
    if len(rows) > MOST_ROWS_SHOWN:
        st.caption(f"The first {MOST_ROWS_SHOWN:,} of {len(rows):,} rows. The download has them all.")


def download(label: str, make: Callable[[], bytes | str], file_name: str, mime: str) -> None:
    st.download_button(label, make, file_name, mime, on_click="ignore", icon=":material/download:")


def download_table(name: str, rows: pd.DataFrame, units: Units) -> None:
    download(f"{name}.csv", lambda: to_csv(units.table(rows)), f"{name}.csv", "text/csv")


def download_files(result: Result, *names: str) -> None:
    for name in names:
        download(name, partial(lambda name: result.files()[name], name), name, "text/plain")


def details(result: Result, units: Units) -> None:
    """The last tab of a page."""
    tables = result.tables
    titles = {name: name.replace("_", " ").capitalize() for name in tables}
    name = st.selectbox("Table", list(tables), format_func=titles.__getitem__)
    table(tables[name], units)
    download_table(name, tables[name], units)


@contextmanager
def contained() -> Iterator[None]:
    """A part of a page that can fail or be stopped while the rest stands."""
    try:
        yield
    except work.Stopped as stopped:
        st.info(str(stopped))
    except StandpipeError as error:
        explain(error)


def assumptions(result: Result) -> None:
    """The foot of a page."""
    if result.remarks:
        st.subheader("What this assumes", anchor=False)
        bullets(result.remarks)
    if repairs := result.network.repairs:
        with st.expander(f"{words.count(len(repairs), 'repair')} made while reading the file"):
            bullets(repairs)
