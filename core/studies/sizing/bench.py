"""EPANET, held open on a set of loads, for trying one design after another. It runs in a worker."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from core.network import loads
from core.network.loads import AFRESH, Load
from core.network.survey import LATE
from core.network.toolkit import LinkValue, NodeValue, Option
from core.studies.sizing import annealing
from core.studies.sizing.annealing import Engine, Storage
from core.studies.sizing.problem import Problem

FINE_ACCURACY = 1e-4  # at EPANET's usual 1e-3, a solve that starts from the last design's flows stops too soon


class State(NamedTuple):
    head_m: np.ndarray
    flow_m3s: np.ndarray
    link_state: np.ndarray


def _storage(problem: Problem, as_written: bool) -> Storage:
    network, tanks = problem.network, problem.network.tanks
    volume_m3, inside_m3 = network.file_length_m**3, loads.AT_LIMIT * tanks.max_volume_m3
    return Storage(
        tanks=tanks.node[: 0 if as_written else None].astype(np.int64),
        least=np.asarray(tanks.min_volume_m3 + inside_m3) / volume_m3,
        most=np.asarray(tanks.max_volume_m3 - inside_m3) / volume_m3,
        volume_per_flow=network.file_flow_m3s / volume_m3,
        step_s=network.hydraulic_step_s,
        bottomless=np.array(problem.bottomless, np.int64),
        supplied_m3=np.zeros(len(problem.bottomless)),
        flow_m3s=network.file_flow_m3s,
        noted=np.zeros(2, bool),
    )


class Bench:
    def __init__(self, problem: Problem, given: Sequence[Load], stack: ExitStack, as_written: bool = False) -> None:
        """All demand is drawn and all water is real, unless the file is run `as_written`."""
        network = problem.network
        self.problem, self.loads = problem, list(given)
        self.projects = [stack.enter_context(loads.opened(network, load, as_written)) for load in given]
        least_m, most_m, fastest = map(np.array, zip(*map(problem.limits, given), strict=True))
        refill_head_m = np.empty(0) if problem.refill_head_m is None else problem.refill_head_m
        self.engine = Engine(
            address=np.array([project.addresses(*annealing.FUNCTIONS) for project in self.projects], np.int64),
            least_head=least_m / network.file_length_m,
            most_head=most_m / network.file_length_m,
            most_flow=np.outer(fastest, problem.area_m2) / network.file_flow_m3s,
            tanks=network.tanks.node[: len(refill_head_m)].astype(np.int64),
            refill_head=refill_head_m / network.file_length_m,
            late_s=LATE * network.duration_s,
            unfilled=np.zeros(len(refill_head_m)),
            most_steps=problem.most_steps,
            head_m=network.file_length_m,
            pipes=problem.pipes.astype(np.int64),
            diameter=problem.diameter_m / network.file_diameter_m,
            value=np.zeros(1),
            time=np.zeros(1, np.int64),
            worst_s=np.array([0 if load.is_run else -1 for load in given], np.int64),
            storage=_storage(problem, as_written),
        )
        self._sizes = np.full(len(problem.pipes), len(problem.sizes) - 1)
        for load, project in zip(given, self.projects, strict=True):
            if load.is_run:
                continue  # at another accuracy its pumps could switch otherwise than a planner would see
            usual = project.option(Option.ACCURACY)
            project.set("setoption", Option.ACCURACY, value=min(usual, FINE_ACCURACY))
            project.call("initH", AFRESH)
            if project.attempt("runH", self.engine.time.ctypes) in (1, 2):
                project.set("setoption", Option.ACCURACY, value=usual)

    def restate(self, state: Load) -> None:
        """Give every load that is a single moment these tanks, pumps and valves."""
        self.loads = [loads.in_state(load, state) for load in self.loads]
        for load, project in zip(self.loads, self.projects, strict=True):
            if not load.is_run:
                loads.restate(self.problem.network, project, load)

    def put(self, design: np.ndarray, enough_m: float = np.inf) -> float:
        """Try a design, and return its shortfall, or a value past `enough_m` as soon as that is sure."""
        self.lay(design)
        return self.shortfall_m(enough_m=enough_m)

    def lay(self, design: np.ndarray) -> None:
        """A split pipe goes in at its widest size, longer to lose as much."""
        problem, engine = self.problem, self.engine
        widest = design.shape[1] - 1 - (design[:, ::-1] > 0).argmax(axis=1)
        self._sizes, split = (design > 0).argmax(axis=1), np.flatnonzero(design.max(axis=1) < 1)
        length = problem.length_m / problem.network.file_length_m
        is_exact = problem.network.headloss_formula != "Darcy-Weisbach" and not problem.network.links.minor_loss.any()
        for load, flow_m3s in enumerate([np.full(len(split), 0.01)] * len(self.loads)):
            annealing.write(engine, load, int(LinkValue.DIAMETER), engine.diameter[widest])
            for rounds_left in reversed(range(1 if is_exact or not len(split) else 3)):
                friction_m, minor_m = problem.losses_m(problem.pipes[split], problem.diameter_m, flow_m3s)
                own, stretched = (np.arange(len(split)), widest[split]), length.copy()
                stretched[split] *= (((friction_m + minor_m) * design[split]).sum(axis=1) - minor_m[own]) / friction_m[
                    own
                ]
                annealing.write(engine, load, int(LinkValue.LENGTH), stretched)
                if rounds_left:
                    flow_m3s = np.maximum(np.abs(self.solve(load).flow_m3s[problem.pipes[split]]), 1e-6)

    def shortfall_m(self, restart: int = 0, enough_m: float = np.inf) -> float:
        return annealing.shortfall_m(self.engine, self._sizes, float(enough_m), restart)

    def solve(self, load: int) -> State:
        """The load's state, at its start if it is a run."""
        project, network = self.projects[load], self.problem.network
        project.call("initH", 0)
        project.attempt("runH", self.engine.time.ctypes)
        head, flow, state = np.empty(len(network.nodes)), np.empty(len(network.links)), np.empty(len(network.links))
        for is_node, code, values in (
            (True, NodeValue.HEAD, head),
            (False, LinkValue.FLOW, flow),
            (False, LinkValue.STATE, state),
        ):
            annealing.read(self.engine, load, is_node, int(code), values)
        return State(head * network.file_length_m, flow * network.file_flow_m3s, state)

    def states(self) -> list[State]:
        return [self.solve(load) for load in range(len(self.loads))]
