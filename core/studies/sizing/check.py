"""Exports a design, has it verified, and surveys it under every load for the tables and maps."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from core import cache, jobs
from core.network.hydraulics import solve_hydraulics
from core.network.model import Network, NodeKind
from core.network.reader import open_network
from core.network.survey import LATE, Extremes, survey
from core.progress import Progress, silent
from core.studies.sizing.claims import claims_of
from core.studies.sizing.export import FINE_ACCURACY, design_inp
from core.studies.sizing.found import Design
from core.studies.sizing.problem import Problem
from core.verify import Verification, verify
from core.verify.pipes import LEVEL_M, PRESSURE_M, UNBALANCED, VELOCITY_SHARE

HEAD_TOLERANCE_M, VELOCITY_TOLERANCE = PRESSURE_M, VELOCITY_SHARE
REFILL_TOLERANCE_M = LEVEL_M
MESSAGE = "Checking the design in EPANET"
# Ways to export a design, tried in turn: the option that is added, and design_inp's `is_fine` and `continues`.
_EXPORTS = (
    ("", False, False),
    ("UNBALANCED CONTINUE 10", False, True),  # the search allows EPANET these extra trials
    (f"ACCURACY {FINE_ACCURACY:g}", True, False),  # its usual one can stop a few millimetres short of the true heads
)


@dataclass(frozen=True, eq=False)
class Checked:
    """`before` and `after` hold each load and then the peak hour, at the user's own nodes and links."""

    problem: Problem
    design: Design
    model: Network  # with the new sizes
    before: list[Extremes]
    after: list[Extremes]
    verification: Verification | None = None
    added_option: str = ""  # that the file needs, to give these results

    def lowest_pressure_m(self, states: list[Extremes]) -> np.ndarray:
        """At each junction, apart from fires and outages."""
        nodes = self.problem.network.nodes
        usual = [
            state.lowest_m for load, state in zip(self.design.loads, states, strict=False) if not load.is_emergency
        ]
        return np.where(nodes.kind == NodeKind.JUNCTION, np.min(usual, axis=0) - nodes.elevation_m, np.nan)

    @property
    def lowest_m(self) -> float:
        """The design's lowest pressure where a limit holds, apart from fires and outages."""
        return float(self.lowest_pressure_m(self.after)[~np.isnan(self.problem.least_m)].min(initial=np.inf))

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
        return self.verification is not None and self.verification.is_confirmed

    def resilience(self, states: list[Extremes]) -> float:
        """Todini's index at the peak hour: the share of the power to spare that reaches the customers."""
        network, peak = self.problem.network, states[-1]
        links, drawn = network.links, peak.demand_m3s.clip(0) * (network.nodes.kind == NodeKind.JUNCTION)
        needed_m = network.nodes.elevation_m + np.nan_to_num(self.problem.least_m)
        lost = peak.flow_m3s * (peak.head_m[links.start] - peak.head_m[links.end])
        spare = drawn @ (peak.head_m - needed_m)
        return float(spare / max(spare + lost.clip(0).sum(), 1e-30)) if spare > 0 else 0.0


def _refilled_m(checked: Checked) -> np.ndarray:
    """The head at which each tank counts as refilled. A design for one moment is only measured against it."""
    problem, network = checked.problem, checked.problem.network
    if checked.design.loads[-1].is_run:
        return problem.refilled_m(checked.before[-2])
    present = solve_hydraulics(network, None, True)
    late_head_m = present.head_m[present.period_at(LATE * present.end_s) :].max(axis=0)
    return problem.refilled_m(checked.before[-1]._replace(head_m=present.head_m[0], late_head_m=late_head_m))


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
    tried, has_halted = [], False
    for option, is_fine, continues in _EXPORTS:
        if continues and not has_halted:
            continue
        model = open_network(design_inp(network, design, is_fine, continues), network.name)
        checked = Checked(problem, design, model, after=states(model, progress), before=before.result())
        verification = verify(claims_of(problem, design, model, checked.lowest_m, _refilled_m(checked)), progress)
        tried.append(dataclasses.replace(checked, verification=verification, added_option=option))
        if verification.is_confirmed:
            return tried[-1]
        has_halted = any(failure.claim.startswith(UNBALANCED) for failure in verification.failures)
    return tried[0]
