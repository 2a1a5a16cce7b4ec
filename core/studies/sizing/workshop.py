"""What a search works with inside its worker: the loads, benches for them, and the best design so far."""

import threading
import time
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from core import words
from core.jobs import Heartbeat
from core.milp import Deadline
from core.network import loads
from core.network.loads import Load
from core.network.survey import Extremes, extremes, survey
from core.studies.sizing.bench import Bench
from core.studies.sizing.judge import WHOLE_RUN, Judge
from core.studies.sizing.low_spots import eased_limits_m
from core.studies.sizing.problem import Problem

MOST_MOMENTS = 6
MOST_KEPT = 30


class Workshop:
    """`loads` are what a design must meet. `guides` are single moments that stand for them in an LP."""

    def __init__(self, problem: Problem, peak_s: int, has_demand: np.ndarray, stack: ExitStack) -> None:
        network, settings = problem.network, problem.settings
        self.problem, self._stack, self._lock = problem, stack, threading.RLock()
        peak = Load(name="the model's demands")
        if network.duration_s:
            with loads.opened(network, WHOLE_RUN) as run:
                peak = loads.moment(network, run, peak_s)
            peak.name = f"the peak hour ({words.elapsed(peak.at_s)})"
        self.peak = peak.model_copy(update={"factor": settings.peak_factor})
        others = [self.peak.model_copy(update={"name": f"a fire at {fire[0]}", "fire": fire}) for fire in settings.fire]
        others += [
            self.peak.model_copy(update={"name": f"pipe {name} closed", "closed": name}) for name in settings.outages
        ]
        self.has_run = settings.load == "run" and network.duration_s > 0
        self.loads = [self.peak] * (not self.has_run or settings.peak_factor != 1) + others
        self.guides = self.loads + [peak] * self.has_run
        self.loads += [WHOLE_RUN] * self.has_run
        has_moments = not self.loads[0].is_run
        self.follows = has_moments and loads.remembers(network, peak_s) and not problem.is_branched
        # With no tank and no control, a moment of the run is the same whatever came before it.
        has_cycles = self.has_run and bool(len(network.tanks.node) or network.controls or network.rules)
        self.guides_are_loads = not (has_cycles or self.follows)
        self.largest = problem.whole(problem.at_least(np.full(len(problem.pipes), len(problem.sizes) - 1)))
        self.present = survey(network, self.loads)
        refill_head_m = problem.refilled_m(self.present[-1]) if self.has_run and settings.refill else None
        self.problem = replace(
            problem, least_m=self._eased_limits_m(has_demand, has_cycles), refill_head_m=refill_head_m
        )
        self._judge = Judge(self.problem, self.loads, peak_s if self.follows else 0, stack)
        self.best: np.ndarray | None = None
        self.cost, self.closest, self._closest_m = np.inf, self.largest, np.inf
        self.history: list[tuple[float, float]] = []
        self.kept: list[np.ndarray] = []  # the designs behind the last entries of the history
        self.start_clock()

    def start_clock(self) -> None:
        self.deadline, self._started, self._heartbeat = (
            Deadline(self.problem.settings.time_limit_s),
            time.monotonic(),
            Heartbeat(),
        )

    def _eased_limits_m(self, has_demand: np.ndarray, has_cycles: bool) -> np.ndarray:
        network, peak = self.problem.network, self.bench([self.peak])
        usual = [state.lowest_m for load, state in zip(self.loads, self.present, strict=True) if not load.is_emergency]
        before_m = extremes(network, peak.projects[0]).head_m
        peak.lay(self.largest)
        gain_m = extremes(network, peak.projects[0]).head_m - before_m
        now_m = np.min(usual, axis=0) - network.nodes.elevation_m
        return eased_limits_m(self.problem, has_demand, now_m, gain_m, has_cycles)

    def bench(self, given: list[Load]) -> Bench:
        with self._lock:  # EPANET's reader is not safe on two threads
            return Bench(self.problem, given, self._stack)

    def tick(self, *_: object) -> None:
        best = f"Searching. The best design so far costs {words.number(self.cost, 5)}" if self.best is not None else ""
        self._heartbeat(self.deadline.used_share, best)

    def consider(self, design: np.ndarray) -> bool:
        """Keep the design if it is the cheapest that works. False if it is cheaper and does not work."""
        cost = float((self.problem.cost * design).sum())
        with self._lock:
            if cost >= self.cost * (1 - 1e-9):
                return True
            if not self.problem.settings.split and design.max(axis=1).min() < 1:
                return self._judge.shortfall_m(design, 0) == 0
            short_m = self._judge.shortfall_m(design, self._closest_m if self.best is None else 0)
            if short_m < self._closest_m:
                self.closest, self._closest_m = design, short_m
            if short_m == 0:
                self.best, self.cost = design, cost
                self.history.append((time.monotonic() - self._started, cost))
                self.kept = [*self.kept[-MOST_KEPT:], design]
            return short_m == 0

    @property
    def has_given_up(self) -> bool:
        return self._judge.has_given_up

    def states(self, design: np.ndarray) -> list[Extremes]:
        """Under each load."""
        with self._lock:
            return self._judge.states(design)

    def follow(self, bench: Bench, design: np.ndarray) -> None:
        """Give the bench's moments the tanks, pumps and valves that this design's own run reaches."""
        with self._lock:
            if self.follows and (state := self._judge.state_reached(design)):
                bench.restate(state)

    def add_guide(self, design: np.ndarray) -> bool:
        """Add the moment at which this design fares worst, if it fails there."""
        with self._lock:
            if len(self.guides) >= len(self.loads) + MOST_MOMENTS or not (guide := self._judge.worst_moment(design)):
                return False
            if guide in self.guides or (self.guides_are_loads and guide.at_s == self.peak.at_s):
                return False
            self.guides = [*self.guides, guide]
            return True
