"""One plan's last day at every node, and whether it would repeat."""

from dataclasses import dataclass

import numpy as np

from core import cache
from core.network.hydraulics import solve_hydraulics, solve_quality
from core.progress import Progress
from core.studies.chlorination.case import Case
from core.studies.chlorination.found import Plan
from core.studies.runs import HOUR_S
from core.transport.decay import DAY_S
from core.transport.sweep import combined

SETTLED_CHANGE = 0.02  # from one day to the next, in the demand-weighted residual and THM


@dataclass(frozen=True, eq=False)
class Day:
    """Arrays are [step, node]."""

    time_h: np.ndarray
    drawn_m3: np.ndarray
    residual_mg_l: np.ndarray
    thm_ug_l: np.ndarray
    change: float | None  # since the day before, if the run has one

    @property
    def is_settled(self) -> bool:
        return self.change is not None and self.change <= SETTLED_CHANGE

    def extreme(self, values: np.ndarray, is_highest: bool) -> np.ndarray:
        """At each node, over the water that is drawn there. NaN where none is."""
        sign = 1 if is_highest else -1
        found = np.where(self.drawn_m3 > 0, sign * values, -np.inf).max(axis=0).astype(float)
        return np.where(np.isfinite(found), sign * found, np.nan)


def plan_arrays(case: Case, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Its sites, and their doses as [site, period]."""
    return case.network.nodes.find(plan.doses, "plan"), np.array(list(plan.doses.values())).reshape(len(plan.doses), -1)


def last_day(case: Case, plan: Plan) -> Day:
    settings, first, dosing = case.settings, case.first_step(2), case.dosing(*plan_arrays(case, plan))
    residual = combined(case.decayed, dosing, first)
    consumed = np.maximum(combined(case.conserved, dosing, first) - residual, 0)
    drawn_m3, today, change = case.drawn_m3(2), case.first_step() - first, None
    if case.hydraulics.end_s >= 2 * DAY_S:
        changes = []
        for amounts in (residual * drawn_m3, consumed * drawn_m3):
            before, now = amounts[:today].sum(axis=0), amounts[today:].sum(axis=0)
            changes.append(
                float(np.abs(now - before).sum() / max(now.sum(), 1e-3 * (residual * drawn_m3).sum(), 1e-30))
            )
        change = max(changes)
    thm_ug_l = settings.thm_yield_ug_mg * consumed[today:] + settings.thm_initial_ug_l
    return Day(case.decayed.end_s[first + today :] / HOUR_S, drawn_m3[today:], residual[today:], thm_ug_l, change)


def water_age_h(case: Case, progress: Progress) -> np.ndarray:
    """EPANET's mean at each node over the last day, in the file's own steps."""

    def compute() -> np.ndarray:
        hydraulics = solve_hydraulics(case.network, case.hydraulics.end_s, True, progress)
        ages = solve_quality(case.network, hydraulics, "age", progress=progress)
        first = max(hydraulics.period_at(hydraulics.end_s - DAY_S), 0)
        return np.average(ages[first:], axis=0, weights=hydraulics.period_s[first:] + 1e-9)

    return cache.results.remember(("mean age", case.hydraulics.key), compute)
