"""An emergency booster study's answer, in words and figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel

from core import words
from core.drawing import palette
from core.drawing.scene import Marks, Scene, Shading
from core.studies.emergency.case import Case
from core.studies.emergency.comparison import Comparison
from core.studies.emergency.outcome import Outcome
from core.studies.emergency.search import Curve
from core.studies.emergency.settings import Settings
from core.studies.result import KeyFigure, Result, Verdict, gap_verdict
from core.units import Units

if TYPE_CHECKING:
    import plotly.graph_objects as go


class Summary(BaseModel):
    nodes: list[str]  # of the new boosters
    objective: float
    bound: float
    proven: bool
    unit: str
    baseline: float  # with no new booster
    floor: float  # with one at every possible site
    yours: float | None
    sensors: list[str]
    scenarios: int
    undetected: list[str]
    undetected_objective: float  # their part of the objective
    people: float
    confirmed: bool | None = None  # by replaying a few intrusions in EPANET


@dataclass(frozen=True, eq=False)
class EmergencyResult(Result):
    study = "emergency"
    settings: Settings
    summary: Summary
    case: Case
    curve: Curve
    before: Outcome
    after: Outcome
    comparison: Comparison | None

    @property
    def found(self) -> Curve:
        return self.curve

    @property
    def noun(self) -> str:
        return "number of people dosed" if self.settings.impact == "population" else "mass consumed"

    def amount(self, value: float) -> str:
        return words.number(value) + " g" * (self.settings.impact == "mass")

    def headline(self, units: Units) -> str:
        summary, count = self.summary, len(self.summary.nodes)
        if not count:
            return f"With no new booster, the expected {self.noun} is {self.amount(summary.objective)}."
        subject = words.count(count, "new booster" if self.settings.existing else "booster")
        change = f"from {self.amount(summary.baseline)} to {self.amount(summary.objective)}"
        return f"{subject} cut{'s' * (count == 1)} the expected {self.noun} {change}."

    def verdict(self, units: Units) -> Verdict:
        return self.with_epanets_word(self._search_verdict())

    def _search_verdict(self) -> Verdict:
        summary, settings = self.summary, self.settings
        size = words.count(settings.boosters if settings.pick is None else settings.pick, "booster")
        layouts = f"No layout of {size} at the {words.count(len(self.curve.candidates), 'possible site')}"
        if summary.proven:
            return Verdict("Proven best", f"{layouts} does better: the gap is 0 %.", self.curve.is_final)
        return gap_verdict(summary.objective, summary.bound, f"{layouts} gets below {self.amount(summary.bound)}.")

    def key_figures(self, units: Units) -> list[KeyFigure]:
        summary, alarm_s = self.summary, self.case.alarm_s[np.isfinite(self.case.alarm_s)]
        rival = f"no new boosters: {self.amount(summary.baseline)}"
        return [
            KeyFigure(
                "People dosed" if self.settings.impact == "population" else "Mass consumed",
                self.amount(summary.objective),
                rival if summary.yours is None else f"your layout: {self.amount(summary.yours)}",
            ),
            KeyFigure("Floor", self.amount(summary.floor), "with boosters at all possible sites"),
            KeyFigure(
                "Intrusions detected",
                f"{len(alarm_s):,} of {summary.scenarios:,}",
                f"the rest account for {self.amount(summary.undetected_objective)}",
            ),
            KeyFigure(
                "Median time to the alarm",
                words.elapsed(np.median(alarm_s)) if len(alarm_s) else "–",
                words.count(len(summary.sensors), "sensor"),
            ),
        ]

    def scene(self, units: Units) -> Scene:
        before, after = self.before.by_node, self.after.by_node
        removed_pct = 100 * (1 - np.divide(after, before, out=np.full(len(before), np.nan), where=before > 0))
        colours = (palette.VERMILION, *palette.RAMP[1:-1])
        shading = Shading("Harm taken away", "%", removed_pct, (1, 25, 50, 75), colours)
        return Scene(self.network, self.marks(self.summary.nodes), shading)

    def marks(self, boosters: Sequence[str]) -> list[Marks]:
        find, settings = self.network.nodes.find, self.settings
        return [
            Marks("Sensor", self.case.sensors, [palette.PINK], 2.8, is_ring=True),
            Marks("Forbidden site", find(settings.forbidden, ""), [palette.ORANGE], 2.2, is_ring=True),
            Marks("Your layout", find(settings.layout, ""), [palette.GREEN], 3.6, is_ring=True),
            Marks("Existing booster", self.case.existing, [palette.YELLOW], 2.1, is_named=True),
            Marks("Booster", find(boosters, ""), [palette.SKY], 2.1, is_named=True),
        ]

    def figures(self, units: Units) -> dict[str, "go.Figure"]:
        from core.studies.emergency import figures  # plotly is slow to load, and a JSON run does not need it

        found = {"What each booster buys": figures.curve(self), "Each intrusion": figures.scenarios(self)}
        if self.comparison:
            found |= figures.cases(self.comparison, self) | {"Regret": figures.regret(self.comparison)}
            found["The cost of delay"] = figures.delays(self.tables["delays"], self)
        return found
