"""The default method. Split designs come from descents with shaken flows, and whole sizes from annealing those."""

import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse

from core.milp import Deadline
from core.studies.sizing import programme
from core.studies.sizing.annealing import Choices, Walk, anneal
from core.studies.sizing.descent import MARGIN_M, Descent
from core.studies.sizing.problem import Problem
from core.studies.sizing.trimming import trim
from core.studies.sizing.workshop import Workshop

WALKERS = 2
SLICE_S = 0.1  # of annealing, between looks at the clock
SHAKING_SHARE = 0.25  # of the time, when whole sizes are wanted
PATIENCE = 2  # fruitless rounds for each pipe, after which a walker stops
SOLVES_PER_PIPE = 600
STARTING_VELOCITY_M_S = 1.5
MOST_ENUMERATED, ENUMERATION_SHARE = 5_000, 0.6  # designs, and their share of the time


def rounded_up(problem: Problem, design: np.ndarray, steps: int = 0) -> np.ndarray:
    widest = design.shape[1] - 1 - (design[:, ::-1] > 0).argmax(axis=1)
    return problem.whole(problem.at_least(np.minimum(widest + steps, design.shape[1] - 1)))


def make_safe(shop: Workshop, design: np.ndarray) -> None:
    """Widen every pipe until the design works, so that there is an answer however little time is left."""
    for steps in range(len(shop.problem.sizes)):
        shop.tick()
        if shop.consider(rounded_up(shop.problem, design, steps)):
            break


def _by_flow(shop: Workshop) -> np.ndarray:
    """Narrow pipes, each widened to carry its flow. From the largest pipes, water would rush between the sources."""
    problem, bench = shop.problem, shop.bench(shop.guides)
    sizes = np.full(len(problem.pipes), len(problem.sizes) // 5)
    for _ in range(4):
        bench.put(problem.whole(sizes))
        flow_m3s = np.abs([state.flow_m3s[problem.pipes] for state in bench.states()]).max(axis=0)
        sizes = np.searchsorted(problem.diameter_m, np.sqrt(4 * flow_m3s / np.pi / STARTING_VELOCITY_M_S))
        sizes = problem.at_least(sizes.clip(max=len(problem.sizes) - 1))
    return problem.whole(sizes)


def first_design(shop: Workshop, steps: int) -> np.ndarray:
    """A descent from the largest pipes, and again whenever the whole run shows a moment that it overlooked."""
    design = _by_flow(shop) if steps else shop.largest
    while True:
        design = Descent(shop.bench(shop.guides), shop.deadline, shop.tick).run(design, steps)
        if shop.consider(design) or not shop.deadline.left_s or not shop.add_guide(design):
            make_safe(shop, design)
            return design


def solve_exactly(shop: Workshop) -> float | None:
    """Returns a bound on the cost. The LP is exact only where the flows are fixed, so any other network gets None."""
    if not shop.problem.is_branched:
        return None
    problem, split = shop.problem, first_design(shop, 0)
    while True:
        bench = shop.bench(shop.guides)
        bench.put(split)
        fixed = np.zeros((len(shop.guides), len(problem.network.links)))
        exact = programme.build(
            problem, split, shop.guides, bench.states(), fixed, MARGIN_M if problem.settings.split else 1e-6
        )
        relaxed = exact.lp().solve()
        bound = relaxed.value * exact.unit_cost if relaxed else None
        if problem.settings.split or shop.best is None:
            return bound
        design, proven, _ = programme.solve_in_cbc(
            problem, exact, problem.allowed, Deadline(max(shop.deadline.left_s * 0.7, 1)), shop.tick
        )
        if design is None or shop.consider(design) or not shop.add_guide(design):
            return max(bound or 0, proven)


def try_every_design(shop: Workshop) -> float | None:
    """Where whole sizes make few designs, runs them all from the cheapest up. Returns the cost of the first that works.

    That is the least cost only if EPANET judged every cheaper design, so it is None if any run was given up.
    """
    problem, deadline = shop.problem, Deadline(shop.deadline.left_s * ENUMERATION_SHARE)
    options = [np.flatnonzero(allowed) for allowed in problem.allowed]
    if problem.settings.split or math.prod(map(len, options)) > MOST_ENUMERATED:
        return None
    every = np.array(list(itertools.product(*options)))
    costs = problem.cost[np.arange(len(options)), every].sum(axis=1)
    for sizes in every[np.argsort(costs, kind="stable")]:
        shop.tick()
        if not deadline.left_s:
            return None
        if shop.consider(problem.whole(sizes)):
            break
    return None if shop.has_given_up else shop.cost


def search(shop: Workshop) -> bool:
    """True if it ended because it found nothing more, and not because time ran out."""
    problem = shop.problem
    diameter_m = problem.network.links.diameter_m[problem.pipes]
    shop.consider(
        problem.whole(
            problem.at_least(np.searchsorted(problem.diameter_m, diameter_m * 0.999).clip(max=len(problem.sizes) - 1))
        )
    )
    if not shop.guides_are_loads:
        trim(shop)
        if shop.best is not None and not shop.deadline.left_s:
            return False
    split = first_design(shop, 25)
    walkers = [_Walker(shop, split, np.random.default_rng([problem.settings.seed, at])) for at in range(WALKERS)]
    with ThreadPoolExecutor(WALKERS) as pool:
        list(pool.map(_Walker.run, walkers, range(WALKERS)))
    return shop.deadline.left_s > 0


def choices_of(problem: Problem) -> Choices:
    links, count = problem.network.links, len(problem.pipes)
    ends = np.concatenate([links.start[problem.pipes], links.end[problem.pipes]])
    touches = sparse.csr_array((np.ones(2 * count), (np.tile(np.arange(count), 2), ends)))
    near = sparse.csr_array(touches @ touches.T - 2 * sparse.eye_array(count))
    return Choices(
        np.where(problem.allowed, problem.cost, np.inf), near.indptr.astype(np.int64), near.indices.astype(np.int64)
    )


class _Walker:
    def __init__(self, shop: Workshop, split: np.ndarray, random: np.random.Generator) -> None:
        self._shop, self._problem, self._random = shop, shop.problem, random
        self._guide = shop.bench(shop.guides)
        self._bench = self._guide if shop.guides_are_loads else shop.bench(shop.loads)
        self._descent, self._choices = Descent(self._guide, shop.deadline, shop.tick), choices_of(shop.problem)
        self._split, self._split_cost = split, self._cost(split) if self._guide.put(split) == 0 else np.inf
        self._solves_per_s = 20.0

    def _cost(self, design: np.ndarray) -> float:
        return float((self._problem.cost * design).sum())

    def run(self, number: int) -> None:
        shop, is_split, pipes = self._shop, self._problem.settings.split, len(self._problem.pipes)
        if not is_split and number == 0:
            self._anneal(self._split, 0.02, 30 * pipes)
            self._round_in_cbc()
        shaking_s, started, fruitless = 0.0, time.monotonic(), 0
        while shop.deadline.left_s and fruitless < (PATIENCE * (pipes + 5) if shop.best is not None else 4):
            before, now = shop.cost, time.monotonic()
            is_helping = shop.guides_are_loads or shop.consider(self._split)
            if (is_split and is_helping) or shop.best is None or shaking_s < SHAKING_SHARE * (now - started):
                self._shake()
                shaking_s += time.monotonic() - now
                fruitless += is_split or shop.best is None
                if shop.best is None:
                    self._anneal(shop.closest, 0.02, 20 * pipes)
            else:
                is_afresh = shop.guides_are_loads and self._random.random() < 0.5
                heat = float(np.exp(self._random.uniform(np.log(0.1), np.log(1.0))))
                self._anneal(self._split if is_afresh else shop.best, heat, SOLVES_PER_PIPE * pipes)
                fruitless += 1
            fruitless *= shop.cost >= before * (1 - 1e-5)

    def _shake(self) -> None:
        """Widen a narrow pipe, and narrow others, so that the water finds another way; then descend."""
        problem, random = self._problem, self._random
        design, count, sizes = self._split.copy(), len(problem.pipes), len(problem.sizes)
        mean_size = design @ np.arange(sizes)
        if random.random() < 0.1:
            design = problem.whole(random.integers(sizes // 2, sizes, count))
        else:
            region = {int(random.choice(np.flatnonzero(mean_size <= np.median(mean_size))))}
            wanted = np.exp(random.uniform(0, np.log(max(count / 4, 6))))
            for _ in range(int(4 * wanted)):
                pipe = random.choice(list(region))
                near = self._choices.near[self._choices.near_start[pipe] : self._choices.near_start[pipe + 1]]
                region |= {int(random.choice(near))} if len(near) and len(region) < wanted else set()
            chosen = np.array(list(region))
            top = min(int(mean_size.max()) + 1, sizes - 1)
            design[chosen] = problem.whole(random.integers(top // 3, top + 1, len(chosen)))
            if random.random() < 0.5:
                design[random.choice(chosen)] = problem.whole(np.zeros(1, int))
        design = self._descent.run(design, give_up_over=self._split_cost)
        if self._cost(design) < self._split_cost * (1 + 0.001 * random.random()) and self._guide.put(design) == 0:
            self._split, self._split_cost = design, self._cost(design)
            if not self._shop.consider(design) or self._shop.best is None:
                make_safe(self._shop, design)

    def _round_in_cbc(self) -> None:
        """One size for each pipe, from those beside the split design's, with the flows free to follow."""
        shop, problem, guide = self._shop, self._problem, self._guide
        if shop.deadline.left_s < 3:
            return
        guide.put(self._split)
        states, used = guide.states(), self._split > 0
        reach_m3s = 0.2 * np.abs([state.flow_m3s for state in states])
        near = (used | np.pad(used, ((0, 0), (1, 0)))[:, :-1] | np.pad(used, ((0, 0), (0, 1)))[:, 1:]) & problem.allowed
        rounding = programme.build(problem, self._split, guide.loads, states, reach_m3s, MARGIN_M)
        design = programme.solve_in_cbc(
            problem, rounding, near, Deadline(min(shop.deadline.left_s / 10, 5)), shop.tick
        )[0]
        if design is not None:
            self._anneal(design, 0.02, 60 * len(problem.pipes))

    def _anneal(self, start: np.ndarray, heat: float, solves: int) -> None:
        """`heat` is in typical steps of cost from one size to the next."""
        shop, problem = self._shop, self._problem
        sizes = problem.at_least((start @ np.arange(len(problem.sizes))).round().astype(int))
        every, wide = np.arange(len(sizes)), np.maximum(sizes, min(1, len(problem.sizes) - 1))
        steps = np.abs(problem.cost[every, wide] - problem.cost[every, wide - 1])
        first = heat * float(np.median(steps[sizes > 0] if sizes.any() else steps)) + 1e-9
        shop.follow(self._bench, problem.whole(sizes))
        self._bench.put(problem.whole(sizes))
        walk, done = Walk(sizes, sizes.copy(), np.array([np.inf, 0.02 * self._cost(start)])), 0
        cooling = min(0.015 / heat, 1)
        while shop.deadline.left_s:
            solves = min(solves, done + int(self._solves_per_s * shop.deadline.left_s) + 1) if done else solves
            now, started = min(int(self._solves_per_s * SLICE_S) + 1, solves - done), time.monotonic()
            heats = (first * cooling ** (at / solves) for at in (done, done + now))
            anneal(self._bench.engine, self._choices, walk, *heats, now, int(self._random.integers(2**31)))
            self._solves_per_s, done = now / max(time.monotonic() - started, 1e-4), done + now
            if walk.state[0] < shop.cost and not shop.consider(problem.whole(walk.best)):
                shop.follow(self._bench, problem.whole(walk.best))
                walk.state[0] = shop.cost  # so that dearer designs than the one refused are offered too
            shop.tick()
            if done >= solves:
                break
