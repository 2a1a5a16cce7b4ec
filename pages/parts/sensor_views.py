"""The longer parts of the Sensors page."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import streamlit as st

from core.samples.catalogue import NET3_PAPER_JUNCTIONS, has_net3_paper_junctions
from core.studies.sensors import SensorResult, Settings, figures, scenes, tables
from core.studies.sensors.method.comparison import compare, mixing_grid
from core.studies.sensors.problem import MEASURES, NEVER, Case, simulate
from core.units import HOUR_S
from pages.parts import deck, details, downloads, stage, table_editor, widgets, work
from pages.parts.drawings import shared
from pages.parts.form import Form
from pages.parts.text import escape_text


def main_curve(form: Form[Settings], result: SensorResult) -> Callable[[int], None]:
    """Beside the map. Where its points are layouts, a click shows one."""
    title, figure = shared(type(result).main_curve, result, form.units)
    if result.settings.objective == "front":
        return stage.chart(
            figure,
            "Detect sooner, or detect more. Click a point for its layout",
            lambda point: form.set(detected_pct=math.floor(point["x"] * 1e4) / 1e4),
        )
    if result.settings.objective in MEASURES:
        title = "What each sensor buys. Click a point for its layout"
        return stage.chart(figure, title, lambda point: form.set(pick=round(point["x"])))
    return stage.chart(figure, title)


def matrix_window(case: Case) -> list[slice]:
    """The rows and the columns to draw."""
    sizes = {"Intrusions": len(case.weight), "Sites": len(case.sites)}
    window = [figures.EVERYTHING, figures.EVERYTHING]
    if max(sizes.values()) > figures.MOST_CELLS_ACROSS:
        st.caption(
            "Nodes are in the order of the flow, and are drawn in blocks. Narrow the ranges to see single cells."
        )
        for at, (column, (label, size)) in enumerate(zip(st.columns(2), sizes.items(), strict=True)):
            if size > 1:
                first, last = column.slider(f"{label} shown", 1, size, (1, size))
                window[at] = slice(first - 1, last)
    return window


def intrusion(form: Form[Settings], case: Case, layout: np.ndarray, place: str = "") -> int:
    """Boxes to choose one. By default it is the one that spreads farthest before it is detected."""
    nodes, points, usual = form.network.nodes, case.sources.node, case.most_telling(layout)
    picked = form.looked_at("from", nodes)
    source = picked if picked is not None and picked in points else int(points[usual])
    names, own = nodes.names(dict.fromkeys(points.tolist())), np.flatnonzero(points == source).tolist()
    chosen = widgets.tied(f"intrusion{place}", nodes.ids[source], lambda name: form.set(**{"from": name}))
    shown: dict[str, Any] = {"label_visibility": "collapsed", "width": 240} if place else {}
    st.selectbox("Intrusion at", names, format_func="Intrusion at {}".format if place else str, **chosen, **shown)
    starts = {f"{case.start_s[at] / HOUR_S:g}": at for at in own}
    start = form.texts["start"] if form.texts.get("start") in starts else next(iter(starts))
    if len(starts) > 1:
        chosen = widgets.tied(f"start{place}", start, lambda hour: form.set(start=hour))
        st.selectbox("Starting at", list(starts), format_func="{} h".format, **chosen, **shown)
    return starts[start]


def matrix(form: Form[Settings], case: Case, layout: np.ndarray) -> None:
    """Beside it plays the intrusion whose cell was clicked."""
    nodes = form.network.nodes

    def open_cell(point: dict[str, Any]) -> None:
        at, node = map(int, point["customdata"])
        form.set(
            **{"from": nodes.ids[case.sources.node[at]]}, start=f"{case.start_s[at] / HOUR_S:g}", node=nodes.ids[node]
        )

    st.caption(
        "A coloured cell means that a sensor at that site would detect that intrusion in time. Click one to see it."
    )
    left, right = st.columns([3, 2]) if form.texts.get("from") else (st.container(), None)
    with left:
        widgets.chart(shared(figures.pollution_matrix, case, layout, *matrix_window(case)), on_pick=open_cell)
    if right:
        with right:
            at = intrusion(form, case, layout, "matrix")
            stage.play(scenes.plume_film(case, layout, at, form.units), deck.HEIGHT_PX, plays_at_once=True)


def concentration(form: Form[Settings], cases: Sequence[Case], layout: np.ndarray) -> None:
    """By default, at the sensor that sees the intrusion."""
    case = cases[0]
    with st.container(horizontal=True):
        at = intrusion(form, case, layout)
        sensor = int(case.first_detection(layout)[0][at])
        node = form.element(
            "Seen at", "node", form.network.nodes, int(case.sources.node[at]) if sensor == NEVER else sensor
        )
    widgets.chart(figures.concentration(cases, at, node or 0))


def mixing_compared(form: Form[Settings], settings: Settings) -> None:
    comparison, units = work.call(compare, form.network, settings), form.units
    compared = tables.mixing_comparison(comparison)
    st.subheader(escape_text(comparison.sentence()), anchor=False)
    deck.show(scenes.comparison_scene(comparison), "compared")
    if len(comparison.missed):
        st.markdown("**Intrusions that the complete-mixing layout would miss**")
        details.table(compared["mixing_missed"], units)
    window = matrix_window(comparison.cases[0])
    titles = ("Complete mixing", "Incomplete mixing")
    for column, title, case, layout in zip(st.columns(2), titles, comparison.cases, comparison.layouts, strict=True):
        with column:
            widgets.chart(figures.pollution_matrix(case, layout, *window), title)
    widgets.chart(figures.matrix_differences(comparison, *window), "Where the two matrices differ")
    st.markdown("**One intrusion under both models**")
    concentration(form, comparison.cases, comparison.layouts[0])
    compared |= work.call(mixing_grid, form.network, settings)
    title = "Fewest sensors with complete / incomplete mixing (a star: not proven)"
    widgets.chart(figures.mixing_grid(compared["mixing_grid"], units), title)
    widgets.chart(figures.choice_frequency(compared["mixing_frequency"]), "How often each node is chosen in that grid")
    with st.container(horizontal=True):
        for name, table in compared.items():
            downloads.download_table(name, table, units)


def junctions(form: Form[Settings], settings: Settings) -> None:
    case = work.call(simulate, form.network, settings.changed(mixing="incomplete"))
    table = tables.junctions(case)
    st.caption(
        "Water mixes incompletely where two neighbouring pipes flow into a four-way junction and two flow out. These "
        "junctions were found from the drawing. L/D is the distance between a pair's two nodes, in pipe diameters."
    )
    with st.container(horizontal=True):
        with st.container(width=260):
            table_editor.show(form, "junction_types", Settings, table)
        if has_net3_paper_junctions(form.network):
            preset = {"junction_types": NET3_PAPER_JUNCTIONS, "mixing": "incomplete"}
            st.button("Use the paper's Table 2 for Net3", on_click=form.set, kwargs=preset)
        if settings.mixing == "complete":
            st.button("Switch incomplete mixing on", on_click=form.set, kwargs={"mixing": "incomplete"})
    if len(table):
        deck.show(scenes.junction_scene(case), "junctions")
        details.table(table, form.units)
    else:
        st.info("The drawing shows no four-way junction. You can name some under Junction types.")
