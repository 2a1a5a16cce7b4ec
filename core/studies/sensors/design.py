"""Hands a case to the optimiser that its goal needs."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from core.detection.impacts import tail_mean
from core.detection.search import Budget
from core.milp import Deadline
from core.network import toolkit
from core.network.model import Network
from core.progress import Progress, silent
from core.studies.runs import is_outdated
from core.studies.searches import Found, Stored, searched
from core.studies.sensors.budget import Placement, place_sensors
from core.studies.sensors.case import Case
from core.studies.sensors.cover import SLACK, cheapest_cover
from core.studies.sensors.settings import Settings


@dataclass(frozen=True, eq=False)
class Design:
    """One placement for the fewest sensors, whose value is its cost; or one for each number of sensors from 0."""

    curve: tuple[Placement, ...]
    overlap_proven: bool = True
    engine: str = toolkit.ENGINE  # under the search
    is_rescored: bool = False

    @property
    def is_final(self) -> bool:
        return self.overlap_proven and all(placement.proven for placement in self.curve)

    def shown(self, settings: Settings) -> Placement:
        return self.curve[-1 if settings.pick is None or settings.objective == "fewest" else settings.pick]


def tail_share(settings: Settings) -> float:
    """Coverage is a share already, so it has no worst case."""
    if settings.objective == "coverage":
        return 1.0
    return {"mean": 1.0, "worst": 0.0, "cvar": settings.cvar_pct / 100}[settings.statistic]


class Layouts(Found):
    """A design as a shared study stores it."""

    curve: list[tuple[list[str], float, float]]  # nodes, value and bound
    overlap_proven: bool


def layouts_of(network: Network, found: Design) -> Layouts:
    curve = [(network.nodes.names(each.sites), each.value, each.bound) for each in found.curve]
    return Layouts(is_final=found.is_final, engine=found.engine, curve=curve, overlap_proven=found.overlap_proven)


def design(case: Case, progress: Progress = silent, stored: Stored = None) -> Design:
    network, optimise = case.network, _fewest if case.settings.objective == "fewest" else _within_budget
    found = searched(
        network,
        case.settings,
        Layouts,
        lambda deadline: layouts_of(network, optimise(case, deadline, progress)),
        stored,
    )
    curve = (Placement(network.nodes.find(nodes, "sensors"), value, bound) for nodes, value, bound in found.curve)
    if is_outdated(found, network, case.hydraulics):
        return Design(tuple(_unproven(case, each.sites) for each in curve), False, found.engine, is_rescored=True)
    return Design(tuple(curve), found.overlap_proven, found.engine)


def _unproven(case: Case, sites: np.ndarray) -> Placement:
    if case.settings.objective == "fewest":
        return Placement(sites, float(case.cost[sites].sum()), 0.0)
    impacts = case.impacts(case.settings.objective)
    return Placement(sites, tail_mean(impacts.harms(sites), impacts.weight, tail_share(case.settings)), 0.0)


def _needs(case: Case) -> tuple[np.ndarray, float]:
    """The new sensors that each intrusion needs, and the weight that may go without."""
    wanted = np.minimum(np.diff(case.pollution.indptr), case.settings.redundancy)
    spare_weight = (1 - case.settings.coverage_pct / 100) * case.weight[case.detectable].sum()
    return np.maximum(wanted - case.seen_by(case.existing), 0), float(spare_weight)


def _fewest(case: Case, deadline: Deadline, progress: Progress) -> Design:
    need, spare_weight = _needs(case)
    matrix, cost = case.pollution[:, case.candidates], case.cost[case.candidates]
    cover = cheapest_cover(matrix, need, cost, deadline, case.weight, spare_weight, progress=progress)
    placement = Placement(case.candidates[cover.sites], cover.cost, cover.cost if cover.proven else cover.bound)
    return Design((placement,), cover.overlap_proven)


def _within_budget(case: Case, deadline: Deadline, progress: Progress) -> Design:
    settings = case.settings
    budget = Budget(settings.budget, case.cost, settings.max_cost or math.inf)
    return Design(
        tuple(place_sensors(case.impacts(settings.objective), budget, tail_share(settings), deadline, progress))
    )


def keep_if_tied(case: Case, own: Placement, rival: np.ndarray) -> Placement:
    """The rival sites if they are as good in this case, so that a comparison does not show a tie as a difference."""
    if case.settings.objective == "fewest":
        need, spare_weight = _needs(case)
        value = float(case.cost[rival].sum())
        meets_needs = case.weight[case.seen_by(rival) < need].sum() <= spare_weight * (1 + SLACK)
        is_tied = meets_needs and case.seen_by(rival).sum() >= case.seen_by(own.sites).sum()
    else:
        impacts = case.impacts(case.settings.objective)
        value, is_tied = tail_mean(impacts.harms(rival), impacts.weight, tail_share(case.settings)), True
    if is_tied and value <= own.value * (1 + SLACK):
        return dataclasses.replace(own, sites=rival, value=value, bound=min(own.bound, value))
    return own
