"""Runs the sensor study."""

from dataclasses import replace

import numpy as np

from core.network.model import Network
from core.runtime.deadline import time_limit
from core.runtime.progress import Progress, part, silent
from core.studies.common.checked import solved_and_checked
from core.studies.common.solution import Stored
from core.studies.common.watch import NOBODY, Watch
from core.studies.sensors import notes, tables
from core.studies.sensors.export import claims
from core.studies.sensors.method.comparison import compare, mixing_grid, trade_offs
from core.studies.sensors.method.design import design, first_design
from core.studies.sensors.problem import Case, simulate
from core.studies.sensors.result import FrontResult, RivalResult, SensorResult, Summary
from core.studies.sensors.settings import Settings
from core.studies.sensors.solution import SHARE_SLACK, ChosenSensors, SensorDesign
from core.units import HOUR_S

OWN_SHARE = 0.3  # of the time limit, when comparing


def run(network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None) -> SensorResult:
    return solved_and_checked(solve, network, settings, progress, stored)


def solve(
    network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None, watch: Watch = NOBODY
) -> SensorResult:
    """The answer, before its check in EPANET."""
    own = part(progress, 0, 0.2 if settings.compare else 1)
    with time_limit(settings.time_limit_s):
        with time_limit(settings.time_limit_s * (OWN_SHARE if settings.compare else 1)):
            case = simulate(network, settings, part(own, 0, 0.6))
            if watch.is_watched and not (first := first_design(case, part(own, 0.6, 0.6))).is_final:
                watch.improve(lambda: _result(case, first), lambda result: (result.summary.objective,))
            result = _result(case, design(case, part(own, 0.6, 1), stored))
        if not settings.compare:
            return result
        comparison = compare(network, settings, part(progress, 0.2, 0.3))
        more = tables.mixing_comparison(comparison) | mixing_grid(network, settings, part(progress, 0.3, 0.9))
        more["trade_offs"] = trade_offs(network, settings, part(progress, 0.9, 1))
    return replace(result, tables=result.tables | more, remarks=(*result.remarks, comparison.sentence()))


def _result(case: Case, found: SensorDesign) -> SensorResult:
    network, settings = case.network, case.settings
    placement, nodes = found.shown(settings), network.nodes
    layout = np.union1d(placement.sites, case.existing)
    solution = ChosenSensors(case, found, layout)
    results, remarks = tables.every_table(solution), notes.assumptions(case)
    summary = Summary(
        sensors=nodes.names(layout),
        undetectable=nodes.names(dict.fromkeys(case.sources.node[~case.detectable].tolist())),
        proven=placement.proven,
        overlap_proven=found.overlap_proven,
        objective=placement.value,
        bound=placement.bound,
        cost=case.cost[placement.sites].sum(),
        intrusions=len(case.weight),
        detectable=int(case.detectable.sum()),
        detected=int((case.seen_by(layout) > 0).sum()),
        simulated_h=case.hydraulics.end_s / HOUR_S,
        only_for_small=len(case.only_for_small(layout)) if settings.objective == "fewest" else None,
        detected_pct=100 * case.when_detected(layout, ())[1],
        beats_yours=placement.value <= 1 + SHARE_SLACK if settings.objective == "beat" else None,
    )
    said = notes.warnings(solution), tuple(remarks)
    kind = {"front": FrontResult, "beat": RivalResult}.get(settings.objective, SensorResult)
    return kind(network, settings, summary, results, *said, case, found, layout, claims=claims(case, layout))
