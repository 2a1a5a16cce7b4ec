"""Runs the emergency booster study."""

from dataclasses import replace

import numpy as np

from core.network.model import Network
from core.runtime.deadline import time_limit
from core.runtime.progress import Progress, part, silent
from core.studies.common.checked import solved_and_checked
from core.studies.common.solution import Stored
from core.studies.common.watch import NOBODY, Rank, Watch
from core.studies.emergency import notes, tables
from core.studies.emergency.export import claims
from core.studies.emergency.method.comparison import compare, delays
from core.studies.emergency.method.design import carried, design
from core.studies.emergency.method.harm import harms_of
from core.studies.emergency.problem import Case, prepare
from core.studies.emergency.result import EmergencyResult, Summary
from core.studies.emergency.settings import Settings
from core.studies.emergency.solution import ChosenBoosters, Curve

OWN_SHARE, CASES_SHARE = 0.4, 0.8  # when comparing: of the time limit, and then of what is left


def run(network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None) -> EmergencyResult:
    return solved_and_checked(solve, network, settings, progress, stored)


def solve(
    network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None, watch: Watch = NOBODY
) -> EmergencyResult:
    """The answer, before its check in EPANET."""
    own, meanwhile = part(progress, 0, 0.2 if settings.compare else 1), part(progress, 0, 0)
    with time_limit(settings.time_limit_s) as deadline:
        with time_limit(settings.time_limit_s * (OWN_SHARE if settings.compare else 1)):
            case = prepare(network, settings, part(own, 0, 0.1))
            if last := watch.last_found(Curve):
                watch.carry(lambda: _result(case, carried(case, last, meanwhile), meanwhile), _rank)
            curve = design(
                case, part(own, 0.1, 0.95), stored, lambda found: watch.improve(lambda: _result(case, found), _rank)
            )
        result = _result(case, curve, part(own, 0.95, 1))
        if not settings.compare:
            return result
        with time_limit(deadline.left_s * CASES_SHARE):
            comparison = compare(network, settings, tuple(curve.candidates), part(progress, 0.2, 0.9))
    delayed = delays(network, settings, tuple(result.summary.nodes), part(progress, 0.9, 1))
    return replace(
        result,
        comparison=comparison,
        tables=result.tables | comparison.tables() | {"delays": delayed},
        remarks=(*result.remarks, comparison.sentence()),
    )


def _rank(result: EmergencyResult) -> Rank:
    return result.summary.objective, -result.summary.bound


def _result(case: Case, curve: Curve, progress: Progress = silent) -> EmergencyResult:
    network, settings = case.network, case.settings
    layout = curve.shown(settings)
    before, after, yours = harms_of(case, [(), layout.nodes, settings.layout], progress)
    is_undetected = np.isinf(case.alarm_s)
    summary = Summary(
        nodes=layout.nodes,
        objective=layout.objective,
        bound=layout.bound,
        proven=layout.proven,
        unit="grams" if settings.impact == "mass" else "people",
        baseline=curve.layouts[0].objective,
        floor=curve.floor,
        yours=yours.total if settings.layout else None,
        sensors=network.nodes.names(case.sensors),
        scenarios=len(case.points),
        undetected=network.nodes.names(case.points[is_undetected]),
        undetected_objective=after.by_scenario[is_undetected].sum(),
        people=case.people.sum(),
    )
    solution = ChosenBoosters(case, curve, before, after)
    results, said = tables.every_table(solution), (notes.warnings(case, curve), tuple(notes.assumptions(case, curve)))
    claimed = claims(case, layout.nodes, after)
    return EmergencyResult(
        network, settings, summary, results, *said, **vars(solution), comparison=None, claims=claimed
    )
