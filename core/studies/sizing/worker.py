"""Runs in a worker: finds a design, or says why there is none."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from core.errors import InputError
from core.studies.sizing.annealing import Walk, anneal
from core.studies.sizing.bench import Bench
from core.studies.sizing.found import PROOF, Design, Step
from core.studies.sizing.impasse import why_none
from core.studies.sizing.paper import follow_paper
from core.studies.sizing.problem import Problem
from core.studies.sizing.search import choices_of, search, solve_exactly, try_every_design
from core.studies.sizing.workshop import Workshop

MARGIN_COST = 1e-3  # of the cost: the most that the millimetre kept inside the limits may add to a bound
FALLBACKS = (2, 4, 10, 30)  # places from the end of the search's history


def find_design(problem: Problem, peak_s: int, has_demand: np.ndarray) -> Design:
    return find_designs(problem, peak_s, has_demand)[0]


def find_designs(problem: Problem, peak_s: int, has_demand: np.ndarray) -> list[Design]:
    """The cheapest, and then a few dearer ones to fall back on if its file does not pass in EPANET."""
    with ExitStack() as stack:
        shop = Workshop(problem, peak_s, has_demand, stack)
        _compile_kernels(shop)
        shop.start_clock()
        steps, bound, proof = list[Step](), None, "branched"
        if problem.settings.method == "paper":
            steps = follow_paper(shop)
            is_final = shop.deadline.left_s > 0
        else:
            bound = _sound(solve_exactly(shop), shop)
            if not _is_settled(bound, shop) and (least := try_every_design(shop)) is not None:
                bound, proof = least, "enumerated"
            is_final = _is_settled(bound, shop) or search(shop)
        if shop.best is None:
            raise InputError(why_none(shop))
        nodes, least_m, asked_m = problem.network.nodes, shop.problem.least_m, problem.least_m
        common = {
            "is_final": is_final,
            "bound": _sound(bound, shop),
            "proof": proof,
            "loads": shop.loads,
            "peak": shop.peak,
            "excused": nodes.names(np.flatnonzero(np.isnan(least_m) & ~np.isnan(asked_m))),
            "held": {nodes.ids[at]: least_m[at] for at in np.flatnonzero(least_m < asked_m)},
            "steps": steps,
        }
        peak, places = shop.bench([shop.peak]), sorted({1, *(min(place, len(shop.kept)) for place in FALLBACKS)})
        return [
            Design(**common, **_pipes(peak, shop.kept[-place]), history=shop.history[: len(shop.history) - place + 1])
            for place in places
        ]


def _compile_kernels(shop: Workshop) -> None:
    sizes, bench = shop.largest.argmax(axis=1), shop.bench(shop.guides[:1])
    bench.put(shop.largest)
    bench.states()
    anneal(bench.engine, choices_of(shop.problem), Walk(sizes, sizes.copy(), np.ones(2)), 1.0, 1.0, 0, 0)


def _sound(bound: float | None, shop: Workshop) -> float | None:
    """A bound above a design that works is false, and is dropped."""
    if bound is None or bound > shop.cost * (1 + MARGIN_COST):
        return None
    return min(bound, shop.cost)


def _is_settled(bound: float | None, shop: Workshop) -> bool:
    """No search could do better. With an infinite bound, no design works."""
    return bound is not None and bound >= shop.cost * (1 - PROOF)


def _pipes(peak: Bench, design: np.ndarray) -> dict[str, Any]:
    problem, links = peak.problem, peak.problem.network.links
    peak.put(design)
    is_backwards = (peak.solve(0).flow_m3s[problem.pipes] < 0) & (design.max(axis=1) < 1)
    return {
        "pipes": {
            name: [(problem.sizes[at].diameter_mm, shares[at]) for at in np.flatnonzero(shares)[::-1]]
            for name, shares in zip(links.names(problem.pipes), design, strict=True)
        },
        "backwards": links.names(problem.pipes[is_backwards]),
        "cost": float((problem.cost * design).sum()),
    }
