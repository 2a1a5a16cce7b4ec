"""Runs the emergency booster study."""

import numpy as np
import pandas as pd

from core import words
from core.network.model import Network
from core.progress import Progress, part, silent
from core.studies.emergency.case import Case, prepare
from core.studies.emergency.comparison import compare, delays
from core.studies.emergency.design import design
from core.studies.emergency.outcome import Outcome, outcomes
from core.studies.emergency.result import EmergencyResult, Summary
from core.studies.emergency.search import Curve
from core.studies.emergency.settings import Settings
from core.studies.runs import HOUR_S, duration_remarks, run_warnings
from core.studies.searches import Stored


def run(network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None) -> EmergencyResult:
    own = part(progress, 0, 0.2 if settings.compare else 1)
    case = prepare(network, settings, part(own, 0, 0.2))
    curve = design(case, part(own, 0.2, 0.9), stored)
    layout = curve.layouts[-1 if settings.pick is None else settings.pick]
    before, after, yours = outcomes(case, [(), layout.nodes, settings.layout], part(own, 0.9, 1))
    is_undetected = np.isinf(case.alarm_s)
    summary = Summary(
        nodes=layout.nodes,
        objective=layout.objective,
        bound=layout.bound,
        proven=layout.proven,
        unit="people" if settings.impact == "population" else "grams",
        baseline=curve.layouts[0].objective,
        floor=curve.floor,
        yours=yours.total if settings.layout else None,
        sensors=network.nodes.names(case.sensors),
        scenarios=len(case.points),
        undetected=network.nodes.names(case.points[is_undetected]),
        undetected_objective=after.by_scenario[is_undetected].sum(),
        people=case.people.sum(),
    )
    tables = _tables(case, curve, before, after)
    remarks = [*duration_remarks(network, case.hydraulics), *_assumptions(case, curve)]
    comparison = None
    if settings.compare:
        comparison = compare(network, settings, tuple(curve.candidates), part(progress, 0.2, 0.9))
        tables |= comparison.tables() | {
            "delays": delays(network, settings, tuple(layout.nodes), part(progress, 0.9, 1))
        }
        remarks.append(comparison.sentence())
    warnings = (*run_warnings(network, case.hydraulics), *case.operator.cautions, *_why_idle(case, curve))
    return EmergencyResult(
        network, settings, summary, tables, warnings, tuple(remarks), case, curve, before, after, comparison
    )


def _tables(case: Case, curve: Curve, before: Outcome, after: Outcome) -> dict[str, pd.DataFrame]:
    names = case.network.nodes.names
    points = [(count, each.nodes, each.objective, each.bound, each.proven) for count, each in enumerate(curve.layouts)]
    return {
        "curve": pd.DataFrame(points, columns=["boosters", "nodes", "objective", "bound", "proven"]),
        "scenarios": pd.DataFrame(
            {
                "source": names(case.points),
                "chance_pct": 100 * case.chance,
                "alarm_h": np.where(np.isinf(case.alarm_s), np.nan, case.alarm_s / HOUR_S),
                "harm_before": before.by_scenario / case.chance,
                "harm_after": after.by_scenario / case.chance,
            }
        ),
        "nodes": pd.DataFrame(
            {
                "node": names(case.taps),
                "people": case.people[case.taps],
                "expected_harm_before": before.by_node[case.taps],
                "expected_harm_after": after.by_node[case.taps],
            }
        ),
    }


def _why_idle(case: Case, curve: Curve) -> list[str]:
    """Why boosters can do nothing, if they cannot."""
    settings, baseline = case.settings, curve.layouts[0].objective
    if not baseline:
        return ["No intrusion does any harm with these settings. Raise the injection rate, or lower the harmful dose."]
    if not len(case.sensors):
        return [
            "There are no sensors, so no alarm is raised and no booster ever starts. Give sensors, or have some placed."
        ]
    if np.isinf(case.alarm_s).all():
        return [
            "No sensor detects any intrusion, so no booster ever starts. Move the sensors downstream of the "
            "intrusion points, or lower the detection limit."
        ]
    if np.isinf(case.start_s).all():
        return [
            "Every alarm comes too late for the boosters to work within the run. Shorten the delay, or lengthen the "
            "run."
        ]
    if not curve.candidates:
        return ["No site is left for a new booster. Add candidates, or forbid fewer sites."]
    if settings.boosters and curve.floor >= baseline:
        return [
            "Even a booster at every possible site would not lower the harm. It is done before they start, or their "
            "chlorine is too little."
        ]
    return []


def _assumptions(case: Case, curve: Curve) -> list[str]:
    settings, undetected = case.settings, case.network.nodes.names(case.points[np.isinf(case.alarm_s)])
    reaction = (
        f"Limiting Reagent: chlorine and contaminant react at once, an assumed {settings.ratio:g} mg to 1 mg."
        if settings.ratio
        else "Neutralization: any trace of chlorine clears the water at once, which is the most hopeful case."
    )
    lasting = f"for {settings.injection_h:g} h" if settings.injection_h else "throughout"
    remarks = [
        f"{reaction} Nothing decays, the network's usual residual is not counted, and by-products are taken as "
        "harmless.",
        f"The contaminant is generic: an assumed {words.number(settings.mass_rate_mg_min)} mg/min {lasting}. Harm "
        "after "
        f"{words.elapsed(case.hydraulics.end_s)} is not counted.",
        settings.mixing_remark,
    ]
    if settings.impact == "population":
        origin = (
            "come from your table"
            if settings.population
            else f"are estimated at an assumed {settings.per_person_l_day:g} L a day each"
        )
        remarks.append(
            f"People {origin}. Each drinks {settings.drunk_l_day:g} L a day, and is dosed past "
            f"{settings.threshold_mg:g} mg."
        )
    if not settings.sensors and len(case.sensors):
        remarks.append(
            f"The sensors were placed automatically, at {words.listing(case.network.nodes.names(case.sensors), 10)}."
        )
    if undetected:
        remarks.append(
            f"No sensor detects {words.count(len(undetected), 'intrusion')} ({words.listing(undetected)}). Their "
            "harm stays in the total."
        )
    if not settings.candidates and len(curve.candidates) < np.count_nonzero(case.mean_demand_m3s) - len(
        settings.existing
    ) - len(settings.forbidden):
        remarks.append(
            f"The bounds and the floor hold for {len(curve.candidates)} sites that were screened automatically."
        )
    if settings.accounting == "wst":
        remarks.append(
            "As in WST, an injection at a sensor is seen at once, harm counts until the boosters stop, and an alarm "
            "too "
            "late for their whole time counts as none. An intrusion with no alarm is charged all the mass injected."
        )
    return remarks
