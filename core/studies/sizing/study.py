"""Runs the pipe-sizing study."""

import numpy as np
import pandas as pd

from core.network.camp import layout_of
from core.network.model import Network
from core.progress import Progress, part, silent
from core.studies.searches import Stored
from core.studies.sizing import camp, comparison, remarks, tabulate
from core.studies.sizing.check import Checked
from core.studies.sizing.designing import design
from core.studies.sizing.found import PROOF
from core.studies.sizing.result import SizingResult, Summary
from core.studies.sizing.settings import Settings


def run(network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None) -> SizingResult:
    checked = design(network, settings, part(progress, 0, 0.4 if settings.compare else 1), stored)
    found, problem, layout = checked.design, checked.problem, layout_of(network)
    segments, is_judged = tabulate.design(checked), ~np.isnan(problem.least_m)
    tables = {
        "design": segments,
        "quantities": tabulate.quantities(segments),
        "binding": tabulate.binding(checked),
        "nodes": tabulate.nodes(checked),
        "progress": pd.DataFrame(found.history, columns=["time_s", "cost"]),
    }
    if found.steps:
        tables["steps"] = pd.DataFrame({"round": at + 1, **dict(step)} for at, step in enumerate(found.steps))
    if settings.compare:
        tables["pareto"] = comparison.pareto(network, settings, part(progress, 0.4, 0.7))
        tables["failures"] = comparison.failures(checked.model, *failure_arguments(checked), part(progress, 0.7, 0.75))
        if layout:
            tables["tank_heights"] = camp.heights(network, settings, layout.model_dump_json(), part(progress, 0.75, 1))
    bound = found.bound if found.proof == "enumerated" or problem.is_branched else None  # a stored one may be unsound
    summary = Summary(
        cost=found.cost,
        min_pressure_m=checked.lowest_m,
        max_velocity_m_s=segments.velocity_m_s.max(),
        bound=bound,
        proven=bound is not None and bound >= found.cost * (1 - PROOF),
        present_cost=tabulate.present_cost(problem),
        present_min_pressure_m=checked.lowest_pressure_m(checked.before)[is_judged].min(initial=np.inf),
        resilience=checked.resilience(checked.after),
        binding=tables["binding"].node.tolist(),
        camp=camp.camp_figures(checked.model, layout, settings, found.cost, part(progress, 1, 1)) if layout else None,
    )
    warnings = (*settings.doubts, *remarks.over_the_whole_run(checked), *remarks.of_the_hydraulics(checked))
    warnings += tuple(remarks.warnings(checked, summary.present_cost))
    result = SizingResult(
        network, settings, summary, tables, warnings, tuple(remarks.assumptions(checked, layout is not None)), checked
    )
    return result.with_verification(checked.verification) if checked.verification else result


def failure_arguments(checked: Checked) -> tuple[str, tuple[str, ...], float]:
    """A junction gets all its demand at the least pressure for an outage."""
    problem, links = checked.problem, checked.problem.network.links
    pipes = tuple(links.names(np.flatnonzero(links.is_pipe)))
    return (
        checked.design.peak.model_dump_json(),
        pipes,
        min(problem.min_pressure_m, problem.settings.emergency_pressure_m),
    )
