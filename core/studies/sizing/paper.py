"""The method of Alhamad and Günal (2022): an LP at EPANET's flows, rounded to each pipe's longest segment, repeated."""

import numpy as np

from core.milp import Deadline
from core.studies.sizing import programme
from core.studies.sizing.descent import MARGIN_M
from core.studies.sizing.found import Step
from core.studies.sizing.search import make_safe
from core.studies.sizing.workshop import Workshop

MOST_ROUNDS = 15
STILL_M3S = 1e-7


def follow_paper(shop: Workshop) -> list[Step]:
    problem, bench, steps = shop.problem, shop.bench(shop.guides), list[Step]()
    states, design, seen = bench.states(), shop.largest, set()  # the bench starts with the file's own diameters
    fixed = np.zeros((len(shop.guides), len(problem.network.links)))
    for number in range(MOST_ROUNDS):
        lp = programme.build(problem, design, shop.guides, states, fixed, MARGIN_M)
        split = programme.solve_in_cbc(problem, lp, None, Deadline(shop.deadline.left_s + 10), shop.tick)[0]
        if split is None:
            steps.append(
                Step(
                    split_cost=None,
                    cost=None,
                    shortfall_m=None,
                    reversed_flows=0,
                    outcome="no sizes can carry these flows",
                )
            )
            if number:
                break
            bench.put(design)
            states = bench.states()
            continue
        design = split if problem.settings.split else problem.whole(problem.at_least(split.argmax(axis=1)))
        bench.put(design)
        before, states = states, bench.states()
        turned = np.any(
            [(old.flow_m3s * new.flow_m3s < -(STILL_M3S**2)) for old, new in zip(before, states, strict=True)], axis=0
        )
        lack_m = max(
            float((problem.limits(load)[0] - state.head_m).max())
            for load, state in zip(shop.guides, states, strict=True)
        )
        holds, is_repeat = bench.shortfall_m() == 0 and shop.consider(design), design.tobytes() in seen
        outcome = "the limits hold, but flows reversed" if holds else "the rounded design breaks a limit"
        outcome = (
            "done"
            if holds and not turned.any()
            else "this design has been seen before: a cycle"
            if is_repeat
            else outcome
        )
        costs = {"split_cost": (problem.cost * split).sum(), "cost": (problem.cost * design).sum()}
        steps.append(Step(**costs, shortfall_m=max(lack_m, 0), reversed_flows=int(turned.sum()), outcome=outcome))
        seen.add(design.tobytes())
        if outcome == "done" or is_repeat or not shop.deadline.left_s:
            break
    if steps[-1].outcome != "done":
        _repair(shop, design)
        if shop.best is not None:
            steps.append(
                Step(
                    split_cost=None,
                    cost=shop.cost,
                    shortfall_m=0,
                    reversed_flows=0,
                    outcome="repaired by widening pipes",
                )
            )
    return steps


def _repair(shop: Workshop, design: np.ndarray) -> None:
    """Widen the pipe that does most for its cost, until the limits hold."""
    problem, bench = shop.problem, shop.bench(shop.loads)
    sizes, every = problem.at_least(design.argmax(axis=1)), np.arange(len(problem.pipes))
    while (short_m := bench.put(problem.whole(sizes))) > 0 and shop.deadline.left_s:
        wider = problem.at_least(np.minimum(sizes + 1, len(problem.sizes) - 1))
        gains = np.zeros(len(sizes))
        for pipe in np.flatnonzero(wider > sizes):
            shop.tick()
            if shop.deadline.left_s:
                gains[pipe] = short_m - bench.put(problem.whole(np.where(every == pipe, wider, sizes)))
        if gains.max() <= 0:
            break
        pipe = np.argmax(gains / np.maximum(problem.cost[every, wider] - problem.cost[every, sizes], 1e-9))
        sizes[pipe] = wider[pipe]
    make_safe(shop, problem.whole(sizes))
