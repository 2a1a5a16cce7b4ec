"""What the sizing search found, in the form that a shared study stores."""

from typing import Literal

from pydantic import BaseModel, Field

from core.network.loads import Load
from core.studies.searches import Found

PROOF = 1e-5  # of its cost: a design this near its bound is proven

Segments = list[tuple[float, float]]  # diameter in mm and share of the length, widest first


class Step(BaseModel):
    """One round of the paper's method."""

    split_cost: float | None
    cost: float | None
    shortfall_m: float | None
    reversed_flows: int
    outcome: str


class Design(Found):
    pipes: dict[str, Segments]
    backwards: list[str]  # split pipes whose water flows from their end node to their start
    cost: float
    bound: float | None  # no design costs less
    proof: Literal["branched", "enumerated"] = "branched"  # of the bound: the exact LP, or a run of every design
    loads: list[Load]
    peak: Load
    excused: list[str]  # junctions with no demand, where the least pressure does not hold
    held: dict[str, float] = Field(default_factory=dict)  # the limits of the low spots that are left low
    history: list[tuple[float, float]]  # seconds, and the best cost so far
    steps: list[Step]
