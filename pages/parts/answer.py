"""The frame of every study page: the answer in words first, and tables, downloads and method last."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import pandas as pd
import streamlit as st

from core import words
from core.errors import StandpipeError
from core.report import report_html
from core.studies.result import KeyFigure, Result
from core.tables import to_csv
from core.units import Units, heading
from pages.parts import work
from pages.parts.form import Form
from pages.parts.text import bullets, explain, plain

R = TypeVar("R", bound=Result)

FIRST_ANSWER_S = 1.0
MOST_ROWS_SHOWN = 20_000


@contextmanager
def solved(form: Form[Any], run: Callable[..., R], settings: Any, first_s: float = FIRST_ANSWER_S) -> Iterator[R]:
    """Gives a result to draw. If a search needs longer, its first answer is drawn, and the page then improves on it."""
    network, place = form.network, st.empty()
    result = work.finished(run, network, settings)
    is_hurried = result is None and getattr(settings, "time_limit_s", 0) > first_s
    if result is None:
        asked = settings.changed(time_limit_s=first_s) if is_hurried else settings
        result = work.call(run, network, asked, place=place)
    is_first = is_hurried and not result.verdict(form.units).is_final
    if is_hurried and not is_first:
        result = work.call(run, network, settings, place=place)
    _top(form, result, is_first)
    yield result
    if is_first:
        with suppress(work.Stopped):
            work.call(run, network, settings, place=place)
            st.rerun()


def _top(form: Form[Any], result: Result, is_first: bool) -> None:
    verdict = result.verdict(form.units)
    st.header(plain(result.headline(form.units)), anchor=False)
    is_open = verdict.label.startswith(("Best found", "Within"))
    colour = "red" if verdict.is_failure else "orange" if is_first else "blue" if is_open else "green"
    st.markdown(f":{colour}-badge[{plain(verdict.label)}] {'First answer. ' * is_first}{plain(verdict.explanation)}")
    with st.container(gap="xsmall"):
        for warning in result.warnings:
            st.warning(plain(warning))
        if any("unbalanced=continue" in warning for warning in result.warnings):
            st.button("Continue the run past that time", on_click=form.set, kwargs={"unbalanced": "continue"})
    key_figures(result.key_figures(form.units))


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
    with st.container(horizontal=True):
        download_table(name, tables[name], units)
        download("Report", partial(report_html, result, units), f"{result.study}-report.html", "text/html")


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
