"""The Chlorination page: where to add chlorine, and how much."""

import math
from typing import Any

import streamlit as st

from core.changes.actions import SetDecay
from core.changes.changed import applied
from core.studies import chlorination as study
from core.studies.chlorination import figures
from core.studies.chlorination.settings import RATES
from core.studies.chlorination.solution import file_of
from core.text import words
from pages.parts import alternative_picker, answer, deck, details, downloads, sites, stage, visit, widgets
from pages.parts.drawings import shared
from pages.parts.form import Form

form = Form(study.Settings)
nodes, units = form.network.nodes, form.units
fitted = applied(form.network, SetDecay)[-1:]
for key in RATES:  # a change's rates stand in for the assumed ones, until the planner moves these
    if fitted and (rate := getattr(fitted[0], key)) is not None:
        form.blanks[key] = rate
        if key not in visit.current().chosen:
            form.set(**{key: None})
            st.rerun()


def pick(point: dict[str, Any]) -> None:
    stations, safe_pct = point["customdata"]
    form.set(pick=round(stations), target_safe_pct=math.floor(safe_pct * 1_000) / 1_000)


alternative_picker.refresh(form)

with st.sidebar:
    form.show("stations", "target_safe_pct", "measure", "min_mg_l", *RATES, "dose_sources", "show")
    if fold := widgets.fold("Must also hold"):
        with fold:
            form.show("decay_pct", "other_rates")
            if fitted or form.texts["fit_range"] != "false":
                form.show("fit_range")
            alternative_picker.show(form)
    form.fold("Dosing", "periods", "booster", "max_dose_mg_l", "max_mg_l", "protected", "protected_mg_l")
    form.fold("By-products (THM)", "thm_constraint", "thm_limit_ug_l", "thm_yield_ug_mg", "thm_initial_ug_l")
    form.fold("Sites and costs", "candidates", "screened", "existing", "forbidden", "station_cost", "chlorine_cost")
    form.fold("Mixing at junctions", "mixing", "mixing_s", "junction_types", "mixing_table")
    span = "settle", "duration_h", "judged_days", "step_s"
    form.fold("Run", *span, "min_safe_pct", "unbalanced", "seed", "time_limit_s", "per_person_l_day")
    form.footer()

form.hold_within("pick", "stations")
settings = form.settings()

with answer.solved(form, study.solve, settings) as result:
    node = form.looked_at("node", nodes)
    front = shared(figures.front_chart, result.solution, "safe_pct")
    stage.show(
        form,
        result.scene(units),
        stage.chart(front, "What chlorine buys. Click a point for its plan", pick),
        lambda: result.film(units),
        on_node=lambda name: form.set(node=name),
        ringed=node,
    )
    sites.buttons(form, watch="One to chart", existing="Existing booster", forbidden="Forbidden", protected="Protected")
    if any("settle=true" in warning for warning in result.warnings):
        st.button("Run until it settles", on_click=form.set, kwargs={"settle": True})
    form.slider("pick", range(settings.stations + 1))

    plan, taps, ends, obstacles, all_tables = widgets.tabs(["The plan", "At the tap", "Fronts", "Obstacles", "Tables"])
    if plan.open:
        with plan:
            if settings.periods > 1:
                widgets.chart(shared(figures.dose_chart, result.solution))
            details.table(result.tables["schedule"].dropna(axis=1, how="all"), units)
            if "conditions" in result.tables:
                st.caption("The plan under each condition. A plain plan is one that is made for the first alone.")
                details.table(result.tables["conditions"], units)
            with st.container(horizontal=True):
                downloads.download_files(result, *map(file_of, range(len(result.case.conditions))))
    if taps.open:
        with taps:
            form.show("watch")
            for column, figure in zip(
                st.columns(2),
                (figures.residual_chart(result.solution), figures.thm_chart(result.solution)),
                strict=True,
            ):
                with column:
                    widgets.chart(figure)
    if ends.open:
        with ends:
            widgets.chart(figures.front_chart(result.solution, "thm_ok_pct"), "By-products along the same fronts", pick)
            st.caption("Each front's knee and safest plan. 0 stations stands for dosing at the sources alone.")
            details.table(result.tables["ends"], units)
            if not settings.candidates:
                chosen = {"candidates": tuple(result.summary.candidates)}
                st.button(
                    "Edit the screened sites", help="Copies them to Sites and costs.", on_click=form.set, kwargs=chosen
                )
    if obstacles.open:
        with obstacles:
            if len(result.tables["obstacles"]):
                st.caption(
                    f"The safest plan makes {words.percent(result.summary.safest_pct / 100)} of the "
                    f"{settings.measure} safe. The rest is drawn here."
                )
                deck.show(result.obstacle_scene(), "obstacles")
                details.table(result.tables["obstacles"], units)
            else:
                st.success("Nothing stands in the way: the safest plan makes all the water safe.")
    if all_tables.open:
        with all_tables:
            details.table_picker(result, units)
    details.assumptions(result)
