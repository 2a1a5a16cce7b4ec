"""A sensor study's answer, in words and figures."""

from __future__ import annotations  # so that plotly loads only when a chart is made

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import plotly.graph_objects as go
from pydantic import BaseModel

from core.detection.search import TOLERANCE
from core.drawing.film import Film
from core.drawing.scene import Scene
from core.studies.common.result import KeyFigure, Result, Verdict, gap_verdict
from core.studies.sensors import figures, scenes
from core.studies.sensors.method.design import ratios_to_own
from core.studies.sensors.notes import why_unseen
from core.studies.sensors.problem import BWSN_SCORES, MEASURES, Case
from core.studies.sensors.settings import Settings
from core.studies.sensors.solution import ChosenSensors, Layouts, SensorDesign, layouts_of
from core.text import words
from core.units import HOUR_S, Units

LEAST_LEAD = 0.001  # over the planner's layout, that a headline can state


class Summary(BaseModel):
    sensors: list[str]  # new and existing
    undetectable: list[str]  # sources with an intrusion that no possible site detects in time
    proven: bool
    overlap_proven: bool
    objective: float  # the cost of the fewest sensors, a budget's harm, a front's mean time, or the worst ratio
    bound: float
    cost: float
    intrusions: int
    detectable: int
    detected: int  # in time, by this layout
    simulated_h: float
    confirmed: bool | None = None  # by replaying a few intrusions in EPANET
    only_for_small: int | None = None  # of the fewest sensors, those for intrusions that never reach the LOE
    detected_pct: float | None = None  # of all the intrusions, at any time in the run, allowing for misses
    beats_yours: bool | None = None  # with that goal: it is at least as good on all four scores


def _score_text(units: Units, value: float, unit: str) -> str:
    return units.text(value, unit) if np.isfinite(value) else "none detected"


def _amount(units: Units, value: float, unit: str) -> str:
    """People have no unit, and are only estimated."""
    return units.text(value, unit) if unit else units.estimate(value)


@dataclass(frozen=True, eq=False)
class SensorResult(Result):
    study = "sensors"

    settings: Settings
    summary: Summary
    case: Case
    design: SensorDesign
    layout: np.ndarray

    @property
    def found(self) -> Layouts:
        return layouts_of(self.network, self.design)

    @cached_property
    def solution(self) -> ChosenSensors:
        return ChosenSensors(self.case, self.design, self.layout)

    @property
    def objective_name(self) -> str:
        settings = self.settings
        if settings.objective == "coverage":
            return "share of detectable intrusions not detected in time"
        noun = MEASURES[settings.objective].noun
        tail = f"mean {noun} in the worst {settings.cvar_pct:g} % of intrusions"
        return {"mean": f"mean {noun}", "worst": f"worst-case {noun}", "cvar": tail}[settings.statistic]

    @cached_property
    def _scores(self) -> dict[tuple[str, str], dict[Hashable, Any]]:
        return {(row["layout"], row["statistic"]): row for row in self.tables["scores"].to_dict("records")}

    def _score(self, layout: str, measure: str, statistic: str = "mean") -> float:
        return float(self._scores[layout, statistic][MEASURES[measure].column])

    def headline(self, units: Units) -> str:
        settings, summary, existing = self.settings, self.summary, len(self.case.existing)
        new = len(self.layout) - existing
        subject = words.count(new, "new sensor" if existing else "sensor")
        subject += f" and {existing:,} existing" if existing else ""
        verb = "detects" if len(self.layout) == 1 and not existing else "detect"
        in_time = f"before {units.text(settings.loe_m3, 'm³')} is drunk"
        if cause := why_unseen(self.case):
            return cause
        if settings.objective not in ("fewest", "coverage"):
            unit = MEASURES[settings.objective].unit
            before, after = (_amount(units, value, unit) for value in (self.design.curve[0].value, summary.objective))
            beside = f" beside the {existing:,} existing" if existing else ""
            if not new:
                return f"With no new sensor{beside}, the {self.objective_name} is {after}."
            if before == after:
                return f"With {subject}, the {self.objective_name} stays at {after}."
            subject = words.count(new, "new sensor" if existing else "sensor") + beside
            verb, scope = (
                "cuts" if new == 1 else "cut",
                ", with undetected intrusions" if settings.has_four_scores else "",
            )
            return f"{subject} {verb} the {self.objective_name} from {before} to {after}{scope}."
        if not summary.detectable:
            return f"No possible site detects any intrusion {in_time}."
        if settings.miss and self.case.sightings_wanted.any():
            is_excused = settings.objective == "fewest" and settings.excuse_small
            share = words.percent(self._expected_share())
            among = "large intrusions that can be detected" if is_excused else "detectable intrusions"
            missing = f"missing {settings.miss_pct:g} %" + (" each" if len(self.layout) > 1 else "")
            return f"{subject}, {missing}, {verb} {share} of the {among} {in_time}."
        if settings.objective == "fewest" and settings.excuse_small:
            guarded = self.case.guarded_share(self.layout)
            if not self.case.sightings_wanted.any():
                return (
                    f"No sensor is needed: no detectable intrusion reaches {units.text(settings.loe_m3, 'm³')} drunk."
                )
            share = "every one of" if guarded == 1 else f"{words.percent(guarded)} of"
            return f"{subject} {verb} {share} the large intrusions that can be detected {in_time}."
        share = f"{words.percent(1 - self._score('optimised', 'coverage') / 100)} of the detectable intrusions"
        if summary.detected == summary.detectable:
            share = "every intrusion" if summary.detectable == summary.intrusions else "every detectable intrusion"
        return f"{subject} {verb} {share} {in_time}."

    def _expected_share(self) -> float:
        if self.settings.objective == "fewest":
            return self.case.expected_share(self.layout)
        return 1 - self._score("optimised", "coverage") / 100

    def verdict(self, units: Units) -> Verdict:
        return self.with_epanets_word(self._search_verdict(units))

    def _search_verdict(self, units: Units) -> Verdict:
        settings, summary, is_final = self.settings, self.summary, self.design.is_final
        if why_unseen(self.case):
            advice = "Raise the injection rate, lower the level that raises the alarm, or allow more sites."
            return Verdict("Nothing to detect", f"No layout of sensors would ever raise an alarm. {advice}")
        layout = f"No layout at the {words.count(len(self.case.candidates), 'possible site')}"
        if settings.objective != "fewest":
            bound = _amount(units, summary.bound, MEASURES[settings.objective].unit)
            allowed = settings.budget if settings.pick is None else settings.pick
            if len(self.layout) - len(self.case.existing) < allowed:
                layout = f"The budget allows {allowed}, but more do not help. {layout}"
            proof, floor = (
                f"{layout} does better within this budget.",
                f"{layout} gets below {bound} within this budget.",
            )
        else:
            proof = f"{layout} does this {'for less' if settings.costs else 'with fewer sensors'}."
            if settings.miss and not self.case.meets_expected_share:
                fewer = "cheaper" if settings.costs else "smaller"
                proof = (
                    f"No {fewer} layout watches these intrusions. To make up for misses, set a share to detect below "
                    "100 %, or have more sensors see each."
                )
            elif summary.overlap_proven:
                proof += " Among equals, its sensors overlap most."
            elif not settings.miss:
                proof += " Its overlap is the best found."
            fewest = words.count(round(summary.bound / settings.sensor_cost), "new sensor")
            least = f"for less than {words.number(summary.bound)}" if settings.costs else f"with fewer than {fewest}"
            floor = f"{layout} does this {least}."
        if summary.proven:
            return Verdict("Proven best", proof, is_final)
        return gap_verdict(summary.objective, summary.bound, floor)

    def key_figures(self, units: Units) -> list[KeyFigure]:
        summary, settings = self.summary, self.settings
        figures = self._four_scores(units) if settings.has_four_scores else self._harm_figures(units)
        if settings.costs or settings.sensor_cost != 1:
            figures.append(KeyFigure("Cost of new sensors", units.money(summary.cost, 3)))
        if summary.only_for_small:
            never = f"which never reach {units.text(settings.loe_m3, 'm³')}"
            figures.append(KeyFigure("Only for small intrusions", words.count(summary.only_for_small, "sensor"), never))
        return figures

    def _four_scores(self, units: Units) -> list[KeyFigure]:
        scores, figures = self.tables["bwsn"].set_index("layout"), []
        for column, (label, unit) in BWSN_SCORES.items():
            texts = {name: _score_text(units, value, unit) for name, value in scores[column].items()}
            beside = "of all intrusions" if unit == "%" else "mean, when detected"
            beside = f"your layout: {texts['yours']}" if self.settings.layout else beside
            figures.append(KeyFigure(label, texts["optimised"], beside))
        return figures

    def _harm_figures(self, units: Units) -> list[KeyFigure]:
        summary, settings = self.summary, self.settings
        baseline = "existing sensors only" if len(self.case.existing) else "no sensors"

        def scored(label: str, measure: str, statistic: str = "mean") -> KeyFigure:
            texts = {
                layout: _amount(units, self._score(layout, measure, statistic), MEASURES[measure].unit)
                for layout in self.tables["scores"].layout.unique()
            }
            beside = f"your layout: {texts['yours']}" if settings.layout else f"{baseline}: {texts['baseline']}"
            return KeyFigure(label, texts["optimised"], beside)

        def in_time(layout: np.ndarray) -> str:
            expected = float((1 - self.case.expected_harms(layout)["coverage"] / 100).sum())
            return words.number(expected, 2)

        beside = f"{summary.intrusions - summary.detectable:,} undetectable"
        if settings.layout:
            beside = f"your layout: {in_time(self.case.own_layout)}"
        label = "Expected to be detected in time" if settings.miss else "Intrusions detected in time"
        figures = [
            KeyFigure(label, f"{in_time(self.layout)} of {summary.intrusions:,}", beside),
            scored("Mean time to detection", "time"),
            scored("Mean water drunk", "volume"),
            scored("Mean people exposed", "population"),
        ]
        return [*figures, scored("Mean people harmed", "harmed")] if settings.counts_harmed else figures

    def scene(self, units: Units, focus: int | None = None) -> Scene:
        return scenes.layout_scene(self.case, self.layout, focus)

    def film(self, units: Units) -> Film:
        return scenes.plume_film(self.case, self.layout, self.case.most_telling(self.layout), units)

    def main_curve(self, units: Units) -> tuple[str, go.Figure]:
        """With its title."""
        if self.settings.objective == "fewest":
            return "What each sensor adds", figures.coverage_curve(self.solution)
        return "Cost and benefit", figures.cost_benefit_curve(self.solution, units)

    def figures(self, units: Units) -> dict[str, go.Figure]:
        found = dict([self.main_curve(units)]) | {"Pollution matrix": figures.pollution_matrix(self.case, self.layout)}
        if self.settings.compare:
            found |= figures.trade_off_curves(self.tables["trade_offs"], self.settings, units)
            found["Sensors with complete and incomplete mixing"] = figures.mixing_grid(
                self.tables["mixing_grid"], units
            )
            found["How often each node is chosen"] = figures.choice_frequency(self.tables["mixing_frequency"])
        return found


@dataclass(frozen=True, eq=False)
class FrontResult(SensorResult):
    """One point of the Pareto front of the time to detection against the share detected."""

    @property
    def objective_name(self) -> str:
        return "mean time to detection, when detected"

    def headline(self, units: Units) -> str:
        if not self.summary.detected_pct:
            return why_unseen(self.case) or "No layout within the budget detects any intrusion."
        existing, share = len(self.case.existing), words.percent(self.summary.detected_pct / 100)
        subject = words.count(len(self.layout) - existing, "new sensor" if existing else "sensor")
        subject += f" and {existing:,} existing" if existing else ""
        verb, time = "detects" if len(self.layout) == 1 else "detect", words.elapsed(self.summary.objective * HOUR_S)
        return f"{subject} {verb} {share} of the intrusions, after {time} on average."

    def _search_verdict(self, units: Units) -> Verdict:
        summary, layout = self.summary, "No layout within this budget detects as much"
        if why_unseen(self.case):
            return super()._search_verdict(units)
        if summary.proven:
            return Verdict("Proven best", f"{layout} sooner.", self.design.is_final)
        floor = f"{layout} in under {words.elapsed(summary.bound * HOUR_S)}."
        floor = floor if summary.bound else "The search found no layout that detects as much sooner."
        return gap_verdict(summary.objective, summary.bound, floor, self.design.is_final)

    def _harm_figures(self, units: Units) -> list[KeyFigure]:
        means = {"Time to detection": "time", "Water drunk": "volume", "People exposed": "population"}
        means |= {"People harmed": "harmed"} if self.settings.counts_harmed else {}

        def texts(layout: np.ndarray) -> list[str]:
            values, share = self.case.when_detected(layout, list(means.values()))
            amounts = (
                _amount(units, *each)
                for each in zip(values, (MEASURES[name].unit for name in means.values()), strict=True)
            )
            return [words.percent(share), *(amounts if share else ["none detected"] * len(means))]

        beside = [f"of {self.summary.intrusions:,}", *["mean, when detected"] * len(means)]
        if self.settings.layout:
            beside = [f"your layout: {text}" for text in texts(self.case.own_layout)]
        return list(map(KeyFigure, ["Intrusions detected", *means], texts(self.layout), beside))

    def main_curve(self, units: Units) -> tuple[str, go.Figure]:
        return "Sooner or more", figures.pareto_curve(self.solution)


@dataclass(frozen=True, eq=False)
class RivalResult(SensorResult):
    """The layout that does best against the planner's own, on the score where it does worst."""

    @property
    def objective_name(self) -> str:
        return "worst ratio to your layout's four scores"

    def headline(self, units: Units) -> str:
        new, summary = len(self.layout) - len(self.case.existing), self.summary
        noun, lead = "new sensor" if len(self.case.existing) else "sensor", 1 - summary.objective
        if not summary.beats_yours:
            found = "is" if summary.proven else "was found that is"
            return (
                f"No layout of {words.count(self.settings.budget, noun)} {found} as good as yours on all four scores."
            )
        subject = f"A layout of {words.count(new, noun)}"
        if lead >= LEAST_LEAD:
            return f"{subject} beats yours on all four scores, each by {math.floor(1_000 * lead) / 10:g} % or more."
        if ratios_to_own(self.case, self.layout).min() < 1 - TOLERANCE:
            return f"{subject} is as good as yours on all four scores, and better on some."
        beats = "beats" if summary.proven else "was found that beats"
        return f"No layout {beats} yours on one score without losing on another."

    def _search_verdict(self, units: Units) -> Verdict:
        better = "does better against yours on its weakest score"
        if self.summary.proven:
            return Verdict("Proven best", f"No layout at the possible sites, within this budget, {better}.")
        return gap_verdict(1, 0, f"The search found no layout that {better}.", self.design.is_final)

    def main_curve(self, units: Units) -> tuple[str, go.Figure]:
        return "Against your layout", figures.score_changes(self.tables["bwsn"], units)
