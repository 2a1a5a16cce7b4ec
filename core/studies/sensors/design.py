"""Hands a case to the optimiser that its goal needs."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from core import cache
from core.detection.impacts import tail_mean
from core.detection.search import Budget
from core.milp import Deadline
from core.progress import Progress, silent
from core.studies.sensors.budget import Placement, place_sensors
from core.studies.sensors.case import Case
from core.studies.sensors.cover import SLACK, cheapest_cover
from core.studies.sensors.settings import Settings

_SHOWN_ONLY = ("pick", "layout", "compare", "grid_mhl_mg_l", "grid_loe_m3", "time_limit_s")


@dataclass(frozen=True, eq=False)
class Design:
    """One placement for the fewest sensors, whose value is its cost; or one for each number of sensors from 0."""

    curve: tuple[Placement, ...]
    overlap_proven: bool = True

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


def design(case: Case, progress: Progress = silent) -> Design:
    """A final design is kept whatever its time limit was."""
    settings = case.settings
    key = ("design", case.network.digest, tuple(item for item in settings if item[0] not in _SHOWN_ONLY))
    optimise = _fewest if settings.objective == "fewest" else _within_budget
    found = cache.results.get(key) or cache.results.remember(
        (*key, settings.time_limit_s), lambda: optimise(case, Deadline(settings.time_limit_s), progress)
    )
    return cache.results.remember(key, lambda: found) if found.is_final else found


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
