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
from core.network.survey import AFRESH, Extremes, extremes, survey
from core.studies.sizing.bench import Bench
from core.studies.sizing.low_spots import eased_limits_m
from core.studies.sizing.problem import Problem

MOST_MOMENTS = 6


class Workshop:
    """`loads` are what a design must meet. `guides` are single moments that stand for them in an LP."""

    def __init__(self, problem: Problem, peak_s: int, has_demand: np.ndarray, stack: ExitStack) -> None:
        network, settings = problem.network, problem.settings
        self.problem, self._stack, self._lock = problem, stack, threading.RLock()
        peak = Load(name="the model's demands")
        if network.duration_s:
            with loads.opened(network, Load(name="", is_run=True)) as run:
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
        self.loads += [Load(name="the whole run", is_run=True)] * self.has_run
        # With no tank and no control, a moment of the run is the same whatever came before it.
        self.guides_are_loads = not self.has_run or not (len(network.tanks.node) or network.controls or network.rules)
        self.largest = problem.whole(problem.at_least(np.full(len(problem.pipes), len(problem.sizes) - 1)))
        self.present = survey(network, self.loads)
        refill_head_m = problem.refilled_m(self.present[-1]) if self.has_run and settings.refill else None
        self.problem = replace(problem, least_m=self._eased_limits_m(has_demand), refill_head_m=refill_head_m)
        self._judge = self.bench(self.loads)
        self.best: np.ndarray | None = None
        self.cost, self.closest, self._closest_m = np.inf, self.largest, np.inf
        self.history: list[tuple[float, float]] = []
        self.start_clock()

    def start_clock(self) -> None:
        self.deadline, self._started, self._heartbeat = (
            Deadline(self.problem.settings.time_limit_s),
            time.monotonic(),
            Heartbeat(),
        )

    def _eased_limits_m(self, has_demand: np.ndarray) -> np.ndarray:
        network, peak = self.problem.network, self.bench([self.peak])
        usual = [state.lowest_m for load, state in zip(self.loads, self.present, strict=True) if not load.is_emergency]
        before_m = extremes(network, peak.projects[0]).head_m
        peak.lay(self.largest)
        gain_m = extremes(network, peak.projects[0]).head_m - before_m
        now_m = np.min(usual, axis=0) - network.nodes.elevation_m
        return eased_limits_m(self.problem, has_demand, now_m, gain_m, not self.guides_are_loads)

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
                return self._judge.put(design, 0) == 0
            enough_m = self._closest_m if self.best is None else 0
            self._judge.lay(design)
            short_m = 0.0 if self.has_run else self._judge.shortfall_m(0, enough_m)  # quicker, from the last flows
            short_m = short_m or self._judge.shortfall_m(AFRESH, enough_m)
            if short_m < self._closest_m:
                self.closest, self._closest_m = design, short_m
            if short_m == 0:
                self.best, self.cost = design, cost
                self.history.append((time.monotonic() - self._started, cost))
            return short_m == 0

    def states(self, design: np.ndarray) -> list[Extremes]:
        """Under each load."""
        with self._lock:
            self._judge.lay(design)
            return [extremes(self.problem.network, project) for project in self._judge.projects]

    def add_guide(self, design: np.ndarray) -> bool:
        """Add the moment at which this design fares worst in the whole run, if it fails there."""
        with self._lock:
            if not self.has_run or len(self.guides) >= len(self.loads) + MOST_MOMENTS or self._judge.put(design) == 0:
                return False
            guide = loads.moment(self.problem.network, self._judge.projects[-1], int(self._judge.engine.worst_s[-1]))
            is_new = guide not in self.guides and not (self.guides_are_loads and guide.at_s == self.peak.at_s)
            self.guides = self.guides + [guide] * is_new
            return is_new
