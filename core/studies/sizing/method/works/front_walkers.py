"""Walkers that anneal along the front of cost against resilience, solving single moments. They run in a worker.

Each round starts from a point of the front so far, at the price of resilience that the front's slope gives there.
"""

import itertools
import math
import time
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.network.model import LinkKind, NodeKind
from core.runtime.deadline import Deadline
from core.solvers.ranking import largest_first
from core.studies.sizing.method import resilience_annealing as kernel
from core.studies.sizing.method.evaluator import HydraulicEvaluator
from core.studies.sizing.method.exact import MOST_ENUMERATED
from core.studies.sizing.method.search import FIRST_PENALTY, SLICE_S, WALKERS, log_uniform, unit_neighbourhood
from core.studies.sizing.method.search_state import SearchState
from core.studies.sizing.method.works.options import WIDEST_BUILT_IN, Options
from core.studies.sizing.method.works.resilience_gains import resilience_gains
from core.studies.sizing.method.works.trial import Point, Trial

MOST_BANDS, MOST_ARCHIVED = 8_192, 2e7  # of cost; and bands × units
CLIMBING_SHARE, BATCH_SHARES = 0.4, (0.01, 0.05)  # of the time, at most; and of the pipes, for each walker
SEED_CHANCE = 0.3  # that a round starts from a seed, at first
CHEAP_END = 0.05  # of the least cost: the scale on which rounds are spread there
SOLVES_PER_UNIT = (10, 300)  # in a round
TEMPERATURES, LAST_TEMPERATURE = (0.02, 2.0), 0.01  # in typical steps of cost from one rung to the next
ROUND_SHARE = 0.03  # of the time, at most
SLOPE_SPAN, WORTH_NOISE = 0.15, 0.3  # of the logarithm of the cost, either way; and of the price of resilience
TRIFLE, PATIENCE_SHARE, LEAST_PATIENCE_S = 2e-5, 0.3, 3.0  # of the area under the front; and of the time


class Rungs(NamedTuple):
    option: np.ndarray  # [unit, rung]: by rising cost, and the last repeated to fill the row
    cost: np.ndarray  # infinite where it is repeated

    def choice(self, rungs: np.ndarray) -> np.ndarray:
        return self.option[np.arange(len(rungs)), rungs]


def rungs_of(options: Options, cheapest: np.ndarray, may_narrow: bool) -> Rungs:
    """Where single moments are a poor guide, no pipe is made narrower than in the cheapest design."""
    rows, is_usual = [], np.ones(len(options.size), bool)
    if not (options.problem.settings.catalogue or options.is_reinforcing):  # the built-in one goes up to tunnels
        is_usual = options.diameter_m[0] <= WIDEST_BUILT_IN * options.chosen(options.diameter_m, cheapest).max()
    for ladder, cost, own in zip(options.ladders, options.cost, cheapest.tolist(), strict=True):
        offered = np.union1d(ladder[is_usual[ladder] & (may_narrow | (cost[ladder] > cost[own]))], [own])
        rows.append(offered[np.argsort(cost[offered], kind="stable")])
    counts = np.array([len(row) for row in rows])
    option = np.array([np.pad(row, (0, counts.max() - len(row)), mode="edge") for row in rows])
    cost = np.take_along_axis(options.cost, option, axis=1)
    return Rungs(option, np.where(np.arange(counts.max()) < counts[:, None], cost, np.inf))


def undominated(resilience: np.ndarray) -> np.ndarray:
    """Of points in order of rising cost."""
    return np.flatnonzero(resilience > np.append(-np.inf, np.maximum.accumulate(resilience)[:-1]))


class Search:
    """What the walkers share. Each writes to its own archive, and reads them all."""

    def __init__(self, walkers: list["Walker"], deadline: Deadline, state: SearchState) -> None:
        self._archives, self.deadline, self.tick = [each.archive for each in walkers], deadline, state.tick
        self.round_s = ROUND_SHARE * deadline.left_s
        self._patience_s = max(PATIENCE_SHARE * deadline.left_s, LEAST_PATIENCE_S)
        self._area, self._patience = 0.0, Deadline(self._patience_s)

    @property
    def has_stalled(self) -> bool:
        return not self._patience.left_s

    def end(self) -> None:
        self._area, self._patience = np.inf, Deadline(0)

    def front(self) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """The cost, the resilience and the rungs of each point."""
        cost, resilience = (
            np.concatenate([getattr(each, name) for each in self._archives]) for name in ("cost", "resilience")
        )
        filled = np.flatnonzero(np.isfinite(resilience))
        filled = filled[np.lexsort((-resilience[filled], cost[filled]))]
        kept = filled[undominated(resilience[filled])]
        cost, resilience, first = cost[kept], resilience[kept], self._archives[0]
        area = float(np.diff(cost, append=first.least_cost + first.cost_range) @ resilience)
        if area > self._area * (1 + TRIFLE):
            self._area, self._patience = area, Deadline(self._patience_s)
        return cost, resilience, [self._archives[at // len(first.cost)].rungs[at % len(first.cost)] for at in kept]


class Walker:
    def __init__(
        self, options: Options, trial: Trial, rungs: Rungs, cheapest: np.ndarray, stack: ExitStack, number: int
    ) -> None:
        state = trial.state
        self._options, self._trial, self._rungs, self._number = options, trial, rungs, number
        self._random = np.random.default_rng([options.problem.settings.seed, number])
        self._cheapest = (rungs.option == cheapest[:, None]).argmax(axis=1)
        others = [load for load in state.loads if not load.is_run and load != state.peak]
        self._evaluator = trial.evaluator([state.peak, *others], stack)
        trial.follow_to_peak(self._evaluator, cheapest)
        self._ladders, self._index = _ladders(options, trial, rungs, self._evaluator), _index(trial)
        self._choices = unit_neighbourhood(options.problem, options.unit, rungs.cost)
        least = max(rungs.cost[:, 0].sum(), 0.9 * options.cost_of(cheapest))
        most, bands = options.cost_of(rungs.option[:, -1]), int(min(MOST_BANDS, MOST_ARCHIVED / len(cheapest)))
        empty = np.zeros(bands), np.full(bands, -np.inf), np.zeros((bands, len(cheapest)), np.int8)
        self.archive = kernel.Archive(float(least), float(max(most - least, 1e-9)), *empty)
        self._solves_per_s = 200.0  # until it is measured

    def run(self, search: Search) -> None:
        counts, random = np.isfinite(self._rungs.cost).sum(axis=1).tolist(), self._random
        if math.prod(counts) <= MOST_ENUMERATED:
            for rungs in itertools.islice(itertools.product(*map(range, counts)), self._number, None, WALKERS):
                self._offer(np.array(rungs))
            search.end()
            return
        seeds = self._seeds(search)
        while search.deadline.left_s and not search.has_stalled:
            cost, resilience, found = search.front()
            if len(cost) < 2:
                self._anneal(search, seeds[random.integers(len(seeds))].copy(), self.archive.cost_range)
                continue
            # The cheap end is the steepest, and gets the most rounds.
            beyond = cost[0] - CHEAP_END * (cost[0] + CHEAP_END * cost[-1])
            above = cost - beyond
            if random.random() < SEED_CHANCE * (1 - search.deadline.used_share):
                start = seeds[random.integers(len(seeds))].copy()
                aim = self._options.cost_of(self._rungs.choice(start)) - beyond
            else:
                aim = (
                    log_uniform(self._random, above[0], above[-1])
                    if random.random() < 0.5
                    else random.uniform(*above[[0, -1]])
                )
                start = found[np.abs(above - aim).argmin()].astype(np.int64)
            low, high = np.searchsorted(above, aim * np.exp([-SLOPE_SPAN, SLOPE_SPAN])).clip(1, len(cost) - 1)
            worth = (
                (cost[high] - cost[low - 1]) / (resilience[high] - resilience[low - 1]) * max(aim / above[-1], 1) ** 2
            )
            self._anneal(search, start, worth * random.lognormal(0, WORTH_NOISE))

    def _call(self, rungs: np.ndarray, terms: np.ndarray, solves: int) -> tuple[float, float]:
        tables = self._evaluator.engine, self._ladders, self._choices, self._index, self.archive
        return kernel.anneal_resilience(*tables, rungs, terms, solves, int(self._random.integers(2**31)))

    def _offer(self, rungs: np.ndarray) -> tuple[float, float]:
        """Its shortfall and its resilience."""
        return self._call(rungs, np.ones(4), 0)

    def _seeds(self, search: Search) -> list[np.ndarray]:
        """Designs all along the front, which a large network would never reach a pipe at a time. Each is offered."""
        seeds, top = self._climbed(search), np.isfinite(self._rungs.cost).sum(axis=1) - 1
        for least in range(1 + self._number, top.max() + 1, WALKERS):  # pipes of one size, which the index rewards
            if search.deadline.left_s or least == top.max():
                seeds.append(np.maximum(np.minimum(least, top), seeds[0]))
                self._offer(seeds[-1])
        return seeds

    def _climbed(self, search: Search) -> list[np.ndarray]:
        """Batch after batch of the widenings that promise most for their price. A batch that fails is halved."""
        seeds, deadline = [self._cheapest], search.deadline.share(CLIMBING_SHARE)
        is_barred, (short_m, resilience) = np.isinf(self._rungs.cost), self._offer(self._cheapest)
        count, most = 1, max(int(BATCH_SHARES[self._number] * len(self._cheapest)), 1)
        while deadline.left_s:
            extra = self._rungs.cost - self._rungs.cost[np.arange(len(is_barred)), seeds[-1], None]
            worth = np.where(is_barred | (extra <= 0), 0, self._gains(seeds[-1]) / extra.clip(1e-30))
            units, rung = largest_first(worth.max(axis=1))[:count], worth.argmax(axis=1)
            if not len(units):
                break
            while len(units):
                tried = seeds[-1].copy()
                tried[units] = rung[units]
                found_m, found = self._offer(tried)
                if found > resilience and found_m <= short_m:
                    seeds, resilience, count = [*seeds, tried], found, min(2 * len(units), most)
                    break
                is_barred[units[0], rung[units[0]] :] |= len(units) == 1
                units, count = units[: len(units) // 2], 1
            else:
                self._offer(seeds[-1])
            search.tick()
        return seeds

    def _gains(self, rungs: np.ndarray) -> np.ndarray:
        """[unit, rung]: in resilience, from the design that was last solved."""
        options, written = self._options, self._ladders.written
        point = Point(self._trial, self._evaluator.loads[kernel.PEAK], self._evaluator.state(kernel.PEAK))
        resistance = np.take_along_axis(options.resistance, self._rungs.option[options.unit], axis=1)
        ratio = resistance / options.chosen(options.resistance, self._rungs.choice(rungs))[:, None]
        diameter = np.where(self._trial.model.links.is_pipe, self._index.diameter, 0)
        offered = np.where(written[:, :, 2] == 0, 0, written[:, :, 0])
        return np.nan_to_num(options.of_units(resilience_gains(point, diameter, offered, ratio)))

    def _anneal(self, search: Search, rungs: np.ndarray, worth: float) -> None:
        """Cools geometrically, in slices of time."""
        cost, every = self._rungs.cost, np.arange(len(rungs))
        upper = np.maximum(rungs, min(1, cost.shape[1] - 1))
        steps = (cost[every, upper] - cost[every, upper - 1])[np.isfinite(cost[every, upper])]
        step = float(np.median(steps)) + 1e-9 if len(steps) else 1.0
        hottest, cooling = log_uniform(self._random, *TEMPERATURES), LAST_TEMPERATURE
        terms = np.array([worth, 0, 0, FIRST_PENALTY * max(cost[every, rungs].sum(), step)])
        planned = (
            int(min(log_uniform(self._random, *SOLVES_PER_UNIT) * len(rungs), self._solves_per_s * search.round_s)) + 1
        )
        done = 0
        while done < planned and search.deadline.left_s:
            solves, started = min(int(self._solves_per_s * SLICE_S) + 1, planned - done), time.monotonic()
            terms[1:3] = step * hottest * (cooling / hottest) ** (np.array([done, done + solves]) / planned)
            self._call(rungs, terms, solves)
            self._solves_per_s, done = solves / max(time.monotonic() - started, 1e-4), done + solves
            search.tick()


def _ladders(options: Options, trial: Trial, rungs: Rungs, evaluator: HydraulicEvaluator) -> kernel.Ladders:
    model, count = trial.model, len(trial.pipe_of)
    evaluator.install(trial.written(rungs.option[:, 0]))  # which gives each link its own limit on flow
    members = sparse.csr_array((np.ones(count), (options.unit[trial.pipe_of], np.arange(count))))
    written = np.array([trial.written(choice) for choice in rungs.option.T]).transpose(2, 0, 1)
    fastest_m_s = np.array([trial.problem.limits(load)[2] for load in evaluator.loads])
    flow_per_area = fastest_m_s * np.pi / 4 * model.file_diameter_m**2 / model.file_flow_m3s
    return kernel.Ladders(*_rows(members), np.ascontiguousarray(written), flow_per_area, np.arange(count))


def _index(trial: Trial) -> kernel.Index:
    nodes, links = trial.model.nodes, trial.model.links
    needed_m = np.where(
        nodes.kind == NodeKind.JUNCTION, nodes.elevation_m + np.nan_to_num(trial.problem.least_m), np.nan
    )
    pipes, pumps = np.flatnonzero(links.is_pipe), np.flatnonzero(links.kind == LinkKind.PUMP)
    places = np.append(links.start[pipes], links.end[pipes]), np.tile(pipes, 2)
    meets = sparse.csr_array((np.ones(2 * len(pipes)), places), (len(nodes), len(links)))
    ends = np.column_stack([pumps, links.start[pumps], links.end[pumps]]).astype(np.int64)
    diameter = links.diameter_m / trial.model.file_diameter_m
    return kernel.Index(needed_m / trial.model.file_length_m, *_rows(meets), diameter, ends)


def _rows(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
