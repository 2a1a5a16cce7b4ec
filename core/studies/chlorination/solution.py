"""What the chlorination search found, in the form that a shared study stores."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from core.studies.chlorination.problem import Case
from core.studies.chlorination.settings import Settings
from core.studies.chlorination.span import Span
from core.studies.common.solution import Solution

MOST_STARTING_SHARE = 0.03  # of the water that is judged, in a run that is made to settle
SETTLED_CHANGE = 0.02  # from one day to the next, in the demand-weighted residual and THM


class DosingPlan(BaseModel):
    doses: dict[str, list[float]]  # by node, in mg/L for each period
    kg_day: float  # as the mean over the conditions. Each share is that of the condition in which it is least
    safe_pct: float  # by the study's measure, which is one of the last two
    thm_ok_pct: float
    water_pct: float | None = None
    people_pct: float | None = None  # whose tap never falls under the minimum

    @property
    def safe_water_pct(self) -> float:
        return self.safe_pct if self.water_pct is None else self.water_pct


class Front(BaseModel):
    stations: int  # 0 for dosing at the sources alone
    plans: list[DosingPlan]  # by rising chlorine and safe share
    anchor: Literal["proven", "found", "impossible", "unknown"]  # of the plan that is safe wherever any site reaches
    bound_kg_day: float | None  # no such plan uses less
    sparing: list[DosingPlan] = []  # with new boosters only beyond the number of fixed sites, where they have a price

    @classmethod
    def of_plans(cls, stations: int, plans: list[DosingPlan]) -> "Front":
        """With nothing proven."""
        return cls(stations=stations, plans=plans, anchor="unknown", bound_kg_day=None)

    @property
    def knee(self) -> DosingPlan:
        """The plan farthest above the straight line between the front's ends."""
        points = np.array([(plan.kg_day, plan.safe_pct) for plan in self.plans])
        scaled = (points - points[0]) / np.maximum(points[-1] - points[0], 1e-12)
        return self.plans[int(np.argmax(scaled[:, 1] - scaled[:, 0] * (1 - 1e-9)))]


class Fronts(Solution):
    candidates: list[str]
    fronts: list[Front]  # by number of stations, from 0
    reachable_pct: float  # of the water: what all the sites together could bring up to the least residual
    unreachable: list[str]  # the nodes with the rest
    plain: list[Front] = Field([])  # where there are other conditions: the fronts that need not hold under them
    span: Span | None = None  # of a settling run: the one that the plans were judged in

    def without_proofs(self) -> "Fronts":
        unproven = {"proven": "found", "impossible": "unknown"}
        fronts = [
            front.model_copy(update={"anchor": unproven.get(front.anchor, front.anchor), "bound_kg_day": None})
            for front in self.fronts
        ]
        return self.model_copy(update={"fronts": fronts})


@dataclass(frozen=True, eq=False)
class Day:
    """The days that are judged, under one condition. Arrays are [step, node]."""

    time_h: np.ndarray
    drawn_m3: np.ndarray
    residual_mg_l: np.ndarray
    thm_ug_l: np.ndarray
    change: float | None  # since the day before, if the run has one; or between such stretches of days
    days: int = 1
    station_kg_day: np.ndarray | None = None  # [station, period]

    @property
    def is_settled(self) -> bool:
        return self.change is not None and self.change <= SETTLED_CHANGE

    @property
    def span(self) -> str:
        return "the last day" if self.days == 1 else f"the last {self.days} days"

    def share_pct(self, complies: np.ndarray) -> float:
        """Of the water that is drawn."""
        return float(100 * (1 - self.drawn_m3[~complies].sum(dtype=float) / self.drawn_m3.sum(dtype=float)))

    def water_pct(self, settings: Settings) -> float:
        return self.share_pct((self.residual_mg_l >= settings.min_mg_l) & (self.residual_mg_l <= settings.max_mg_l))

    def people_pct(self, settings: Settings) -> float:
        """Whose tap never falls under the minimum. People are in proportion to the demand."""
        is_ever_under = ((self.residual_mg_l < settings.min_mg_l) & (self.drawn_m3 > 0)).any(axis=0)
        return self.share_pct(np.broadcast_to(~is_ever_under, self.drawn_m3.shape))

    def safe_pct(self, settings: Settings) -> float:
        """By the study's measure."""
        return self.people_pct(settings) if settings.measure == "people" else self.water_pct(settings)

    def thm_ok_pct(self, settings: Settings) -> float:
        return self.share_pct(self.thm_ug_l <= settings.thm_limit_ug_l)

    def extreme(self, values: np.ndarray, is_highest: bool) -> np.ndarray:
        """At each node, over the water that is drawn there. NaN where none is."""
        sign = 1 if is_highest else -1
        found = np.where(self.drawn_m3 > 0, sign * values, -np.inf).max(axis=0).astype(float)
        return np.where(np.isfinite(found), sign * found, np.nan)


class Outcome(NamedTuple):
    """A plan's figures under one condition."""

    kg_day: float
    safe_pct: float  # by the study's measure
    water_pct: float
    people_pct: float
    thm_ok_pct: float
    highest_thm_ug_l: float


class Judged(NamedTuple):
    outcomes: tuple[Outcome, ...]  # under each condition
    worst: int  # the condition in which the plan is least safe
    day: Day  # of that condition, at the nodes of the study's own network
    station_kg_day: np.ndarray  # [station, period], as the mean over the conditions


def file_of(condition: int) -> str:
    return f"plan-{condition + 1}.inp" if condition else "plan.inp"


def plan_arrays(case: Case, plan: DosingPlan) -> tuple[np.ndarray, np.ndarray]:
    """Its sites, and their doses as [site, period]."""
    return case.network.nodes.find(plan.doses, "plan"), np.array(list(plan.doses.values())).reshape(len(plan.doses), -1)


@dataclass(frozen=True, eq=False)
class ChosenPlan:
    """The plan that is shown, among all that were found."""

    case: Case
    fronts: Fronts
    front: Front
    plan: DosingPlan
    judged: Judged
    age_h: np.ndarray  # the mean at each node in the last day
    plain: DosingPlan | None = None  # where there are other conditions: the plan that need not hold under them
    plain_outcomes: tuple[Outcome, ...] = ()

    @property
    def day(self) -> Day:
        return self.judged.day

    @property
    def is_settled(self) -> bool:
        if self.case.settings.settle:
            return all(each.starting_share <= MOST_STARTING_SHARE for each in self.case.conditions)
        return self.day.is_settled

    @property
    def plain_kg_day(self) -> float | None:
        """Under the study's own condition, where this plan is one that would do as well."""
        return min(self.plain.kg_day, self.judged.outcomes[0].kg_day) if self.plain else None

    @property
    def safest(self) -> DosingPlan:
        """Of any front."""
        ends = (front.plans[-1] for front in (self.front, *self.fronts.fronts[1:]) if front.plans)
        return max(ends, key=lambda plan: plan.safe_pct)

    @property
    def meets_target(self) -> bool:
        return self.plan.safe_pct >= (self.case.settings.target_safe_pct or 0) - 1e-9

    @property
    def highest_thm_ug_l(self) -> float:
        return max(outcome.highest_thm_ug_l for outcome in self.judged.outcomes)

    @property
    def undosed_sources(self) -> list[str]:
        """Those that supply any water without a dose."""
        case, no_doses = self.case, [0.0] * self.case.settings.periods
        return [
            name
            for source, name in zip(case.sources, case.network.nodes.names(case.sources), strict=True)
            if case.treated_m3[source, np.equal(self.plan.doses.get(name, no_doses), 0)].any()
        ]

    @property
    def watched(self) -> np.ndarray:
        """The nodes to chart: those asked for, or else the customers with the oldest and the youngest water."""
        if watch := self.case.settings.watch:
            return self.case.network.nodes.find(watch, "watch")
        customers = np.flatnonzero(self.day.drawn_m3.any(axis=0))
        return np.array(list(dict.fromkeys(customers[np.argsort(self.age_h[customers])[[-1, 0]]])))
