"""What a pumping scenario comes to: its run, its extremes and its breaches; and what the searches find."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from core.network.model import Network
from core.network.routes import Route
from core.studies.common.solution import Solution
from core.studies.pumping.problem import ControlledSystem
from core.studies.pumping.settings import Settings
from core.transient.state import Log, Script, State

SURGES = ("booster_trip", "supply_trip", "event")
ROUNDING_M = 1e-3
Action = Literal["close", "trip", "start"]


class Event(NamedTuple):
    action: Action
    links: tuple[int, ...]  # the one that was named, and any that go with it

    def settings(self, network: Network, settings: Settings) -> Settings:
        """That ask for this event alone."""
        named = {"close": "", "trip": "", "start": ""} | {self.action: network.links.ids[self.links[0]]}
        return settings.changed(scenario="event", whole_station=len(self.links) > 1, events=(), **named)


class Profile(NamedTuple):
    """Points along the main."""

    route: Route
    points: np.ndarray
    distance_m: np.ndarray


@dataclass(frozen=True, eq=False)
class ScenarioRun:
    scenario: str
    story: str  # what happens, as the subject of a sentence
    controlled: ControlledSystem
    script: Script
    first: State
    last: State
    log: Log
    profile: Profile
    settings: Settings | None = None  # that give this run, with its event named
    event: Event | None = None
    hunting: tuple[int, ...] = ()  # the valves that do so with no event, as devices, if that was tried

    @property
    def time_s(self) -> np.ndarray:
        return np.arange(len(self.log.head_m)) * self.log.every * self.last.step_s


class Breach(NamedTuple):
    limit: str
    where: str
    time_s: float
    pressure_m: float | None = None
    limit_pressure_m: float | None = None


class Pressures(NamedTuple):
    """At every place where there is a pipe: its points, and the junctions."""

    lowest_m: np.ndarray
    highest_m: np.ndarray
    time_s: np.ndarray  # [lowest or highest, place]
    rating_m: np.ndarray
    link: np.ndarray  # or -1 at a junction
    node: np.ndarray
    start_m: np.ndarray = np.zeros(1)
    least_m: np.ndarray = np.full(1, -np.inf)  # that each place may take
    most_m: np.ndarray = np.full(1, np.inf)
    was_low: np.ndarray = np.zeros(1, bool)  # before the event
    was_high: np.ndarray = np.zeros(1, bool)

    @property
    def was_wrong(self) -> np.ndarray:
        """Whether each place is a junction that was outside the limits before the event."""
        return (self.was_low | self.was_high) & (self.link < 0)

    @property
    def under_m(self) -> np.ndarray:
        """How far each place falls below its limit. It is negative for one that has room."""
        return self.least_m - self.lowest_m

    @property
    def over_m(self) -> np.ndarray:
        return self.highest_m - self.most_m

    @property
    def judged_lowest_m(self) -> np.ndarray:
        """NaN at a place that was too low before the event, unless the event makes it worse."""
        is_left_out = self.was_low & (self.under_m <= ROUNDING_M)
        return self.lowest_m if is_left_out.all() else np.where(is_left_out, np.nan, self.lowest_m)

    @property
    def judged_highest_m(self) -> np.ndarray:
        is_left_out = self.was_high & (self.over_m <= ROUNDING_M)
        return self.highest_m if is_left_out.all() else np.where(is_left_out, np.nan, self.highest_m)

    @property
    def lowest_at(self) -> int:
        """To the millimetre, so that a junction is named before the end of its pipe."""
        return int(np.nanargmin(self.judged_lowest_m.round(3)))

    @property
    def highest_at(self) -> int:
        return int(np.nanargmax(self.judged_highest_m.round(3)))

    @property
    def range_m(self) -> tuple[float, float]:
        return float(np.nanmin(self.judged_lowest_m)), float(np.nanmax(self.judged_highest_m))


@dataclass(frozen=True, eq=False)
class JudgedRun:
    settings: Settings
    run: ScenarioRun
    pressures: Pressures
    breaches: list[Breach]

    @property
    def network(self) -> Network:
        return self.run.controlled.model.network


class EventScore(BaseModel, frozen=True):
    """What one closure or power failure does."""

    event: str
    action: Action
    links: list[str]
    feasible: bool
    min_pressure_m: float
    max_pressure_m: float
    fall_m: float  # the greatest anywhere, from the start
    rise_m: float
    outside_km: float  # of pipe, that the event takes outside the limits
    severity: float  # metres outside the limits, times kilometres of pipe
    junctions_cut_off: int
    step_s: float


class Ranking(Solution):
    scores: list[EventScore]  # the worst first
    not_run: int  # events that there was no time for


class Purchase(BaseModel, frozen=True):
    kind: str  # its list in the station file
    entry: dict[str, str | float]
    cost: float


class CostPoint(BaseModel, frozen=True):
    cost: float
    min_pressure_m: float
    max_pressure_m: float
    excess_m: float  # beyond a limit, where that is greatest. It is negative when there is room everywhere
    devices: str


class EventCheck(BaseModel, frozen=True):
    """One of the events that are protected against. Each pair is the lowest and the highest pressure."""

    event: str
    link: str  # or nothing, for a scenario of the stations
    before_m: tuple[float, float]
    after_m: tuple[float, float]
    half_step_m: tuple[float, float] | None
    holds: bool
    step_s: float
    duration_s: float


class Protection(Solution):
    purchases: list[Purchase]
    meets_limits: bool
    is_confirmed: bool  # at half the time step
    checks: list[EventCheck]  # the one that is shown is first
    curve: list[CostPoint]
    obstacle: str  # what keeps it from the limits
    designs_tried: int

    @property
    def cost(self) -> float:
        return sum(each.cost for each in self.purchases)


class Findings(Solution):
    ranking: Ranking | None = None
    protection: Protection | None = None
