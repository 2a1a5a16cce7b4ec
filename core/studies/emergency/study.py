"""Runs the emergency booster study."""

import numpy as np
import pandas as pd

from core import words
from core.network.model import Network
from core.progress import Progress, part, silent
from core.studies.emergency.case import Case, prepare
from core.studies.emergency.causes import why_idle
from core.studies.emergency.comparison import compare, delays
from core.studies.emergency.design import design
from core.studies.emergency.outcome import Outcome, outcomes
from core.studies.emergency.result import EmergencyResult, Summary
from core.studies.emergency.search import Curve
from core.studies.emergency.settings import Settings
from core.studies.replays import replay_of
from core.studies.runs import HOUR_S, OUTDATED, duration_remarks, is_outdated, run_warnings, solver_remarks
from core.studies.searches import Stored
from core.verify.intrusions import BoosterClaims


def run(network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None) -> EmergencyResult:
    return solve(network, settings, part(progress, 0, 0.9), stored).verified(part(progress, 0.9, 1))


def solve(network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None) -> EmergencyResult:
    """The answer, before its check in EPANET."""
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
    remarks = [
        *duration_remarks(network, case.hydraulics),
        *solver_remarks(case.hydraulics),
        *_assumptions(case, curve),
    ]
    comparison = None
    if settings.compare:
        comparison = compare(network, settings, tuple(curve.candidates), part(progress, 0.2, 0.9))
        tables |= comparison.tables() | {
            "delays": delays(network, settings, tuple(layout.nodes), part(progress, 0.9, 1))
        }
        remarks.append(comparison.sentence())
    warnings = [
        *settings.doubts,
        *run_warnings(network, case.hydraulics),
        *case.operator.cautions,
        *why_idle(case, curve),
    ]
    if is_outdated(curve, network, case.hydraulics):
        warnings.append(OUTDATED)
    notes, claims = (tuple(warnings), tuple(remarks)), _claims(case, layout.nodes, after)
    return EmergencyResult(
        network, settings, summary, tables, *notes, case, curve, before, after, comparison, claims=claims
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


def _claims(case: Case, boosters: list[str], after: Outcome) -> BoosterClaims:
    settings, harm = case.settings, after.by_scenario / case.chance
    if settings.accounting == "wst":  # what it charges for an intrusion with no response is a rule, and no result
        harm = np.where(np.isfinite(case.start_s), harm, np.nan)
    return BoosterClaims(
        **replay_of(case.network, case.hydraulics, case.intrusions(np.arange(len(harm))), harm, case.alarm_s),
        step_s=settings.step_s,
        reacts=False,
        mixes_completely=settings.mixing == "complete",
        mass_rate_mg_min=settings.mass_rate_mg_min,
        sensors=tuple(case.network.nodes.names(case.sensors)),
        alarm_mg_l=settings.detection_mg_l,
        boosters=(*boosters, *settings.existing),
        booster_mg_l=settings.booster_mg_l,
        delay_s=settings.delay_h * HOUR_S,
        boosting_s=settings.booster_h * HOUR_S,
        ratio=settings.ratio,
        follows_wst=settings.accounting == "wst",
        threshold_mg=settings.threshold_mg if settings.impact == "population" else None,
        people=settings.population,
        per_person_l_day=settings.per_person_l_day,
        drunk_l_day=settings.drunk_l_day,
        drinks_evenly=settings.drinking == "uniform",
    )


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
