"""Runs the pipe-sizing study."""

import numpy as np
import pandas as pd

from core import words
from core.network.camp import layout_of
from core.network.model import LinkKind, Network
from core.progress import Progress, part, silent
from core.studies.searches import Stored
from core.studies.sizing import camp, comparison, tabulate
from core.studies.sizing.check import HEAD_TOLERANCE_M, Checked
from core.studies.sizing.designing import design
from core.studies.sizing.problem import LOW_SPOT_ALLOWANCE_M
from core.studies.sizing.result import SizingResult, Summary
from core.studies.sizing.settings import Settings

PROOF, SAME_DIAMETER = 1e-5, 0.001
FAST_M_S = 3.0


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
    if held := checked.design.held:
        found.append(
            f"The least pressure is not met at {words.listing(sorted(held, key=held.__getitem__))}, which lack it "
            f"today. Each is only kept within {LOW_SPOT_ALLOWANCE_M:g} m of its present pressure."
        )
    if dry := [name for name, least_m in held.items() if least_m < 0]:
        found.append(f"{words.listing(dry)} may get no water: the pressure there is below zero today, and can stay so.")
    found += _too_fast(checked) + _dearer_than_today(checked)
    if len(checked.drained):
        found.append(
            f"With these pipes, tank {words.listing(network.nodes.names(checked.drained))} stays lower late in the run "
            "than it began, and lower than with the present pipes. The design may not last."
        )
    if len(tanks.node) and not checked.design.loads[-1].is_run:
        found.append(
            "The design is for one moment, with the tanks at fixed levels. It does not ensure that they refill."
        )
    return found


def _too_fast(checked: Checked) -> list[str]:
    """With no limit on velocity, the cheapest design spends its spare head in short, narrow pipes."""
    problem = checked.problem
    velocity_m_s = checked.velocity_m_s[[not load.is_emergency for load in checked.design.loads]].max(axis=0)
    fast = np.argsort(-velocity_m_s)[: np.count_nonzero(velocity_m_s > FAST_M_S)]
    if problem.settings.max_velocity_m_s or not len(fast):
        return []
    return [
        f"The water runs faster than {FAST_M_S:g} m/s in pipe "
        f"{words.listing(problem.network.links.names(problem.pipes[fast]))}, which risks wear and water hammer. Set a "
        "greatest velocity before you build from this design."
    ]


def _dearer_than_today(checked: Checked) -> list[str]:
    """The search starts from the present pipes only if the catalogue has their sizes."""
    problem, links = checked.problem, checked.problem.network.links
    is_odd = np.abs(links.diameter_m[problem.pipes, None] / problem.diameter_m - 1).min(axis=1) > SAME_DIAMETER
    is_enough = checked.spare_m(checked.before).min() >= -HEAD_TOLERANCE_M
    if not (is_enough and is_odd.any() and checked.design.cost > tabulate.present_cost(problem)):
        return []
    return [
        "The present pipes meet the least pressure too, and cost less than this design. The catalogue lacks the size "
        f"of pipe {words.listing(links.names(problem.pipes[is_odd]))}. Add those sizes, or keep those pipes."
    ]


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
        reason = "" if settings.pressure_at == "demand" else " and lack it today"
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
