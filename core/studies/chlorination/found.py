"""What the chlorination search found, in the form that a shared study stores."""

from typing import Literal

import numpy as np
from pydantic import BaseModel

from core.studies.searches import Found


class Plan(BaseModel):
    doses: dict[str, list[float]]  # by node, in mg/L for each period
    kg_day: float
    safe_pct: float
    thm_ok_pct: float


class Front(BaseModel):
    stations: int  # 0 for dosing at the sources alone
    plans: list[Plan]  # by rising chlorine and safe share
    anchor: Literal["proven", "found", "impossible", "unknown"]  # of the plan that is safe wherever any site reaches
    bound_kg_day: float | None  # no such plan uses less
    sparing: list[Plan] = []  # with new boosters only beyond the number of fixed sites, where they have a price

    @property
    def knee(self) -> Plan:
        """The plan farthest above the straight line between the front's ends."""
        points = np.array([(plan.kg_day, plan.safe_pct) for plan in self.plans])
        scaled = (points - points[0]) / np.maximum(points[-1] - points[0], 1e-12)
        return self.plans[int(np.argmax(scaled[:, 1] - scaled[:, 0] * (1 - 1e-9)))]


class Fronts(Found):
    candidates: list[str]
    fronts: list[Front]  # by number of stations, from 0
    reachable_pct: float  # of the water: what all the sites together could bring up to the least residual
    unreachable: list[str]  # the nodes with the rest

    def without_proofs(self) -> "Fronts":
        unproven = {"proven": "found", "impossible": "unknown"}
        fronts = [
            front.model_copy(update={"anchor": unproven.get(front.anchor, front.anchor), "bound_kg_day": None})
            for front in self.fronts
        ]
        return self.model_copy(update={"fronts": fronts})
