"""Runs in a worker: finds a design, or says why there is none."""

from contextlib import ExitStack

import numpy as np

from core.errors import InputError
from core.studies.sizing.annealing import Walk, anneal
from core.studies.sizing.found import PROOF, Design, Step
from core.studies.sizing.impasse import why_none
from core.studies.sizing.paper import follow_paper
from core.studies.sizing.problem import Problem
from core.studies.sizing.search import choices_of, search, solve_exactly
from core.studies.sizing.workshop import Workshop


def find_design(problem: Problem, peak_s: int, has_demand: np.ndarray) -> Design:
    with ExitStack() as stack:
        shop = Workshop(problem, peak_s, has_demand, stack)
        asked_m, problem, bound, steps, is_final = problem.least_m, shop.problem, None, list[Step](), True
        sizes = shop.largest.argmax(axis=1)
        bench = shop.bench(shop.guides[:1])
        bench.put(shop.largest)
        bench.states()
        anneal(bench.engine, choices_of(problem), Walk(sizes, sizes.copy(), np.ones(2)), 1.0, 1.0, 0, 0)
        shop.start_clock()  # now that the kernels are compiled
        if problem.settings.method == "paper":
            steps = follow_paper(shop)
            is_final = shop.deadline.left_s > 0
        else:
            if problem.is_branched and (shop.guides_are_loads or not len(problem.network.tanks.node)):
                bound = solve_exactly(shop)
            if bound is None or (shop.best is not None and bound < shop.cost * (1 - PROOF)):
                is_final = search(shop)
        if shop.best is None:
            raise InputError(why_none(shop))
        peak = shop.bench([shop.peak])
        peak.put(shop.best)
        is_backwards = (peak.solve(0).flow_m3s[problem.pipes] < 0) & (shop.best.max(axis=1) < 1)
    names, diameters_mm = problem.network.links.names(problem.pipes), [size.diameter_mm for size in problem.sizes]
    nodes = problem.network.nodes
    return Design(
        is_final=is_final,
        pipes={
            name: [(diameters_mm[at], shares[at]) for at in np.flatnonzero(shares)[::-1]]
            for name, shares in zip(names, shop.best, strict=True)
        },
        backwards=problem.network.links.names(problem.pipes[is_backwards]),
        cost=shop.cost,
        bound=None if bound is None else min(bound, shop.cost),
        loads=shop.loads,
        peak=shop.peak,
        excused=nodes.names(np.flatnonzero(np.isnan(problem.least_m) & ~np.isnan(asked_m))),
        held={nodes.ids[at]: problem.least_m[at] for at in np.flatnonzero(problem.least_m < asked_m)},
        history=shop.history,
        steps=steps,
    )
