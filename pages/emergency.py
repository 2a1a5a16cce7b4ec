"""The Emergency page: which boosters protect most people after an alarm."""

from typing import Any

import numpy as np
import streamlit as st

from core.drawing.film import Film
from core.drawing.scene import Scene
from core.studies import emergency as study
from core.studies.emergency import figures, scenes
from core.studies.emergency.method.comparison import compare, delays
from core.studies.emergency.method.harm import plume
from pages.parts import answer, deck, details, downloads, sites, stage, visit, widgets, work
from pages.parts.drawings import shared
from pages.parts.form import Form
from pages.parts.text import escape_text

form = Form(study.Settings)
network, nodes, units = form.network, form.network.nodes, form.units

with st.sidebar:
    has_curve = form.texts["impact"].strip().lower() == "harmed"
    form.show("boosters", "ratio", "median_dose_mg_kg" if has_curve else "threshold_mg", "delay_h", "impact")
    if fold := widgets.fold("Sensors"):
        with fold:
            form.show("sensors", "sensor_count", "detection_mg_l")
            placed = visit.current().sensor_layouts.get(network.digest, ())
            hint = "The layout last shown on the Sensors page."
            st.button(
                "Take over from Sensors", help=hint, disabled=not placed, on_click=form.set, kwargs={"sensors": placed}
            )
    form.fold("Chlorine", "residual_mg_l", "booster_mg_l", "booster_h")
    form.fold("Booster sites", "candidates", "screened", "existing", "forbidden", "layout")
    form.fold("Intrusions", "mass_rate_mg_min", "injection_h", "sources", "weights")
    dose_curve = ("probit_slope", "body_kg") if has_curve else ()
    form.fold("People", "population", "per_person_l_day", "drunk_l_day", "drinking", *dose_curve)
    form.fold("Mixing at junctions", "mixing", "mixing_s", "junction_types", "mixing_table")
    form.fold(
        "Run", "duration_h", "step_s", "accounting", "unbalanced", "time_limit_s", "ratios", "thresholds_mg", "delays_h"
    )
    form.footer()

form.hold_within("pick", "boosters")
settings = form.settings().changed(compare=False)  # the tabs compare when they are opened

with answer.solved(form, study.solve, settings) as result:
    layout, candidates = tuple(result.summary.nodes), tuple(result.curve.candidates)
    sources = nodes.names(result.case.points)
    source = form.texts["from"] if form.texts.get("from") in sources else sources[result.solution.most_helped]

    def choose_intrusion(place: str, **look: Any) -> None:
        st.selectbox(
            "Intrusion at", sources, **widgets.tied(place, source, lambda name: form.set(**{"from": name})), **look
        )

    def film() -> Film:
        choose_intrusion("film", format_func="Intrusion at {}".format, label_visibility="collapsed", width=240)
        return scenes.response_film(result.solution, sources.index(source))

    curve = stage.chart(
        shared(figures.harm_curve, result.solution),
        "What each booster buys. Click a point for its layout",
        lambda point: form.set(pick=round(point["x"])),
    )
    node = form.looked_at("node", nodes)
    stage.show(form, result.scene(units), curve, film, on_node=lambda name: form.set(node=name), ringed=node)
    form.implied["sensors"] = result.summary.sensors  # so that a click adds to those placed
    sites.buttons(form, sensors="Sensor", existing="Existing booster", forbidden="Forbidden", layout="Your layout")
    form.slider("pick", range(settings.boosters))

    labels = ["Intrusions", "The two methods", "Cases and regret", "Delay", "Tables"]
    intrusions, methods, cases, delay, all_tables = widgets.tabs(labels)
    if intrusions.open:
        with intrusions:
            widgets.chart(shared(figures.intrusion_chart, result.solution))
            alone, boosted = shared(plume, result.case, sources.index(source), layout)
            with st.container(horizontal=True):
                choose_intrusion("intrusion")
                node = form.element(
                    "Seen at", "node", nodes, int(np.argmax((alone - boosted).sum(axis=0) * result.case.people))
                )
            seen = alone[:, node], boosted[:, node]
            widgets.chart(shared(figures.concentration_chart, result.solution, sources.index(source), *seen))
    if methods.open:
        with methods, work.contained():
            pair = settings.changed(ratios=(0, settings.ratio or 1), thresholds_mg=settings.threshold_mg)
            both = work.call(compare, network, pair, candidates)
            for at, (column, name) in enumerate(
                zip(st.columns(2), ("Neutralization", "Limiting Reagent"), strict=True)
            ):
                with column:
                    st.markdown(f"**{name}** ({both.labels[at]}): {result.amount(both.harm[at, at], units)}")
                    deck.show(Scene(network, result.marks(both.layouts[at])), name, columns=2)
                    st.caption(f"Scored by the other method: {result.amount(both.harm[at, 1 - at], units)}.")
    if cases.open:
        with cases, work.contained():
            comparison = work.call(compare, network, settings, candidates)
            st.success(escape_text(comparison.sentence()))
            st.button(
                "Score it as your layout",
                on_click=form.set,
                kwargs={"layout": tuple(comparison.layouts[comparison.robust])},
            )
            for title, figure in figures.case_curves(comparison, result.solution).items():
                widgets.chart(figure, title)
            widgets.chart(figures.regret(comparison), "Regret: the extra harm from designing for the wrong case")
            with st.container(horizontal=True):
                for name, table in comparison.tables().items():
                    downloads.download_table(name, table, units)
    if delay.open:
        with delay, work.contained():
            widgets.chart(figures.delay_chart(work.call(delays, network, settings, layout), result.solution))
    if all_tables.open:
        with all_tables:
            details.table_picker(result, units)
    details.assumptions(result)
