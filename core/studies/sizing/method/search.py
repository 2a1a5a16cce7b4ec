"""The default method, for looped networks. Two walkers, each on a thread, alternate between two kinds of round:

- perturbing the best split design so that the water finds another way, and descending from it by sequential LPs;
- simulated annealing over one size for each pipe, from that split design or from the best so far.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse

from core.runtime.deadline import Deadline
from core.studies.sizing.method import programme
from core.studies.sizing.method.annealing import BEST_COST, Neighbourhood, Walk, anneal
from core.studies.sizing.method.search_state import SearchState
from core.studies.sizing.method.sequential_lp import MARGIN_M, SequentialLP
from core.studies.sizing.method.starting_designs import first_design, make_safe, widen_fast_pipes
from core.studies.sizing.method.trimming import trim
from core.studies.sizing.problem import Problem

WALKERS = 2  # whatever the number of cores, so that a seed means the same on any machine
FIRST_LP_STEPS = 25
TRIMMING_SHARE = 0.1  # of the time: it gains quickly at first
SAME_DIAMETER = 0.999  # a present pipe this near a catalogue size has that size
SHAKING_SHARE = 0.25  # of the time goes to perturbing, when whole sizes are wanted
PATIENCE = 2  # fruitless rounds for each pipe, after which a walker stops
SPARE_PIPES = 5  # are added to that count, so that a tiny network gets a few rounds too
ROUNDS_WITHOUT_DESIGN = 4  # the same, while no design works
LEAST_SAVING = 1e-5  # of the cost: a round that saves less is fruitless
ROOM = 0.005  # of the cost

RESTART_CHANCE = 0.1  # that a perturbation draws every size afresh
CUT_CHANCE = 0.5  # that it also makes one pipe the narrowest, which all but opens a loop
LARGEST_REGION_SHARE, LARGEST_REGION_PIPES = 0.25, 6  # it resizes up to the greater of these
GROWING_TRIES = 4  # for each pipe wanted in the region
DEARER_ACCEPTED = 0.001  # of the cost, at most: lets a walker leave a local optimum

# A temperature is in typical steps of cost from one size to the next.
POLISHING_TEMPERATURE, LAST_TEMPERATURE = 0.02, 0.015
EXPLORING_TEMPERATURES = (0.1, 1.0)
SOLVES_PER_PIPE = 600  # in a round of annealing
SOLVES_TO_REPAIR, SOLVES_AFTER_LP, SOLVES_AFTER_MILP = 20, 30, 60  # for each pipe, in the shorter rounds
FIRST_PENALTY = 0.02  # of the cost, for a metre of head lacking
SLICE_S = 0.1  # of annealing, between looks at the clock

LARGE_PIPES, ROUNDING_SHARE = 200, 0.7  # of the time that is left
MILP_NEEDS_S, MILP_MOST_S, MILP_SHARE = 3, 5, 0.1  # the time left that it needs, and may take
MILP_REACH = 0.2  # of each flow: how far rounding may move it

Narrow = Callable[[np.ndarray, Deadline], None]  # searches on from a design by exchanges, and offers what it finds


def search_for_cheaper(search: SearchState, start: np.ndarray | None = None, narrow: Narrow | None = None) -> bool:
    """True if more time would find nothing more. `start` has a size for each pipe, from an earlier search."""
    problem = search.problem
    if start is not None:
        search.consider(problem.whole(start))
    present = problem.sizes_for(problem.network.links.diameter_m[problem.pipes] * SAME_DIAMETER)
    if not search.consider(problem.whole(present)) and not search.conditions_are_exact:
        widen_fast_pipes(search, present)
    if not search.conditions_are_exact:
        trim(search, TRIMMING_SHARE)
        if narrow and search.best is not None and search.deadline.left_s:
            narrow(search.best, search.deadline)
        if search.best is not None and not search.deadline.left_s:
            return False
    split = first_design(search, FIRST_LP_STEPS, None if start is None else problem.whole(start))
    walkers = [_Walker(search, split, number, narrow) for number in range(WALKERS)]
    with ThreadPoolExecutor(WALKERS) as pool:
        list(pool.map(_Walker.run, walkers))
    if narrow and not search.conditions_are_exact and search.best is not None and search.deadline.left_s:
        narrow(search.best, search.deadline)
    return search.deadline.left_s > 0 and not search.has_stalled


def neighbourhood_of(problem: Problem) -> Neighbourhood:
    return unit_neighbourhood(problem, np.arange(len(problem.pipes)), np.where(problem.allowed, problem.cost, np.inf))


def unit_neighbourhood(problem: Problem, unit: np.ndarray, cost: np.ndarray) -> Neighbourhood:
    """Pipes with the same `unit` are sized together. Two units are neighbours if they meet at a node."""
    links = problem.network.links
    ends = np.append(links.start[problem.pipes], links.end[problem.pipes])
    touches_node = sparse.csr_array((np.ones(len(ends)), (np.tile(unit, 2), ends)))
    meets = sparse.csr_array(touches_node @ touches_node.T)
    meets = sparse.csr_array(meets - sparse.diags_array(meets.diagonal()))
    return Neighbourhood(cost, meets.indptr.astype(np.int64), meets.indices.astype(np.int64))


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


class _Walker:
    """One thread of the search, with its own copies of EPANET and its own best split design."""

    def __init__(self, search: SearchState, split: np.ndarray, number: int, narrow: Narrow | None) -> None:
        self._narrow = narrow
        self._search, self._problem, self._number = search, search.problem, number
        self._random = np.random.default_rng([search.problem.settings.seed, number])
        self._at_moments = search.evaluator(search.loading_conditions)
        self._under_loads = self._at_moments if search.conditions_are_exact else search.evaluator(search.loads)
        self._sequential_lp = SequentialLP(self._at_moments, search.deadline, search.tick)
        self._neighbourhood = neighbourhood_of(search.problem)
        self._split = split
        self._split_cost = self._problem.cost_of(split) if self._at_moments.evaluate(split) == 0 else np.inf
        self._solves_per_s = 20.0  # until it is measured

    def run(self) -> None:
        search, is_split = self._search, self._problem.settings.split
        is_large = len(self._problem.pipes) >= LARGE_PIPES and search.conditions_are_exact
        if not is_split and self._number == 0 and is_large and self._narrow:
            self._perturb_and_round(self._narrow)
        elif not is_split and self._number == 0:
            self._anneal(self._split, POLISHING_TEMPERATURE, SOLVES_AFTER_LP)
            self._round_in_cbc()
        perturbing_s, started, fruitless = 0.0, time.monotonic(), 0
        while search.goes_on() and fruitless < self._patience():
            cost_before, now = search.cost, time.monotonic()
            lp_is_useful = search.conditions_are_exact or search.consider(self._split)
            is_due = perturbing_s < SHAKING_SHARE * (now - started)
            if (is_split and lp_is_useful) or search.best is None or is_due:
                self._perturb_and_descend()
                perturbing_s += time.monotonic() - now
                if is_split or search.best is None:  # otherwise it only prepares the annealing
                    fruitless += 1
                if search.best is None:
                    self._anneal(search.closest, POLISHING_TEMPERATURE, SOLVES_TO_REPAIR)
            else:
                from_split = search.conditions_are_exact and self._random.random() < 0.5
                temperature = log_uniform(self._random, *EXPLORING_TEMPERATURES)
                self._anneal(self._split if from_split else search.best, temperature, SOLVES_PER_PIPE)
                fruitless += 1
            if search.cost < cost_before * (1 - LEAST_SAVING):
                fruitless = 0

    def _share_split(self) -> None:
        with self._search.lock:
            if self._split_cost < self._search.split_cost:
                self._search.split, self._search.split_cost = self._split, self._split_cost

    def _perturb_and_round(self, narrow: Narrow) -> None:
        """With many pipes, annealing is too slow to find the best whole sizes, so a MILP rounds the split design."""
        search, perturbing = self._search, self._search.deadline.share(SHAKING_SHARE)
        if np.isinf(self._split_cost) and search.best is not None:  # pumps and valves have defeated the LPs
            narrow(search.best, search.deadline)
            return
        self._share_split()
        while perturbing.left_s and search.goes_on():
            self._perturb_and_descend()
        if np.isfinite(search.split_cost):
            narrow(search.split, search.deadline.share(ROUNDING_SHARE))

    def _has_room(self) -> bool:
        """Annealing gains at the end of a round, which is worth finishing only if split pipes cost a good deal less."""
        return not self._search.conditions_are_exact or self._search.cost > self._split_cost * (1 + ROOM)

    def _patience(self) -> int:
        if self._search.best is None:
            return ROUNDS_WITHOUT_DESIGN
        return PATIENCE * (len(self._problem.pipes) + SPARE_PIPES)

    def _perturb_and_descend(self) -> None:
        design = self._sequential_lp.run(self._perturbed(), give_up_over=self._split_cost)
        cost, accepted = self._problem.cost_of(design), self._split_cost * (1 + DEARER_ACCEPTED * self._random.random())
        if cost < accepted and self._at_moments.evaluate(design) == 0:
            self._split, self._split_cost = design, cost
            self._share_split()
            if not self._search.consider(design) or self._search.best is None:
                make_safe(self._search, design)

    def _perturbed(self) -> np.ndarray:
        """The split design, with random sizes in a region around one of its narrower pipes."""
        problem, random, sizes = self._problem, self._random, len(self._problem.sizes)
        if random.random() < RESTART_CHANCE:
            return problem.whole(random.integers(sizes // 2, sizes, len(problem.pipes)))
        design, mean_size = self._split.copy(), self._split @ np.arange(sizes)
        region = self._region_around(int(random.choice(np.flatnonzero(mean_size <= np.median(mean_size)))))
        widest = min(int(mean_size.max()) + 1, sizes - 1)
        design[region] = problem.whole(random.integers(widest // 3, widest + 1, len(region)))
        if random.random() < CUT_CHANCE:
            design[random.choice(region)] = problem.whole(np.zeros(1, int))
        return design

    def _region_around(self, pipe: int) -> np.ndarray:
        """A random number of connected pipes."""
        region, starts = {pipe}, self._neighbourhood.near_start
        wanted = log_uniform(
            self._random, 1, max(LARGEST_REGION_SHARE * len(self._problem.pipes), LARGEST_REGION_PIPES)
        )
        for _ in range(int(GROWING_TRIES * wanted)):
            member = self._random.choice(list(region))
            neighbours = self._neighbourhood.near[starts[member] : starts[member + 1]]
            if len(neighbours) and len(region) < wanted:
                region.add(int(self._random.choice(neighbours)))
        return np.array(list(region))

    def _round_in_cbc(self) -> None:
        """One size for each pipe, from those beside the split design's, with the flows free to follow."""
        search, problem, evaluator = self._search, self._problem, self._at_moments
        if search.deadline.left_s < MILP_NEEDS_S:
            return
        evaluator.evaluate(self._split)
        states, is_used = evaluator.states(), self._split > 0
        is_near = is_used.copy()
        is_near[:, 1:] |= is_used[:, :-1]
        is_near[:, :-1] |= is_used[:, 1:]
        reach_m3s = MILP_REACH * np.abs([state.flow_m3s for state in states])
        rounding = programme.build(problem, self._split, evaluator.loads, states, reach_m3s, MARGIN_M)
        deadline = Deadline(min(MILP_SHARE * search.deadline.left_s, MILP_MOST_S))
        design, _, _ = programme.solve_in_cbc(problem, rounding, is_near & problem.allowed, deadline, search.tick)
        if design is not None:
            self._anneal(design, POLISHING_TEMPERATURE, SOLVES_AFTER_MILP)

    def _anneal(self, start: np.ndarray, temperature: float, solves_per_pipe: int) -> None:
        """Cools geometrically, in slices of time. It cools faster if the deadline would cut it short."""
        search, problem, evaluator = self._search, self._problem, self._under_loads
        sizes = problem.at_least((start @ np.arange(len(problem.sizes))).round().astype(int))
        hottest = temperature * self._typical_step_cost(sizes) + 1e-9
        cooling = min(LAST_TEMPERATURE / temperature, 1)
        search.follow(evaluator, problem.whole(sizes))
        evaluator.evaluate(problem.whole(sizes))
        walk = Walk(sizes, sizes.copy(), np.array([np.inf, FIRST_PENALTY * problem.cost_of(start)]))
        done, planned = 0, solves_per_pipe * len(sizes)
        while done < planned and search.deadline.left_s and (search.goes_on() or self._has_room()):
            if done:
                planned = min(planned, done + int(self._solves_per_s * search.deadline.left_s) + 1)
            solves, started = min(int(self._solves_per_s * SLICE_S) + 1, planned - done), time.monotonic()
            first, last = (hottest * cooling ** (at / planned) for at in (done, done + solves))
            anneal(evaluator.engine, self._neighbourhood, walk, first, last, solves, int(self._random.integers(2**31)))
            self._solves_per_s = solves / max(time.monotonic() - started, 1e-4)
            done += solves
            if walk.state[BEST_COST] < search.cost and not search.consider(problem.whole(walk.best)):
                search.follow(evaluator, problem.whole(walk.best))
                walk.state[BEST_COST] = search.cost  # so that dearer designs than the one refused are offered too
            search.tick()

    def _typical_step_cost(self, sizes: np.ndarray) -> float:
        """What a pipe saves by going one size down."""
        cost, every = self._problem.cost, np.arange(len(sizes))
        upper = np.maximum(sizes, min(1, cost.shape[1] - 1))
        steps = np.abs(cost[every, upper] - cost[every, upper - 1])
        return float(np.median(steps[sizes > 0] if sizes.any() else steps))
