"""A sizing study's answer, in words and figures."""

from __future__ import annotations  # so that plotly loads only when a chart is made

from collections import Counter
from dataclasses import dataclass

import plotly.graph_objects as go
from pydantic import BaseModel

from core.drawing.scene import Scene
from core.studies.common.result import KeyFigure, Result, Verdict, gap_verdict
from core.studies.sizing import export, figures, notes, scenes
from core.studies.sizing.method.camp import CHLORINE_MG_L, CampFigures
from core.studies.sizing.method.low_spots import UNREAL_M
from core.studies.sizing.settings import Settings
from core.studies.sizing.solution import MOST_GROWTH_PCT, CheckedDesign, Design
from core.text import words
from core.units import PRESSURE, Units

TODINI, FRONT = "Resilience index", "Cost against resilience"


class Summary(BaseModel):
    cost: float
    min_pressure_m: float  # the lowest where a limit holds, apart from fires and outages
    max_velocity_m_s: float
    bound: float | None
    proven: bool
    present_cost: float  # of the file's own diameters
    present_min_pressure_m: float
    resilience: float
    binding: list[str]
    camp: CampFigures | None
    confirmed: bool | None = None  # by a run of the exported file in EPANET
    # In reinforcing: a budget or the network itself may not allow the limits to be met
    meets_limits: bool = True
    shortfall_m: float = 0.0
    growth_pct: int | None = None  # of all demands, within the limits
    # `cost` is of the pipes alone. The energy is known where there are pumps, and all their hours are run
    equipment_cost: float = 0.0  # of the tanks and pumps that were chosen
    energy_cost_year: float | None = None
    present_energy_cost_year: float | None = None
    whole_life_cost: float | None = None  # those, and the present value of the energy
    network_resilience: float | None = None  # Prasad and Park's index, where a front was asked for


@dataclass(frozen=True, eq=False)
class SizingResult(Result):
    study = "sizing"
    settings: Settings
    summary: Summary
    checked: CheckedDesign

    @property
    def found(self) -> Design:
        return self.checked.whole or self.checked.design

    @property
    def is_picked(self) -> bool:
        """From the front, in place of the cheapest design."""
        return self.found.cost != self.checked.design.cost

    @property
    def solution(self) -> CheckedDesign:
        return self.checked

    def files(self) -> dict[str, bytes]:
        return super().files() | export.files(self.checked)

    def headline(self, units: Units) -> str:
        summary, least = self.summary, units.text(self.checked.problem.min_pressure_m, PRESSURE)
        saving = 1 - summary.cost / summary.present_cost
        against = f", and save {words.percent(saving)} on the present sizes" if saving > 0.001 else ""
        limit = "meet every pressure limit" if self.settings.pressures else f"give at least {least} of pressure"
        if self.found.held:
            limit += f" apart from {words.count(len(self.found.held), 'low spot')}"
        if self.network.duration_s and not self.found.loads[-1].is_run:
            limit += " at the peak hour"
        if not self.checked.holds and self.is_carried:
            lowest = units.text(summary.min_pressure_m, PRESSURE)
            return f"Pipes that cost {units.money(summary.cost)} give {lowest} of pressure, and break the new limits."
        if not self.checked.holds:
            return f"Pipes that cost {units.money(summary.cost)} were chosen to {limit}, but fail the check."
        if self.is_picked or self.found.fittings or self.found.energy_cost:
            against = self._beyond_the_pipes(units)
        return f"Pipes that cost {units.money(summary.cost)} {limit}{self._under}{against}."

    @property
    def _under(self) -> str:
        names = list(self.checked.alternatives)
        if len(names) > 1:
            return f", also under {words.count(len(names), 'other alternative')}"
        return f", also under {names[0]}" if names else ""

    def _beyond_the_pipes(self, units: Units) -> str:
        """The end of a headline."""
        summary, said = self.summary, ""
        if fittings := self.found.fittings:
            said += f", with {notes.fittings_in_short(fittings)}"
            said += f" for {units.money(summary.equipment_cost)}" if summary.equipment_cost > 0 else ""
        if self.is_picked:
            return f"{said}, and have a network resilience of {summary.network_resilience:.2f}"
        if self.found.energy_cost and summary.whole_life_cost is not None:
            life = f"{self.settings.life_years:g} years"
            return f"{said}. With {life} of pumping, that comes to {units.money(summary.whole_life_cost)}"
        return said

    def verdict(self, units: Units) -> Verdict:
        if self.is_carried and not self.checked.holds:
            return Verdict("Limits not met", "This is the design from before, run under the new settings.", False, True)
        if self.is_picked:
            said = (
                f"No more resilient design was found for this cost. The cheapest costs {units.money(self.found.cost)}."
            )
            return self.with_epanets_word(Verdict("Best found", said, self.found.is_final))
        return self.with_epanets_word(self._search_verdict(units))

    def _with_more_figures(self, figures: list[KeyFigure], units: Units) -> list[KeyFigure]:
        """The energy and the equipment follow the first figure, and a front's index takes the place of Todini's."""
        summary, more = self.summary, list[KeyFigure]()
        if towers_m := [each.tower_m for each in self.found.fittings if each.tower_m is not None]:
            more.append(KeyFigure("Height of the tank's floor", units.text(towers_m[0], "m")))
        elif self.found.fittings:
            more.append(
                KeyFigure(
                    "Tanks and pumps", units.money(summary.equipment_cost), notes.fittings_in_short(self.found.fittings)
                )
            )
        if summary.energy_cost_year is not None and summary.present_energy_cost_year is not None:
            energy = KeyFigure(
                "Energy a year",
                units.money(summary.energy_cost_year, 3),
                f"today: {units.money(summary.present_energy_cost_year, 3)}",
            )
            if self.found.energy_cost and summary.whole_life_cost is not None:
                life = f"{self.settings.life_years:g} years at {self.settings.discount_pct:g} %"
                more += [energy, KeyFigure("Whole-life cost", units.money(summary.whole_life_cost), life)]
            else:
                figures = [*figures, energy]
        if self.found.front and summary.network_resilience is not None:
            least = f"cheapest design: {self.found.front.points[0].resilience:.2f}"
            more.append(KeyFigure("Network resilience", f"{summary.network_resilience:.2f}", least))
            figures = [figure for figure in figures if figure.label != TODINI]
        return [figures[0], *more, *figures[1:]]

    def _search_verdict(self, units: Units) -> Verdict:
        summary, found = self.summary, self.found
        designs = f"design from these {len(self.checked.problem.sizes)} sizes"
        limits = "these limits" + (" with a millimetre to spare" if self.settings.split else "")
        if summary.proven:
            why = "Each one was run." if found.proof == "enumerated" else "The network is branched, so that is exact."
            return Verdict("Proven best", f"No cheaper {designs} meets {limits}. {why}")
        if summary.bound:
            floor = f"No {designs} meets {limits} for under {units.money(summary.bound)}."
            return gap_verdict(summary.cost, summary.bound, floor, found.is_final)
        if found.steps:
            return Verdict("Best found", "This is the paper's method, which the search usually beats.", found.is_final)
        if found.is_final:
            return Verdict("Best found", "The search stopped finding cheaper designs.")
        if found.has_stalled:
            return Verdict("Best found", "The search stalled. A longer time limit makes it more patient.", False)
        return Verdict("Best found", "A longer time limit may find a cheaper design.", is_final=False)

    def key_figures(self, units: Units) -> list[KeyFigure]:
        summary, checked = self.summary, self.checked
        is_real = summary.present_min_pressure_m > UNREAL_M
        was = units.text(summary.present_min_pressure_m, PRESSURE) if is_real else "far below zero"
        figures = [
            KeyFigure(
                "Cost of the pipes",
                units.money(summary.cost),
                f"present sizes: {units.money(summary.present_cost)}",
            ),
            KeyFigure("Lowest pressure", units.text(summary.min_pressure_m, PRESSURE), f"present sizes: {was}"),
            KeyFigure("Highest velocity", units.text(summary.max_velocity_m_s, "m/s")),
            KeyFigure(
                TODINI,
                f"{summary.resilience:.2f}",
                f"present sizes: {checked.resilience(checked.before):.2f}",
            ),
        ]
        if camp := summary.camp:
            low, high = CHLORINE_MG_L
            chlorine = (
                f"dose {words.number(camp.least_dose_mg_l or 0, 2)} to {high:g} mg/L at the tank"
                if camp.chlorine_ok
                else f"as low as {words.number(camp.lowest_chlorine_mg_l, 2)} mg/L"
            )
            figures += [
                KeyFigure("Cost for each person", units.money(camp.cost_per_person, 3), "with the tank and its tower"),
                KeyFigure("Tank volume", units.text(camp.tank_m3, "m³"), f"for {camp.people:,.0f} people"),
                KeyFigure(
                    "Payback against trucking", f"{camp.payback_days:,.0f} days" if camp.payback_days else "Never"
                ),
                KeyFigure(f"Chlorine {low:g} to {high:g} mg/L", "Holds" if camp.chlorine_ok else "Fails", chlorine),
            ]
        return self._with_more_figures(figures, units)

    def scene(self, units: Units, is_after: bool = True) -> Scene:
        return scenes.design_scene(self.checked, units, is_after)

    def failure_scene(self, pipe: str, short: list[str]) -> Scene:
        return scenes.failure_scene(self.network, pipe, short)

    def figures(self, units: Units) -> dict[str, go.Figure]:
        found = {FRONT: figures.front_chart(self.solution, units)} if self.found.front else {}
        found |= {
            "Length of each size": figures.length_chart(self.solution, units),
            "How the search went": figures.progress_chart(self.solution),
        }
        if "pareto" in self.tables:
            found["Cost against the least pressure"] = figures.pressure_curve(
                self.tables["pareto"], self.solution, units
            )
        if "tank_heights" in self.tables:
            found["Cost against the tank's height"] = figures.heights(self.tables["tank_heights"], units)
        return found


@dataclass(frozen=True, eq=False)
class ReinforcementResult(SizingResult):
    def headline(self, units: Units) -> str:
        summary, works, short = self.summary, self.checked.design.works, len(self.checked.short_anywhere(is_after=True))
        least = units.text(self.checked.problem.min_pressure_m, PRESSURE)
        limit = "every limit" if self.settings.pressures else f"the least pressure of {least}"
        if self.found.held:
            limit += f" apart from {words.count(len(self.found.held), 'low spot')}"
        subject = (
            f"Works on {words.count(len(works), 'pipe')}, for {units.money(summary.cost)},"
            if works
            else "The present pipes"
        )
        if not summary.meets_limits and summary.min_pressure_m < UNREAL_M:
            return "Some junctions are cut off from every source at times, and no works were found that cure it."
        if not self.checked.holds:
            lowest = units.text(summary.min_pressure_m, PRESSURE)
            outcome = "break the new limits" if self.is_carried else "fail the check"
            return f"{subject} give {lowest} of pressure, and {outcome}."
        if not summary.meets_limits:
            left = f"leave {words.count(short, 'junction')} short of pressure" if short else "do not meet every limit"
            if works:
                return f"{subject} still {left}."
            has_ended = self.found.reinforcement and self.found.reinforcement.faults  # which are listed only then
            return f"{subject} {left}, and no works were found that help." if has_ended else f"{subject} {left}."
        limit += self._under
        if works or summary.growth_pct is None or self.found.fittings:
            return f"{subject} meet {limit}{self._beyond_the_pipes(units)}."
        return f"Nothing need be built: the present pipes meet {limit}, and can take {self._growth} more demand."

    @property
    def _growth(self) -> str:
        growth_pct = self.summary.growth_pct
        if growth_pct is None:
            return "–"
        return f"over {growth_pct - 1} %" if growth_pct == MOST_GROWTH_PCT else f"{growth_pct} %"

    def _search_verdict(self, units: Units) -> Verdict:
        found, budget = self.found, self.settings.budget
        hurried = "" if found.is_final else " A longer time limit may do better."
        if found.reinforcement and not found.meets_limits:
            cost, shortfall_m = found.reinforcement.curve[-1]
            if budget is not None and not shortfall_m:
                return Verdict(
                    "Over budget",
                    f"The cheapest works found that meet the limits cost {units.money(cost)}.",
                    found.is_final,
                    True,
                )
            return Verdict(
                "Limits not met", f"No works on the pipes were found that meet them.{hurried}", found.is_final, True
            )
        if self.summary.proven:
            return Verdict(
                "Proven best", "Every cheaper choice of works was run." if found.works else "It costs nothing."
            )
        return Verdict("Best found", f"No cheaper works were found.{hurried}", found.is_final)

    def key_figures(self, units: Units) -> list[KeyFigure]:
        summary, checked, works = self.summary, self.checked, self.checked.design.works
        lowest, was = (
            units.text(each_m, PRESSURE) if each_m > UNREAL_M else "far below zero"
            for each_m in (summary.min_pressure_m, summary.present_min_pressure_m)
        )
        lacks_time = summary.meets_limits and summary.growth_pct is None and not self.is_carried
        actions = ", ".join(
            f"{count:,} to {action}" for action, count in Counter(work.action for work in works).items()
        )
        length_km = self.tables["design"].length_m.sum() / 1_000
        figures = [
            KeyFigure("Cost of the works", units.money(summary.cost), actions),
            KeyFigure("Length", units.text(length_km, "km")),
            KeyFigure("Lowest pressure", lowest, f"today: {was}"),
            KeyFigure(
                "Junctions short",
                f"{len(checked.short_anywhere(is_after=True)):,}",
                f"today: {len(checked.short_anywhere(is_after=False)):,}",
            ),
            KeyFigure("Room for growth", self._growth, "needs more time" if lacks_time else "in every demand"),
            KeyFigure(TODINI, f"{summary.resilience:.2f}", f"today: {checked.resilience(checked.before):.2f}"),
        ]
        if self.is_picked:  # its growth is not searched for
            figures = [figure for figure in figures if figure.label != "Room for growth"]
        return self._with_more_figures(figures, units)

    def scene(self, units: Units, is_after: bool = True) -> Scene:
        if self.settings.show == "pressure" or not is_after:
            return super().scene(units, is_after)
        return scenes.works_scene(self.checked)

    def figures(self, units: Units) -> dict[str, go.Figure]:
        title, figure = figures.works_curve(self.solution, units)
        others = super().figures(units)
        return {title: figure} | {name: others[name] for name in others if name.startswith("Cost against")}
