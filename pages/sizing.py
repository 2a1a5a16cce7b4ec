"""The Sizing page: the cheapest pipes that will do."""

import math
from collections.abc import Callable

import pandas as pd
import streamlit as st

from core.drawing.film import Film
from core.network.model import LinkKind
from core.samples.camp import TAP_PRESSURE_M, layout_of
from core.studies import network as network_study
from core.studies import sizing as study
from core.studies.sizing import figures
from core.studies.sizing.method import camp, comparison
from core.studies.sizing.method.comparison import failure_arguments
from core.studies.sizing.problem import USUAL_PRESSURE_M, catalogue_of
from pages.parts import (
    alternative_picker,
    answer,
    camp_dialog,
    deck,
    details,
    downloads,
    picker,
    stage,
    table_editor,
    widgets,
    work,
)
from pages.parts.drawings import shared
from pages.parts.form import Form
from pages.parts.text import escape_text

MORE_TABLES = {
    "equipment": "The tanks and pumps that were tried, each with an equally short search for its pipes.",
    "alternatives": "The design under each other alternative.",
}

form = Form(study.Settings)
network, units, layout = form.network, form.units, layout_of(form.network)
is_reinforcing = form.texts["mode"].lower() == "reinforce"

form.blanks["min_pressure_m"] = TAP_PRESSURE_M if layout else USUAL_PRESSURE_M


def pressure_film(result: study.SizingResult) -> Film | None:
    """Of the designed model."""
    return work.call(network_study.solve, result.checked.model, network_study.Settings(unbalanced="continue")).film(
        units
    )


def main_curve(result: study.SizingResult) -> Callable[[int], None]:
    found = result.found.reinforcement
    if result.found.front:
        return stage.chart(
            shared(figures.front_chart, result.solution, units),
            "What resilience costs. Click a point for its design",
            lambda point: form.set(front_cost=math.ceil(point["customdata"][0])),
        )
    if found is None:
        return stage.chart(shared(figures.length_chart, result.solution, units), "How much pipe of each size")
    title, figure = shared(figures.works_curve, result.solution, units)
    if len(found.curve) < 2:
        return stage.chart(figure, title)
    return stage.chart(
        figure,
        f"{title}. Click a point for its works",
        lambda point: form.set(budget=math.ceil(point["customdata"][0])),
    )


alternative_picker.refresh(form)

with st.sidebar:
    camp_dialog.button(network)
    form.show(
        *([] if layout and not is_reinforcing else ["mode"]), "min_pressure_m", *([] if layout else ["low_spots"])
    )
    form.show("max_velocity_m_s", "budget" if is_reinforcing else "split", "front", "show")
    table_editor.show(form, "catalogue", study.Settings, pd.DataFrame(catalogue_of(network)))
    picker.currency("-sizing")
    if is_reinforcing:
        form.fold("Works", "actions", "groups", "work_prices", "replace_pct", "reline_pct", "new_roughness")
    form.fold("Pipes", "keep", "min_diameter_mm", "max_breaks")
    form.fold("Pressures", "pressures", "pressure_at", "max_pressure_m", "max_pressures")
    if fold := widgets.fold("Loads"):
        with fold:
            alternative_picker.show(form)
            form.show("load", "refill", "peak_factor", "fire", "outages", "emergency_pressure_m")
    if len(network.tanks.node) or (network.links.kind == LinkKind.PUMP).any():
        form.fold(
            "Tanks, pumps and energy",
            "objective",
            "energy_price",
            "life_years",
            "discount_pct",
            "tank_options",
            "pump_options",
        )
    if layout:
        prices = "tower_cost_per_m", "tank_cost_per_m3", "trucking_cost_per_m3", "piped_cost_per_m3"
        form.fold("Camp", "tank_site", "storage_days", *prices, "chlorine_decay_per_day")
    form.fold("Method", "method", "front_cost", "seed", "time_limit_s")
    form.footer()

settings = form.settings().changed(compare=False)  # the tabs compare when they are opened

with answer.solved(form, study.run, settings) as result:
    stage.show(
        form,
        result.scene(units),
        main_curve(result),
        lambda: pressure_film(result),
        on_link=lambda name: form.set(link=name),
    )
    if more := result.key_figures(units)[answer.MOST_FIGURES :]:
        with st.container(width=420):
            answer.key_figures(more)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        with st.container(width=230):
            link = form.element("Pipe", "link", network.links)
        name = network.links.ids[link] if link is not None and network.links.is_pipe[link] else ""
        label = "Size it again" if name in settings.keep else "Keep it as it is"
        st.button(label, disabled=not name, on_click=form.toggle, args=("keep", name))
        downloads.download_files(result, "design.inp")

    labels = [
        "The works" if is_reinforcing else "Quantities",
        "Before and after",
        "Binding nodes",
        "Cost of pressure",
        "Pipe failures",
        "Method",
        "Tables",
    ]
    quantities, before, binding, curve, failures, method, all_tables, *tank = widgets.tabs(
        labels + (["Tank height"] if layout else [])
    )
    if quantities.open:
        with quantities:
            details.table(result.tables["design" if is_reinforcing else "quantities"], units)
            for name, caption in MORE_TABLES.items():
                if name in result.tables:
                    st.caption(caption)
                    details.table(result.tables[name], units)
    if before.open:
        with before:
            for column, title in zip(st.columns(2), ("Present sizes", "Design"), strict=True):
                with column:
                    st.markdown(f"**{title}**")
                    scene = result.scene(units, title == "Design")
                    deck.show(scene, title, on_link=lambda name: form.set(link=name), columns=2)
    if binding.open:
        with binding:
            st.caption("These junctions have the least pressure to spare. They keep the pipes from being smaller.")
            details.table(result.tables["binding"], units)
    if curve.open:
        with curve, work.contained():
            table = work.call(comparison.pareto, network, settings)
            figure = figures.pressure_curve(table, result.solution, units)
            widgets.chart(
                figure,
                "Click a point to design for it",
                lambda point: form.set(
                    min_pressure_m=float(point["customdata"][0]), low_spots=result.checked.low_spots
                ),
            )
            st.caption(
                "The resilience index (Todini's) is the share of the spare power that reaches the customers. "
                "Pressures for which no design was found are left out."
            )
    if failures.open:
        with failures, work.contained():
            table = work.call(comparison.failures, result.checked.model, *failure_arguments(result.checked))
            st.markdown(escape_text(comparison.failure_sentence(table)) + " Pick a pipe above to see who.")
            failed = table[table["pipe"] == name].iloc[0] if name in set(table["pipe"]) else table.iloc[0]
            st.markdown(f"**If pipe {escape_text(failed['pipe'])} fails**")
            deck.show(
                result.failure_scene(failed["pipe"], failed["nodes"]),
                "failure",
                on_link=lambda name: form.set(link=name),
            )
            widgets.chart(figures.failures(table))
            downloads.download_table("failures", table, units)
    if method.open:
        with method:
            if "steps" in result.tables:
                st.caption(
                    "Each round takes EPANET's flows, solves the split-pipe LP, rounds it, and runs EPANET again."
                )
                details.table(result.tables["steps"], units)
            elif is_reinforcing:
                st.caption("The least shortfall that was found for each cost. EPANET ran every one of these.")
                details.table(result.tables["shortfall"], units)
            else:
                widgets.chart(figures.progress_chart(result.solution))
    if all_tables.open:
        with all_tables:
            details.table_picker(result, units)
    if layout and tank[0].open:
        with tank[0], work.contained():
            widgets.chart(figures.heights(work.call(camp.heights, network, settings, layout.model_dump_json()), units))
    details.assumptions(result)
