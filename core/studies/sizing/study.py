"""Runs the pipe-sizing study."""

import numpy as np
import pandas as pd

from core import words
from core.network.camp import layout_of
from core.network.model import LinkKind, Network
from core.progress import Progress, part, silent
from core.studies.searches import Stored
from core.studies.sizing import camp, comparison, tabulate
from core.studies.sizing.check import Checked
from core.studies.sizing.designing import design
from core.studies.sizing.result import SizingResult, Summary
from core.studies.sizing.settings import Settings

DRAINED = 0.1  # of a tank's range of levels
PROOF = 1e-5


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
    summary = Summary(
        cost=found.cost,
        min_pressure_m=checked.lowest_pressure_m(checked.after)[is_judged].min(),
        max_velocity_m_s=segments.velocity_m_s.max(),
        bound=found.bound,
        proven=found.bound is not None and found.bound >= found.cost * (1 - PROOF),
        present_cost=tabulate.present_cost(problem),
        present_min_pressure_m=checked.lowest_pressure_m(checked.before)[is_judged].min(),
        resilience=checked.resilience(checked.after),
        binding=tables["binding"].node.tolist(),
        camp=camp.camp_figures(checked.model, layout, settings, found.cost, part(progress, 1, 1)) if layout else None,
    )
    warnings = (*checked.model.cautions, *_warnings(checked))
    return SizingResult(
        network, settings, summary, tables, warnings, tuple(_assumptions(checked, layout is not None)), checked
    )


def failure_arguments(checked: Checked) -> tuple[str, tuple[str, ...], float]:
    """A junction gets all its demand at the least pressure for an outage."""
    problem, links = checked.problem, checked.problem.network.links
    pipes = tuple(links.names(np.flatnonzero(links.is_pipe)))
    return (
        checked.design.peak.model_dump_json(),
        pipes,
        min(problem.min_pressure_m, problem.settings.emergency_pressure_m),
    )


def _warnings(checked: Checked) -> list[str]:
    network, tanks, found = checked.problem.network, checked.problem.network.tanks, []
    if checked.design.loads[-1].is_run:
        before, after = (states[-2].last_head_m[tanks.node] for states in (checked.before, checked.after))
        start_m = checked.after[-2].head_m[tanks.node]
        drained = tanks.node[after < np.minimum(before, start_m) - DRAINED * (tanks.max_level_m - tanks.min_level_m)]
        if len(drained):
            found.append(
                f"With these pipes, tank {words.listing(network.nodes.names(drained))} ends the run lower than it "
                "began, "
                "and lower than with the present pipes. The design may not last. Keep the mains that fill it, or "
                "lengthen the run."
            )
    elif len(tanks.node):
        found.append(
            "The design is for one moment, with the tanks at fixed levels. It does not ensure that they refill."
        )
    return found


def _assumptions(checked: Checked, is_camp: bool) -> list[str]:
    problem, settings, found = checked.problem, checked.problem.settings, checked.design
    remarks = [
        "The design was run in EPANET, and meets the limits with "
        f"{words.listing((load.name for load in found.loads), 8)}. All demand is drawn in full."
    ]
    if not settings.catalogue:
        remarks.append("The prices are illustrative. Load your own catalogue before you rely on a cost.")
    remarks.append(
        "Catalogue sizes are inside diameters, and each pipe keeps its roughness. Every sized pipe is costed as new."
    )
    if (problem.network.links.kind == LinkKind.PUMP).any():
        remarks.append("Pumps stay as they are, and their energy is not costed.")
    if found.excused:
        reason = "" if settings.pressure_at == "demand" else ", and would lack it even with the largest pipes"
        remarks.append(
            f"The least pressure does not hold at {words.count(len(found.excused), 'junction')} "
            f"({words.listing(found.excused)}), which draw no water{reason}."
        )
    if is_camp:
        remarks.append(
            "The camp is generated, with one tap at each tent and an assumed daily pattern. The costs of the tank, "
            "its tower and "
            f"the water are illustrative, and chlorine decays at an assumed {settings.chlorine_decay_per_day:g} a "
            "day from the tank's outlet."
        )
    return remarks
