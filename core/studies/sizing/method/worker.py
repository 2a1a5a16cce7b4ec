"""Runs in a worker: finds a design, or says why there is none."""

import time
from contextlib import ExitStack
from typing import Any

import numpy as np

from core.errors import InputError
from core.runtime import jobs
from core.runtime.deadline import Deadline, clock
from core.studies.common.solution import LEAST_SEARCH_SHARE
from core.studies.sizing.method import annealing
from core.studies.sizing.method.evaluator import HydraulicEvaluator
from core.studies.sizing.method.exact import solve_exactly, try_every_design
from core.studies.sizing.method.infeasibility import why_none
from core.studies.sizing.method.paper import follow_paper
from core.studies.sizing.method.search import SAME_DIAMETER, Narrow, search_for_cheaper
from core.studies.sizing.method.search_state import SearchState
from core.studies.sizing.problem import Problem
from core.studies.sizing.solution import PROOF, Brief, Design

MARGIN_COST = 1e-3  # of the cost: the most that the millimetre kept inside the limits may add to a bound
FALLBACKS = (2, 4, 10, 30)  # places from the end of the search's history
LEAST_SEARCH_S = 0.5  # which is little beside starting the worker, and gains most of what there is
CHECK_RUNS = 7  # the check of a design takes about as long as this many runs of the present pipes

annealing.load_kernels()  # in the launcher, so that each search that it forks need not
_COMPILED_AT = time.time() if clock.has_paused else 0.0


def started(problem: Problem, peak_s: int, has_demand: np.ndarray, brief: Brief, stack: ExitStack) -> SearchState:
    """With its clock set to the time that the study can spare."""
    deadline = Deadline(brief.left_s - max(time.time() - max(brief.sent_at, _COMPILED_AT), 0))
    search, limit_s = SearchState(problem, peak_s, has_demand, stack), problem.settings.time_limit_s
    least_s = min(max(LEAST_SEARCH_SHARE * limit_s, LEAST_SEARCH_S), limit_s)
    search.start_clock(max(deadline.left_s - CHECK_RUNS * search.run_s, least_s))
    return search


def find_designs(problem: Problem, peak_s: int, has_demand: np.ndarray, brief: Brief | None = None) -> list[Design]:
    brief = brief or Brief(problem.settings.time_limit_s, time.time(), None)
    with ExitStack() as stack:
        return designs_of(started(problem, peak_s, has_demand, brief, stack), problem, brief, None)


def designs_of(
    state: SearchState, asked: Problem, brief: Brief, narrow: Narrow | None, whole: Deadline | None = None
) -> list[Design]:
    """The cheapest, and then a few dearer ones to fall back on if its file does not pass in EPANET.

    `whole` is the worker's deadline, if this search has only part of its time.
    """
    peak = state.evaluator([state.peak])
    state.publish = lambda: jobs.publish((_design(state, asked, peak, place=1), (whole or state.deadline).left_s))
    outcome = search(state, brief, narrow)
    if state.best is None:
        raise InputError(why_none(state))
    places = sorted({1, *(min(place, len(state.kept)) for place in FALLBACKS)})
    return [_design(state, asked, peak, place).model_copy(update=outcome) for place in places]


def search(state: SearchState, brief: Brief, narrow: Narrow | None) -> dict[str, Any]:
    """Returns the fields of a design that say how the search ended."""
    if state.problem.settings.method == "paper":
        return {"steps": follow_paper(state), "is_final": state.deadline.left_s > 0}
    bound, proof = _sound(solve_exactly(state), state), "branched"
    if not _is_settled(bound, state) and (least := try_every_design(state)) is not None:
        bound, proof = least, "enumerated"
    start = sizes_of(brief.start, state.problem) if brief.start else None
    is_final = _is_settled(bound, state) or search_for_cheaper(state, start, narrow)
    return {"is_final": is_final, "bound": _sound(bound, state), "proof": proof, "has_stalled": state.has_stalled}


def sizes_of(design: Design, problem: Problem) -> np.ndarray:
    """Each pipe's widest segment, or the present size of one that the design does not have."""
    links = problem.network.links
    diameter_m = [
        design.pipes[name][0][0] / 1_000 if name in design.pipes else links.diameter_m[links.index[name]]
        for name in links.names(problem.pipes)
    ]
    return problem.sizes_for(np.array(diameter_m) * SAME_DIAMETER)


def _design(search: SearchState, asked: Problem, peak: HydraulicEvaluator, place: int) -> Design:
    """The one at this place from the end of the search's history."""
    history = search.history[: len(search.history) - place + 1]
    return Design(**common_fields(search, asked), **_pipes(peak, search.kept[-place]), history=history)


def common_fields(search: SearchState, asked: Problem) -> dict[str, Any]:
    """Of every design that a search gives before it has ended."""
    nodes, least_m = asked.network.nodes, search.problem.least_m
    return {
        "is_final": False,
        "bound": None,
        "loads": search.loads,
        "peak": search.peak,
        "excused": nodes.names(np.flatnonzero(np.isnan(least_m) & ~np.isnan(asked.least_m))),
        "held": {nodes.ids[at]: least_m[at] for at in np.flatnonzero(least_m < asked.least_m)},
        "steps": [],
    }


def _sound(bound: float | None, search: SearchState) -> float | None:
    """A bound above a design that works is false, and is dropped."""
    if bound is None or bound > search.cost * (1 + MARGIN_COST):
        return None
    return min(bound, search.cost)


def _is_settled(bound: float | None, search: SearchState) -> bool:
    """No search could do better. With an infinite bound, no design works."""
    return bound is not None and bound >= search.cost * (1 - PROOF)


def _pipes(peak: HydraulicEvaluator, design: np.ndarray) -> dict[str, Any]:
    problem, links = peak.problem, peak.problem.network.links
    peak.evaluate(design)
    is_backwards = (peak.solve(0).flow_m3s[problem.pipes] < 0) & (design.max(axis=1) < 1)
    return {
        "pipes": {
            name: [(problem.sizes[at].diameter_mm, shares[at]) for at in np.flatnonzero(shares)[::-1]]
            for name, shares in zip(links.names(problem.pipes), design, strict=True)
        },
        "backwards": links.names(problem.pipes[is_backwards]),
        "cost": problem.cost_of(design),
    }
