"""Runs the pumping study."""

import pandas as pd

from core import words
from core.network.hydraulics import solve_hydraulics
from core.network.model import Network
from core.progress import Progress, part, silent
from core.studies.pumping import judgement, tabulate, tuning
from core.studies.pumping.judgement import Breach
from core.studies.pumping.result import PumpingResult, Summary
from core.studies.pumping.scenarios import STATION_SCENARIOS, SURGES, Run, run_scenario
from core.studies.pumping.settings import SCENARIOS, Settings
from core.studies.runs import run_warnings
from core.transient.state import PUMP, VAPOUR_M


def run(network: Network, settings: Settings, progress: Progress = silent) -> PumpingResult:
    done = run_scenario(network, settings, part(progress, 0, 0.1 if settings.compare else 1))
    plant, found = done.plant, judgement.pressures(done, settings)
    breaches, checks = judgement.breaches(done, found), judgement.setting_checks(plant)
    tables = {"envelope": tabulate.envelope(done), "breaches": pd.DataFrame(breaches, columns=list(Breach._fields))}
    if plant.system.stations:
        tables |= {"checks": checks, "switches": tabulate.switches(done)}
    if plant.system.boosters:
        tables["boosters"] = tabulate.boosters(done)
    if settings.compare and plant.system.supplies:
        tables["scenarios"] = verdicts(network, settings, part(progress, 0.1, 0.3))
        if plant.system.boosters:
            tables["tuning"] = tuning.tune(network, settings, part(progress, 0.3, 0.4)).table
            tables["stability"] = tuning.stability(network, settings, part(progress, 0.4, 1))
    summary = Summary(
        feasible=not breaches,
        min_pressure_m=found.lowest_m.min(),
        max_pressure_m=found.highest_m.max(),
        scenario=done.scenario,
        duration_s=done.time_s[-1],
        step_s=done.last.step_s,
        settings_ok=checks.holds.all(),
    )
    warnings = (
        *settings.doubts,
        *run_warnings(network, solve_hydraulics(network, 0, True)),
        *plant.model.cautions,
        *_warnings(done, checks, summary),
    )
    return PumpingResult(
        network, settings, summary, tables, warnings, tuple(_assumptions(done, settings)), done, found, breaches
    )


def verdicts(network: Network, settings: Settings, progress: Progress = silent) -> pd.DataFrame:
    """Every scenario at its usual storm and length, with the present set points."""
    has_booster, rows = run_scenario(network, settings, part(progress, 0, 0)).plant.system.boosters, []
    names = [name for name in STATION_SCENARIOS if has_booster or name != "booster_trip"] + ["inflow"] * bool(
        settings.inflow
    )
    for at, name in enumerate(names):
        each = settings.changed(scenario=name, storm_pct=None, duration_s=None, close="", trip="")
        done = run_scenario(network, each, part(progress, at / len(names), (at + 1) / len(names)))
        found = judgement.pressures(done, each)
        breaches = judgement.breaches(done, found)
        said = "; ".join(f"{breach.limit} at {breach.where}, at {breach.time_s:,.0f} s" for breach in breaches[:3])
        rows.append((SCENARIOS[name], not breaches, found.lowest_m.min(), found.highest_m.max(), said))
    return pd.DataFrame(rows, columns=["scenario", "feasible", "min_pressure_m", "max_pressure_m", "breaches"])


def _warnings(done: Run, checks: pd.DataFrame, summary: Summary) -> list[str]:
    network, last = done.plant.model.network, done.last
    found = [
        f"Station {row.station} breaks the rule that {row.rule}: {row.detail}."
        for row in checks[~checks.holds].head(5).itertuples()
    ]
    if summary.min_pressure_m < VAPOUR_M + 0.01:
        found.append(
            "Vapour cavities form. The pressures after they collapse are only indicative, and can be higher in reality."
        )
    if last.steps[1]:
        found.append(
            f"The pumps and valves did not balance in {words.count(int(last.steps[1]), 'step')}. Try a shorter time "
            "step."
        )
    tanks = network.tanks.node
    if len(empty := tanks[done.log.node_extreme_m[0, tanks] < network.nodes.elevation_m[tanks] - 0.01]):
        found.append(
            f"{words.listing(network.nodes.names(empty))} runs dry. Air would be drawn in, which is not modelled."
        )
    if done.scenario in SURGES and done.time_s[-1] < done.script.at_s + done.script.takes_s:
        found.append("The run ends before the closure or the stop is complete, so the worst may be still to come.")
    return found


def _assumptions(done: Run, settings: Settings) -> list[str]:
    plant = done.plant
    rating_bar = judgement.ratings_m(plant, settings)[1]
    is_rated = settings.rating_bar or plant.system.rating_bar
    remarks = [plant.system.title + "."] if plant.system.title else []
    remarks += [
        f"Waves travel at an assumed {settings.wave_speed_m_s:g} m/s{' unless listed' * bool(settings.wave_speeds)}. "
        f"{plant.model.grid_remark}",
        f"The pressure must stay above {judgement.floor_m(done):g} m, and within "
        f"{'' if is_rated else 'an assumed '}{rating_bar:.3g} bar"
        + (" or the pipe's own rating." if plant.system.pipe_ratings_bar else ".")
        + " Pipes run straight between their nodes' levels.",
        "Friction is that of steady flow, so waves die out more slowly than in reality. Every pump has a check "
        "valve that "
        "shuts at once, and customers draw as through an orifice.",
    ]
    if done.scenario in ("event", "steady"):
        remarks.append(
            "The run starts from EPANET's state at time 0. The file's patterns, controls and rules do not act "
            "during it, and no emitter draws water in."
        )
    else:
        remarks.append("The stations are first run to the scenario's opening inflows, and that time is not judged.")
    if done.scenario == "event" and not (settings.close or settings.trip):
        remarks.append("No event was given, so the busiest pump or link was chosen.")
    if done.scenario in SURGES and settings.event_s is None and PUMP in done.first.devices["kind"][done.script.struck]:
        remarks.append(
            "A pump whose inertia is not in the station file runs down by Thorley's estimate, at 1,450 rpm or its "
            "station's speed."
        )
    return remarks
