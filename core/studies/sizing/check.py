"""Runs the exported design in EPANET under every load. A design that fails here is never shown."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from core import cache, jobs
from core.errors import EngineError
from core.network.model import Network, NodeKind
from core.network.reader import open_network
from core.network.survey import Extremes, survey
from core.progress import Progress, silent
from core.studies.sizing.export import design_inp
from core.studies.sizing.found import Design
from core.studies.sizing.problem import Problem

HEAD_TOLERANCE_M, VELOCITY_TOLERANCE = 0.002, 0.001
REFILL_TOLERANCE_M = 0.02
MESSAGE = "Checking the design in EPANET"


@dataclass(frozen=True, eq=False)
class Checked:
    """`before` and `after` hold each load and then the peak hour, at the user's own nodes and links."""

    problem: Problem
    design: Design
    model: Network  # with the new sizes
    before: list[Extremes]
    after: list[Extremes]

    def lowest_pressure_m(self, states: list[Extremes]) -> np.ndarray:
        """At each junction, apart from fires and outages."""
        nodes = self.problem.network.nodes
        usual = [
            state.lowest_m for load, state in zip(self.design.loads, states, strict=False) if not load.is_emergency
        ]
        return np.where(nodes.kind == NodeKind.JUNCTION, np.min(usual, axis=0) - nodes.elevation_m, np.nan)

    def spare_m(self, states: list[Extremes]) -> np.ndarray:
        """[load, node]: the head above the least allowed."""
        return np.array(
            [
                state.lowest_m - self.problem.limits(load)[0]
                for load, state in zip(self.design.loads, states, strict=False)
            ]
        )

    @property
    def velocity_m_s(self) -> np.ndarray:
        """[load, sized pipe]: the highest, in its narrowest segment."""
        pipes = self.problem.pipes
        narrowest_m = (
            np.array([self.design.pipes[name][-1][0] for name in self.problem.network.links.names(pipes)]) / 1_000
        )
        return np.array([state.most_flow_m3s[pipes] for state in self.after[:-1]]) / (np.pi / 4 * narrowest_m**2)

    @property
    def usual_velocity_m_s(self) -> np.ndarray:
        """The highest in each sized pipe, apart from fires and outages."""
        return self.velocity_m_s[[not load.is_emergency for load in self.design.loads]].max(axis=0)

    @property
    def low_spots(self) -> str:
        """The setting that keeps this design's low spots low when a least pressure is set."""
        return "hold" if self.design.held else self.problem.settings.low_spots

    @property
    def drained(self) -> np.ndarray:
        """The tanks that do not refill in the whole run."""
        tanks = self.problem.network.tanks.node
        if not self.design.loads[-1].is_run:
            return tanks[:0]
        return tanks[self.after[-2].late_head_m[tanks] < self.problem.refilled_m(self.before[-2]) - REFILL_TOLERANCE_M]

    @property
    def holds(self) -> bool:
        limits = [self.problem.limits(load) for load in self.design.loads]
        if self.problem.settings.refill and len(self.drained):
            return False
        return bool(self.spare_m(self.after).min() >= -HEAD_TOLERANCE_M) and all(
            (state.highest_m <= most_m + HEAD_TOLERANCE_M).all()
            and velocity.max() <= fastest * (1 + VELOCITY_TOLERANCE)
            for (_, most_m, fastest), state, velocity in zip(limits, self.after, self.velocity_m_s, strict=False)
        )

    def resilience(self, states: list[Extremes]) -> float:
        """Todini's index at the peak hour: the share of the power to spare that reaches the customers."""
        network, peak = self.problem.network, states[-1]
        links, drawn = network.links, peak.demand_m3s.clip(0) * (network.nodes.kind == NodeKind.JUNCTION)
        needed_m = network.nodes.elevation_m + np.nan_to_num(self.problem.least_m)
        lost = peak.flow_m3s * (peak.head_m[links.start] - peak.head_m[links.end])
        spare = drawn @ (peak.head_m - needed_m)
        return float(spare / max(spare + lost.clip(0).sum(), 1e-30)) if spare > 0 else 0.0


def check(problem: Problem, design: Design, progress: Progress) -> Checked:
    network, given = problem.network, [*design.loads, design.peak]
    least_m = problem.least_m.copy()
    least_m[network.nodes.find(design.excused, "")] = np.nan
    least_m[network.nodes.find(design.held, "")] = list(design.held.values())
    problem = dataclasses.replace(problem, least_m=least_m)

    def states(model: Network, progress: Progress) -> list[Extremes]:
        found = cache.results.remember(
            ("survey", model.digest, repr(given)),
            lambda: jobs.run_isolated(survey, model, given, message=MESSAGE, progress=progress),
        )
        nodes, links = model.nodes.find(network.nodes.ids, ""), model.links.find(network.links.ids, "")
        return [state.of(nodes, links) for state in found]

    beside = ThreadPoolExecutor(1)
    before = beside.submit(states, network, silent)
    beside.shutdown(wait=False)
    for is_fine in (False, True):  # EPANET's usual accuracy can stop a few millimetres short of the true heads
        model = open_network(design_inp(network, design, is_fine), network.name)
        after = states(model, progress)
        checked = Checked(problem, design, model, before.result(), after)
        if checked.holds:
            return checked
    raise EngineError(
        "The best design did not meet the limits when its file was run afresh in EPANET, so it is not shown. This "
        "model's valves or controls may have more than one solution. Try another seed, or load=peak."
    )
