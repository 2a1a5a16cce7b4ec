"""The Pumping page: water hammer, and the control of booster stations."""

import contextlib

import streamlit as st

from core.errors import InputError
from core.studies import pumping as study
from core.studies.pumping import figures, surge_figures
from core.studies.pumping.method import tuning
from core.studies.pumping.method.comparison import verdicts
from core.studies.pumping.method.events import event_at
from core.studies.pumping.method.scenarios import usual_share
from core.studies.pumping.result import ProtectionResult
from core.studies.pumping.station_file import StationFile, system_of
from pages.parts import answer, details, pumping_views, stage, surge_views, widgets, work
from pages.parts.drawings import shared
from pages.parts.form import Form
from pages.parts.text import escape_text

form = Form(study.Settings)
network, units, system = form.network, form.units, StationFile(format=1)
with contextlib.suppress(InputError):  # the study says what is wrong, below
    system = system_of(network, form.texts["stations"])
for booster in system.boosters[-1:]:
    own = dict(booster)
    form.blanks |= {
        key: own[key] for key in ("target_m", "start_m", "stop_m", "gain_rpm_m", "ti_s", "delay_s") if own[key]
    }
form.blanks["storm_pct"] = 100 * usual_share(form.texts["scenario"])
TIMING = ("event_at_s", "event_exponent", "first_stage_s", "first_stage_pct")


def strike(name: str) -> None:
    """A link that is closed, and is no pump, is only selected."""
    link, steady = network.links.index[name], result.run.controlled.steady
    action = event_at(network, steady, system, link, whole_station=False).action
    if steady.is_open[link] or (action == "start" and link in steady.curves):
        scenario = "worst" if form.texts["scenario"] == "worst" else "auto"
        form.set(**{"close": "", "trip": "", "start": "", action: name}, scenario=scenario)


with st.sidebar:
    if system.supplies:
        form.show("scenario", "storm_pct")
    if system.boosters:
        form.show("target_m", "start_m", "gain_rpm_m", "ti_s", "delay_s")
    if system.supplies:
        form.fold("Inflow and set points", "rise_s", "inflow", "stop_m", "booster")
        form.fold("Closure, trip or start", "close", "trip", "whole_station", "start", "event_s", *TIMING)
    else:
        form.show("close", "trip", "event_s", "protect")
        form.fold("More about the event", "whole_station", "start", *TIMING)
    if fold := widgets.fold("Protection"):
        with fold:
            form.show(*(["protect"] if system.supplies else []), "events")
            surge_views.price_list(form)
            form.show("longest_closure_s", "time_limit_s")
    device_place = st.container()
    pumping_views.stations_button(form)
    form.show("show")
    form.fold(
        "Pipes and limits",
        "min_pressure_m",
        "rating_bar",
        "wave_speed_m_s",
        "wave_speeds",
        "unsteady_friction",
        "stroke_s",
    )
    form.fold("Run", "duration_s", "step_s")
    form.footer()

settings = form.settings().changed(compare=False)  # the tabs compare when they are opened

with answer.solved(form, study.run, settings) as result:
    protected = result if isinstance(result, ProtectionResult) else None
    if len(result.run.profile.points):
        envelope = shared(figures.envelope_chart, result.solution, units, protected.before if protected else None)
        curve = stage.chart(envelope, "The range of pressure along the main")
    else:
        curve = stage.chart(
            shared(figures.pressure_chart, result.solution, result.liveliest, units), "Where it moves most"
        )
    stage.show(
        form,
        result.scene(units),
        curve,
        lambda: result.film(units),
        on_node=lambda name: form.set(node=name),
        on_link=None if system.supplies else strike,
        ringed=form.looked_at("node", network.nodes),
    )
    with device_place:
        surge_views.device_button(form, result)
    if not system.supplies:
        st.caption("Click a pipe or a valve to close it, a pump to trip or start it, or a junction to place a device.")

    labels = [*(["Protection"] if protected else []), "Over time", "Along the main", "Events", "Tables"]
    labels += ["All scenarios", "Set points"] if system.supplies else []
    labels += ["Tuning", "Stable gains"] if system.supplies and system.boosters else []
    label, tab = next((label, tab) for label, tab in zip(labels, widgets.tabs(labels), strict=True) if tab.open)
    with tab, work.contained():
        if label == "Protection" and protected:
            surge_views.protection(form, protected)
        elif label == "Over time":
            columns = st.columns(2)
            for at, (title, figure) in enumerate(shared(figures.station_charts, result.solution, units).items()):
                with columns[at % 2]:
                    widgets.chart(figure, title)
            node = form.element("Node", "node", network.nodes, result.liveliest) or 0
            widgets.chart(shared(figures.pressure_chart, result.solution, node, units))
            for title, figure in shared(surge_figures.device_charts, result.solution, units).items():
                widgets.chart(figure, title)
        elif label == "Along the main":
            ends = network.nodes.names(result.run.profile.route.nodes[[0, -1]])
            widgets.chart(figures.profile_chart(result.solution, units), escape_text("From {} to {}".format(*ends)))
        elif label == "Events":
            surge_views.events(form, settings, result)
        elif label == "Tables":
            details.table_picker(result, units)
        elif label == "All scenarios":
            details.table(work.call(verdicts, network, settings), units)
        elif label == "Set points":
            delays = (f"{each.name} {each.delay_s:g} s" for each in result.run.controlled.system.boosters)
            st.caption(escape_text(f"Switching delays: {', '.join(delays)}"))
            details.table(result.tables["checks"], units)
        elif label == "Tuning":
            pumping_views.tuned(form, settings)
        else:
            st.caption(
                "What follows a rise of 0.5 m in the target, at the worse of half and full flow. A flow that takes "
                "the by-pass does not count."
            )
            for name, rows in work.call(tuning.stability, network, settings).groupby("booster", sort=False):
                widgets.chart(figures.stability(rows), escape_text(str(name)))
    details.assumptions(result)
