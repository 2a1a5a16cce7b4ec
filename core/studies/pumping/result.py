"""A pumping study's answer, in words and figures."""

from __future__ import annotations  # so that plotly loads only when a chart is made

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import plotly.graph_objects as go
from pydantic import BaseModel

from core.changes import untouched
from core.drawing.film import Film
from core.drawing.scene import Scene
from core.samples.catalogue import stations_of
from core.studies.common.result import NOT_CONFIRMED, KeyFigure, Result, Verdict
from core.studies.pumping import figures, scenes, surge_figures
from core.studies.pumping.device_entries import Closure
from core.studies.pumping.method.criteria import place
from core.studies.pumping.method.protection.design import devices_of, in_words
from core.studies.pumping.settings import Settings
from core.studies.pumping.solution import Breach, Findings, JudgedRun, Pressures, Protection, ScenarioRun
from core.studies.pumping.station_file import as_given
from core.text import words
from core.units import PRESSURE, Units

NO_FINDINGS = Findings(is_final=True)


class Summary(BaseModel):
    feasible: bool
    min_pressure_m: float  # at any junction or point of a pipe
    max_pressure_m: float
    scenario: str
    duration_s: float
    step_s: float
    settings_ok: bool
    event: str = ""
    outside_at_rest: int = 0  # junctions that are outside the limits before the event, and are not laid to it
    cost: float | None = None  # of the protection
    confirmed: bool | None = None  # at half the time step


@dataclass(frozen=True, eq=False)
class PumpingResult(Result):
    study = "pumping"
    settings: Settings
    summary: Summary
    run: ScenarioRun
    pressures: Pressures
    breaches: list[Breach]
    findings: Findings = NO_FINDINGS

    @property
    def found(self) -> Findings | None:
        return self.findings if self.findings.ranking or self.findings.protection else None

    @cached_property
    def solution(self) -> JudgedRun:
        return JudgedRun(self.settings, self.run, self.pressures, self.breaches)

    @property
    def liveliest(self) -> int:
        """The node whose head moves most."""
        return int(np.ptp(self.run.log.node_extreme_m[:, : len(self.network.nodes)], axis=0).argmax())

    def saved_settings(self) -> dict[str, str]:
        """With a sample's own station file, which a later release might change."""
        return self.settings.to_text() | {"stations": self.settings.stations or stations_of(untouched(self.network))}

    def headline(self, units: Units) -> str:
        ranking = self.findings.ranking
        if ranking and len(ranking.scores) > 1 and not self.settings.named_link:
            return f"{self.run.story}, the worst of {len(ranking.scores)} events, {self._outcome(units)}."
        return f"{self.run.story} {self._outcome(units)}."

    def _outcome(self, units: Units) -> str:
        summary = self.summary
        lowest = words.number(units.shown(summary.min_pressure_m, PRESSURE))
        outcome = "stays within the limits" if summary.feasible else "breaks the limits"
        highest = units.text(summary.max_pressure_m, PRESSURE)
        return f"{outcome}, with pressures from {lowest} to {highest}"

    def verdict(self, units: Units) -> Verdict:
        verdict, count = self._run_verdict(units), self.summary.outside_at_rest
        if count:
            apart = f"Apart from that, {words.count(count, 'junction is', 'junctions are')} outside the limits at rest."
            verdict = verdict._replace(explanation=f"{verdict.explanation} {apart}")
        return verdict._replace(is_final=self.findings.is_final)

    def unfinished_verdict(self, units: Units, state: str) -> Verdict:
        if self.findings.protection:
            return super().unfinished_verdict(units, state)
        return Verdict("One event only", f"Another station or valve may be worse. {state}", False, bool(self.breaches))

    def _run_verdict(self, units: Units) -> Verdict:
        if not self.breaches:
            stations = (
                ", no wet well overflows, and no station hunts or restarts"
                if self.run.controlled.system.stations
                else ""
            )
            return Verdict(
                "Feasible", f"In {words.number(self.summary.duration_s)} s of simulation the pressures hold{stations}."
            )
        said = [
            f"{breach.limit} at {breach.where}, at {words.number(breach.time_s)} s"
            + (
                "."
                if breach.pressure_m is None
                else f": {units.text(breach.pressure_m, PRESSURE)} against "
                f"{units.text(breach.limit_pressure_m or 0, PRESSURE)}."
            )
            for breach in self.breaches[:3]
        ]
        return Verdict(
            "Not feasible",
            " ".join(said) + (f" {len(self.breaches) - 3} more are in the tables." if len(self.breaches) > 3 else ""),
            is_failure=True,
        )

    def key_figures(self, units: Units) -> list[KeyFigure]:
        found, run = self.pressures, self.run
        low, high = found.lowest_at, found.highest_at
        figures = [
            KeyFigure(label, units.text(pressure_m, PRESSURE), f"{place(run, found, at)}, at {words.number(time_s)} s")
            for label, at, pressure_m, time_s in (
                ("Lowest pressure", low, found.lowest_m[low], found.time_s[0, low]),
                ("Highest pressure", high, found.highest_m[high], found.time_s[1, high]),
            )
        ]
        for number in run.controlled.booster_numbers:
            own, before = run.log.switches[run.log.switches["station"] == number], run.first.stations["running"][number]
            most = own["running"].max(initial=before)
            when = "running at first" if before else f"starts at {own['time_s'][0]:,.0f} s" if most else ""
            figures.append(
                KeyFigure(
                    f"Booster {run.controlled.system.stations[number].name}",
                    f"up to {words.count(most, 'pump')}" if most else "By-pass",
                    when,
                )
            )
        if ranking := self.findings.ranking:
            failing = sum(not each.feasible for each in ranking.scores)
            figures.append(
                KeyFigure("Events that break the limits", f"{failing} of {len(ranking.scores)}", "stations and valves")
            )
        return figures

    def scene(self, units: Units) -> Scene:
        return scenes.envelope_scene(self.solution, units)

    def film(self, units: Units) -> Film:
        return scenes.wave_film(self.solution, units)

    def figures(self, units: Units) -> dict[str, go.Figure]:
        found = figures.station_charts(self.solution, units)
        found["Pressure where it moves most"] = figures.pressure_chart(self.solution, self.liveliest, units)
        if len(self.run.profile.points):
            found["Along the main"] = figures.profile_chart(self.solution, units)
        if self.findings.ranking:
            found["What each event does"] = surge_figures.events_chart(self.findings.ranking, units)
        return found | surge_figures.device_charts(self.solution, units)


@dataclass(frozen=True, eq=False)
class ProtectionResult(PumpingResult):
    """Its run has the devices in place. Of several events, it is the one that needed them most."""

    before: JudgedRun = field(kw_only=True)
    protection: Protection = field(kw_only=True)

    def files(self) -> dict[str, bytes]:
        return super().files() | {"stations.json": self.stations_text.encode()}

    @property
    def stations_text(self) -> str:
        """The planner's station file with the devices added, and without what sliders or changes did to it."""
        return as_given(self.network, self.settings.stations).with_devices(devices_of(self.protection)).text()

    def headline(self, units: Units) -> str:
        protection, story = self.protection, self.before.run.story
        others = f" and {words.count(len(protection.checks) - 1, 'more event')}" if protection.checks[1:] else ""
        events, devices = f"{story[0].lower()}{story[1:]}{others}", devices_of(protection)
        if not self.summary.feasible:
            return f"No protection was found that keeps {events} within the limits."
        if not devices:
            return f"No protection is needed against {events}."
        if len(devices) == 1 and isinstance(devices[0], Closure):
            stages = " and two stages" if devices[0].first_s else ""
            closing = f"Closing {devices[0].link} in {devices[0].close_s:g} s{stages}"
            return f"{closing} keeps the pressure within the limits, at no cost."
        said, verb = in_words(devices), "protect"
        if len(devices) == 1:
            said, verb = f"{said} at {devices[0].site}", "protects"
        return f"{said[0].upper()}{said[1:]}, for {units.money(protection.cost)}, {verb} against {events}."

    def verdict(self, units: Units) -> Verdict:
        protection, is_final = self.protection, self.findings.is_final
        if not self.summary.feasible:
            said = protection.obstacle or self._run_verdict(units).explanation
            nearest = (
                f" The nearest design is shown: {in_words(devices_of(protection))}." if protection.purchases else ""
            )
            return Verdict("Limits not met", Settings.in_labels(said) + nearest, is_final, is_failure=True)
        if not protection.is_confirmed:
            said = "The time ran out before this design was run at half the time step. Raise the time limit."
            return Verdict(NOT_CONFIRMED, said, is_final=False, is_failure=True)
        halved = [each.half_step_m for each in protection.checks if each.half_step_m]
        lowest = words.number(units.shown(min(low for low, _ in halved), PRESSURE))
        highest = units.text(max(high for _, high in halved), PRESSURE)
        checked = f"It holds at half the time step too, from {lowest} to {highest}."
        if not protection.cost:
            return Verdict("Feasible", f"Nothing need be bought. {checked}", is_final)
        hurried = "" if protection.is_final else " A longer time limit may find a cheaper one."
        prices = "your prices" if self.settings.prices else "illustrative prices"
        said = f"The cheapest of {protection.designs_tried:,} designs that were run, at {prices}. {checked}{hurried}"
        return Verdict("Best found", said, is_final)

    def key_figures(self, units: Units) -> list[KeyFigure]:
        checks = self.protection.checks
        prices = "at your prices" if self.settings.prices else "at illustrative prices"
        found = [KeyFigure("Cost of the devices", units.money(self.protection.cost), prices)]
        for label, end, worst in (("Lowest pressure", 0, min), ("Highest pressure", 1, max)):
            now_m, was_m = worst(each.after_m[end] for each in checks), worst(each.before_m[end] for each in checks)
            found.append(KeyFigure(label, units.text(now_m, PRESSURE), f"unprotected: {units.text(was_m, PRESSURE)}"))
        return found

    def figures(self, units: Units) -> dict[str, go.Figure]:
        found = {"Cost against the worst pressure": surge_figures.cost_chart(self.solution, self.protection, units)}
        if len(self.run.profile.points):
            found = {
                "Before and after, along the main": figures.envelope_chart(self.solution, units, self.before)
            } | found
        return found | super().figures(units)
