"""From a network and settings to a checked design."""

from dataclasses import replace

import numpy as np

from core import jobs
from core.errors import InputError
from core.milp import Deadline
from core.network.hydraulics import solve_hydraulics
from core.network.model import Network, NodeKind
from core.progress import Progress, part
from core.studies.searches import Stored, searched
from core.studies.sizing.check import Checked, check
from core.studies.sizing.found import Design
from core.studies.sizing.problem import Problem, pose
from core.studies.sizing.settings import Settings

STEPS_FACTOR, SPARE_STEPS = 3, 500  # a design that takes more steps than the present pipes by this much is dropped
SPARE_S = 600  # past the time limit, before the worker counts as hung


def _find(problem: Problem, peak_s: int, has_demand: np.ndarray) -> Design:
    from core.studies.sizing.worker import find_design  # only the worker needs the kernels and the LP solver

    return find_design(problem, peak_s, has_demand)


def design(network: Network, settings: Settings, progress: Progress, stored: Stored = None) -> Checked:
    problem = pose(network, settings)

    def find(_: Deadline) -> Design:
        hydraulics = solve_hydraulics(network, None, True, part(progress, 0, 0.02))
        drawn_m3s = np.maximum(hydraulics.demand_m3s, 0) * (network.nodes.kind == NodeKind.JUNCTION)
        if not drawn_m3s.any():
            raise InputError("No junction draws water, so there is nothing to size the pipes for. Add demands.")
        bounded = replace(problem, most_steps=STEPS_FACTOR * len(hydraulics.time_s) + SPARE_STEPS)
        arguments = bounded, int(hydraulics.time_s[drawn_m3s.sum(axis=1).argmax()]), drawn_m3s.any(axis=0)
        limit_s = settings.time_limit_s + SPARE_S
        return jobs.run_isolated(
            _find, *arguments, message="Sizing the pipes", progress=part(progress, 0.02, 0.98), time_limit_s=limit_s
        )

    return check(problem, searched(network, settings, Design, find, stored), part(progress, 0.98, 1))
