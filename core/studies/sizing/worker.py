"""Runs in a worker: finds a design, or says why there is none."""

from contextlib import ExitStack

import numpy as np

from core import words
from core.errors import InputError
from core.network.survey import extremes
from core.studies.sizing.annealing import Walk, anneal
from core.studies.sizing.found import Design, Step
from core.studies.sizing.paper import follow_paper
from core.studies.sizing.problem import Problem
from core.studies.sizing.search import choices_of, search, solve_exactly
from core.studies.sizing.workshop import Workshop

CUT_OFF_M = 10_000  # of head lacking: EPANET's sign of a node with no open path to a source
PROOF = 1e-5


def find_design(problem: Problem, peak_s: int, has_demand: np.ndarray) -> Design:
    with ExitStack() as stack:
        shop = Workshop(problem, peak_s, has_demand, stack)
        problem, bound, steps, is_final = shop.problem, None, list[Step](), True
        sizes = shop.largest.argmax(axis=1)
        anneal(
            shop.bench(shop.guides[:1]).engine,
            choices_of(problem),
            Walk(sizes, sizes.copy(), np.ones(2)),
            1.0,
            1.0,
            0,
            0,
        )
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
            raise InputError(_why_none(shop))
        peak = shop.bench([shop.peak])
        peak.put(shop.best)
        is_backwards = (peak.solve(0).flow_m3s[problem.pipes] < 0) & (shop.best.max(axis=1) < 1)
    names, diameters_mm = problem.network.links.names(problem.pipes), [size.diameter_mm for size in problem.sizes]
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
        excused=problem.network.nodes.names(shop.excused),
        history=shop.history,
        steps=steps,
    )


def _why_none(shop: Workshop) -> str:
    """Judged on the largest pipes if they lack pressure, and otherwise on the design that came closest."""
    problem, network, findings = shop.problem, shop.problem.network, []
    bench = shop.bench(shop.loads)
    for design, subject in (
        (shop.largest, f"Even with every pipe at {problem.sizes[-1].diameter_mm:g} mm"),
        (shop.closest, "In the design that came closest"),
    ):
        bench.put(design)
        area_m2 = np.pi / 4 * problem.diameter_m[(design > 0).argmax(axis=1)] ** 2
        for load, project in zip(shop.loads, bench.projects, strict=True):
            seen, (least_m, most_m, fastest) = extremes(network, project), problem.limits(load)
            lack_m = least_m - seen.lowest_m
            kinds = [
                ("is cut off at", network.nodes.ids, 1.0 * (lack_m > CUT_OFF_M), ""),
                ("lacks head at", network.nodes.ids, np.where(lack_m > CUT_OFF_M, 0, lack_m), " m"),
                (
                    "is too fast in pipe",
                    network.links.names(problem.pipes),
                    seen.most_flow_m3s[problem.pipes] / area_m2 - fastest,
                    " m/s over",
                ),
                ("has too much pressure at", network.nodes.ids, seen.highest_m - most_m, " m over"),
            ]
            for what, names, amounts, unit in kinds[: 3 if design is shop.largest else 4]:
                worst = np.argsort(-amounts)[: np.count_nonzero(amounts > 0)]
                if len(worst):
                    listed = words.listing(
                        (f"{names[at]} ({words.number(amounts[at])}{unit})" if unit else names[at] for at in worst), 10
                    )
                    findings.append(f"{subject}, with {load.name}, the water {what} {listed}.")
        if findings:
            break
    findings = findings[:4] or ["EPANET cannot balance the flows of any design that was tried."]
    return " ".join(
        [
            "No design was found that meets the limits.",
            *findings,
            "Ease the limits, add larger sizes, or raise the sources.",
        ]
    )
