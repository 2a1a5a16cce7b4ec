"""Runs the pipe-sizing study."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from core.network.model import Network
from core.runtime.deadline import time_limit
from core.runtime.progress import Progress, part, silent
from core.samples.camp import layout_of
from core.studies.common.solution import Stored
from core.studies.common.watch import NOBODY, Last, Rank, Watch
from core.studies.sizing import notes, tables
from core.studies.sizing.method import camp, comparison
from core.studies.sizing.method.carrying import carried
from core.studies.sizing.method.check import check
from core.studies.sizing.method.design import Meanwhile, design
from core.studies.sizing.method.posing import posed
from core.studies.sizing.problem import Problem
from core.studies.sizing.result import ReinforcementResult, SizingResult, Summary
from core.studies.sizing.settings import Settings
from core.studies.sizing.solution import PROOF, CheckedDesign, Design

OWN_SHARE = 0.4  # of the time limit, when comparing
WORTH_SHOWING = 0.001  # of the cost: a smaller gain is not worth a check in EPANET


def run(
    network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None, watch: Watch = NOBODY
) -> SizingResult:
    with time_limit(settings.time_limit_s) as deadline:
        with time_limit(settings.time_limit_s * (OWN_SHARE if settings.compare else 1)):
            meanwhile = _meanwhile(network, settings, watch, part(progress, 0, 0))
            checked = design(network, settings, part(progress, 0, 0.4 if settings.compare else 1), stored, meanwhile)
        result, layout = _result(network, settings, checked, part(progress, 1, 1)), layout_of(network)
        if not settings.compare:
            return result
        arguments = comparison.failure_arguments(checked)
        failures = comparison.failures(checked.model, *arguments, part(progress, 0.4, 0.45))
        with time_limit(deadline.left_s / (2 if layout else 1)):
            more = {"pareto": comparison.pareto(network, settings, part(progress, 0.45, 0.75)), "failures": failures}
        if layout:
            more["tank_heights"] = camp.heights(network, settings, layout.model_dump_json(), part(progress, 0.75, 1))
    return replace(result, tables=result.tables | more)


def _rank(result: SizingResult) -> Rank:
    return result.found.rank if result.checked.holds else (math.inf,)


def _meanwhile(network: Network, settings: Settings, watch: Watch, progress: Progress) -> Meanwhile | None:
    """Shows the last design under the new limits or demands, and then what the search finds."""
    if not watch.is_watched:
        return None
    last, shown = watch.last_found(Design), list[Design]()

    def last_again(before: Last) -> SizingResult:
        problem = posed(network, settings, progress)
        kept = carried(network, problem, before, progress)
        return _result(network, settings, check(problem, kept, progress, is_early=True))

    if last and (before := watch.last):
        watch.carry(lambda: last_again(before), _rank)

    def show(problem: Problem, found: Design) -> None:
        def build() -> SizingResult:
            shown.append(found)
            return _result(network, settings, check(problem, found, progress, is_early=True))

        if not shown or (found.rank[0], found.least_cost * (1 + WORTH_SHOWING)) < shown[-1].rank:
            watch.improve(build, _rank)

    return Meanwhile(last, show)


def _result(network: Network, settings: Settings, checked: CheckedDesign, progress: Progress = silent) -> SizingResult:
    found, problem, layout = checked.design, checked.problem, layout_of(network)
    if layout and (towers_m := [fitting.tower_m for fitting in found.fittings if fitting.tower_m is not None]):
        layout = layout.model_copy(update={"tank_height_m": towers_m[0]})
    results, is_judged = tables.every_table(checked), ~np.isnan(problem.least_m)
    bound = found.bound if found.proof == "enumerated" or problem.is_branched else None  # a stored one may be unsound
    summary = Summary(
        cost=found.cost,
        min_pressure_m=checked.lowest_m,
        max_velocity_m_s=checked.usual_velocity_m_s.max(),
        bound=bound,
        proven=bound is not None and bound >= found.cost * (1 - PROOF),
        present_cost=tables.present_cost(problem),
        present_min_pressure_m=checked.lowest_pressure_m(checked.before)[is_judged].min(initial=np.inf),
        resilience=checked.resilience(checked.after),
        binding=results["binding"].node.tolist(),
        meets_limits=found.meets_limits,
        shortfall_m=found.rank[0],
        growth_pct=found.reinforcement.growth_pct if found.reinforcement else None,
        equipment_cost=found.fittings_cost,
        network_resilience=checked.network_resilience() if found.front else None,
        **_energy_figures(checked),
        camp=camp.camp_figures(checked.model, layout, settings, found.cost, progress)
        if layout and not found.reinforcement
        else None,
    )
    warnings = (*settings.doubts, *notes.over_the_whole_run(checked), *notes.of_the_hydraulics(checked))
    warnings += tuple(notes.warnings(checked, summary.present_cost))
    result = (ReinforcementResult if found.reinforcement else SizingResult)(
        network, settings, summary, results, warnings, tuple(notes.assumptions(checked, layout is not None)), checked
    )
    return result.with_verification(checked.verification) if checked.verification else result


def _energy_figures(checked: CheckedDesign) -> dict[str, Any]:
    if not checked.energy:
        return {}
    (before, after), built = checked.energy, checked.design.cost + checked.design.fittings_cost
    return {
        "energy_cost_year": after.cost,
        "present_energy_cost_year": before.cost,
        "whole_life_cost": built + checked.problem.settings.years_of_energy * after.cost,
    }
