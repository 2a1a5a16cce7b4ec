"""An emergency booster study's answer, in words and figures."""

from __future__ import annotations  # so that plotly loads only when a chart is made

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import plotly.graph_objects as go
from pydantic import BaseModel

from core.drawing.film import Film
from core.drawing.scene import Marks, Scene
from core.studies.common.result import KeyFigure, Result, Verdict, gap_verdict
from core.studies.emergency import figures, scenes
from core.studies.emergency.problem import IMPACTS, Case
from core.studies.emergency.settings import Settings
from core.studies.emergency.solution import CaseComparison, ChosenBoosters, Curve, Harm
from core.text import words
from core.units import METRIC, Units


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
    before: Harm
    after: Harm
    comparison: CaseComparison | None

    @property
    def found(self) -> Curve:
        return self.curve

    @cached_property
    def solution(self) -> ChosenBoosters:
        return ChosenBoosters(self.case, self.curve, self.before, self.after)

    @property
    def noun(self) -> str:
        return IMPACTS[self.settings.impact].noun

    def amount(self, value: float, units: Units = METRIC) -> str:
        return f"{units.estimate(value, 3)} g" if self.settings.impact == "mass" else units.estimate(value)

    def headline(self, units: Units) -> str:
        summary, count = self.summary, len(self.summary.nodes)
        if not count:
            return f"With no new booster, the expected {self.noun} is {self.amount(summary.objective, units)}."
        subject = words.count(count, "new booster" if self.settings.existing else "booster")
        change = f"from {self.amount(summary.baseline, units)} to {self.amount(summary.objective, units)}"
        return f"{subject} {'cuts' if count == 1 else 'cut'} the expected {self.noun} {change}."

    def verdict(self, units: Units) -> Verdict:
        return self.with_epanets_word(self._search_verdict(units))

    def _search_verdict(self, units: Units) -> Verdict:
        summary, settings = self.summary, self.settings
        allowed = settings.boosters if settings.pick is None else settings.pick
        sites = words.count(len(self.curve.candidates), "possible site")
        layouts = f"No layout of {words.count(allowed, 'booster')} at the {sites}"
        if len(summary.nodes) < allowed:
            layouts = f"Up to {allowed} are allowed, but more do not help. {layouts}"
        if summary.proven:
            return Verdict("Proven best", f"{layouts} does better: the gap is 0 %.", self.curve.is_final)
        floor = f"{layouts} gets below {self.amount(summary.bound, units)}."
        return gap_verdict(summary.objective, summary.bound, floor, self.curve.is_final)

    def key_figures(self, units: Units) -> list[KeyFigure]:
        summary, alarm_s = self.summary, self.case.alarm_s[np.isfinite(self.case.alarm_s)]
        rival = f"no new boosters: {self.amount(summary.baseline, units)}"
        return [
            KeyFigure(
                IMPACTS[self.settings.impact].label,
                self.amount(summary.objective, units),
                rival if summary.yours is None else f"your layout: {self.amount(summary.yours, units)}",
            ),
            KeyFigure("Floor", self.amount(summary.floor, units), "with boosters at all possible sites"),
            KeyFigure(
                "Intrusions detected",
                f"{len(alarm_s):,} of {summary.scenarios:,}",
                f"the rest account for {self.amount(summary.undetected_objective, units)}",
            ),
            KeyFigure(
                "Median time to the alarm",
                words.elapsed(np.median(alarm_s)) if len(alarm_s) else "–",
                words.count(len(summary.sensors), "sensor"),
            ),
        ]

    def scene(self, units: Units) -> Scene:
        return scenes.harm_scene(self.solution)

    def film(self, units: Units) -> Film:
        return scenes.response_film(self.solution, self.solution.most_helped)

    def marks(self, boosters: Sequence[str]) -> list[Marks]:
        return scenes.marks(self.case, boosters)

    def figures(self, units: Units) -> dict[str, go.Figure]:

        found = {
            "What each booster buys": figures.harm_curve(self.solution),
            "Each intrusion": figures.intrusion_chart(self.solution),
        }
        if self.comparison:
            found |= figures.case_curves(self.comparison, self.solution) | {"Regret": figures.regret(self.comparison)}
            found["The cost of delay"] = figures.delay_chart(self.tables["delays"], self.solution)
        return found
