"""A sizing study's answer, in words and figures."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel

from core import words
from core.drawing import palette
from core.drawing.scene import Marks, Scene, Shading, shade_by_limits
from core.studies.result import KeyFigure, Result, Verdict, gap_verdict
from core.studies.sizing.camp import CHLORINE_MG_L, CampFigures
from core.studies.sizing.check import HEAD_TOLERANCE_M, Checked
from core.studies.sizing.found import Design
from core.studies.sizing.settings import Settings
from core.units import PRESSURE, Units

if TYPE_CHECKING:
    import plotly.graph_objects as go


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


@dataclass(frozen=True, eq=False)
class SizingResult(Result):
    study = "sizing"
    settings: Settings
    summary: Summary
    checked: Checked

    @property
    def found(self) -> Design:
        return self.checked.design

    def files(self) -> dict[str, bytes]:
        return {"design.inp": self.checked.model.source}

    def headline(self, units: Units) -> str:
        summary, least = self.summary, units.text(self.checked.problem.min_pressure_m, PRESSURE)
        saving = 1 - summary.cost / summary.present_cost
        against = f", and save {words.percent(saving)} on the present sizes" if saving > 0.001 else ""
        limit = "meet every pressure limit" if self.settings.pressures else f"give at least {least} of pressure"
        limit += f" apart from {words.count(len(self.found.held), 'low spot')}" * bool(self.found.held)
        if self.network.duration_s and not self.found.loads[-1].is_run:
            limit += " at the peak hour"
        if not self.checked.holds:
            return f"Pipes that cost {words.number(summary.cost, 4)} were chosen to {limit}, but fail the check."
        return f"Pipes that cost {words.number(summary.cost, 4)} {limit}{against}."

    def verdict(self, units: Units) -> Verdict:
        return self.with_epanets_word(self._search_verdict())

    def _search_verdict(self) -> Verdict:
        summary, found = self.summary, self.found
        designs = f"design from these {len(self.checked.problem.sizes)} sizes"
        limits = "these limits" + (" with a millimetre to spare" if self.settings.split else "")
        if summary.proven:
            why = "Each one was run." if found.proof == "enumerated" else "The network is branched, so that is exact."
            return Verdict("Proven best", f"No cheaper {designs} meets {limits}. {why}")
        if summary.bound:
            floor = f"No {designs} meets {limits} for under {words.number(summary.bound, 4)}."
            return gap_verdict(summary.cost, summary.bound, floor)._replace(is_final=found.is_final)
        if found.steps:
            return Verdict("Best found", "This is the paper's method, which the search usually beats.", found.is_final)
        if found.is_final:
            return Verdict("Best found", "The search stopped finding cheaper designs.")
        return Verdict("Best found", "A longer time limit may find a cheaper design.", is_final=False)

    def key_figures(self, units: Units) -> list[KeyFigure]:
        summary, checked = self.summary, self.checked
        is_real = summary.present_min_pressure_m > -1_000
        was = units.text(summary.present_min_pressure_m, PRESSURE) if is_real else "far below zero"
        figures = [
            KeyFigure(
                "Cost of the pipes",
                words.number(summary.cost, 4),
                f"present sizes: {words.number(summary.present_cost, 4)}",
            ),
            KeyFigure("Lowest pressure", units.text(summary.min_pressure_m, PRESSURE), f"present sizes: {was}"),
            KeyFigure("Highest velocity", units.text(summary.max_velocity_m_s, "m/s")),
            KeyFigure(
                "Resilience index",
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
                KeyFigure("Cost for each person", words.number(camp.cost_per_person), "with the tank and its tower"),
                KeyFigure("Tank volume", units.text(camp.tank_m3, "m³"), f"for {camp.people:,.0f} people"),
                KeyFigure(
                    "Payback against trucking", f"{camp.payback_days:,.0f} days" if camp.payback_days else "Never"
                ),
                KeyFigure(f"Chlorine {low:g} to {high:g} mg/L", "Holds" if camp.chlorine_ok else "Fails", chlorine),
            ]
        return figures

    def scene(self, units: Units, is_after: bool = True) -> Scene:
        """The colours are the same before and after."""
        network, checked = self.network, self.checked
        binding = network.nodes.find(self.summary.binding if is_after else (), "")
        marks = [Marks("Binding junction", binding, [palette.PINK], 2.6, is_ring=True)]
        if self.settings.show == "pressure":
            least_m = checked.problem.min_pressure_m
            top_m = max(np.nanpercentile(checked.lowest_pressure_m(checked.before), 95), least_m * 1.5, least_m + 1)
            edges = units.shown(least_m + (top_m - least_m) * np.array([0.0, 0.1, 0.3, 0.6]), PRESSURE)
            pressure_m = checked.lowest_pressure_m(checked.after if is_after else checked.before) + HEAD_TOLERANCE_M
            breaks = [float(edges[0]), *(float(f"{edge:.3g}") for edge in edges[1:])]
            return Scene(
                network,
                marks,
                shade_by_limits(
                    "Lowest pressure", units.label(PRESSURE), units.shown(pressure_m, PRESSURE), breaks, True, False
                ),
            )
        diameter_mm = np.where(network.links.is_pipe, 1_000 * network.links.diameter_m, np.nan)
        if is_after:
            longest = [max(segments, key=lambda segment: segment[1])[0] for segments in self.found.pipes.values()]
            diameter_mm[network.links.find(self.found.pipes, "")] = longest
        used = self.tables["quantities"].diameter_mm.to_numpy()
        edges = np.unique(
            used[np.linspace(0, len(used), len(palette.RAMP) + 1)[1:-1].astype(int).clip(min(1, len(used) - 1))]
        )
        colours = tuple(
            palette.RAMP[at] for at in np.linspace(0, len(palette.RAMP) - 1, len(edges) + 1).round().astype(int)
        )
        shown = (units.shown(diameter_mm, "mm").round(4), tuple(units.shown(edges, "mm").round(4).tolist()))
        return Scene(
            network, marks, link_shading=Shading("Diameter", units.label("mm"), *shown, colours, is_stepped=True)
        )

    def failure_scene(self, pipe: str, short: list[str]) -> Scene:
        marks = [Marks("Goes short of water", self.network.nodes.find(short, ""), [palette.VERMILION], 1.3)]
        return Scene(self.network, marks, route=[self.network.links.index[pipe]])

    def figures(self, units: Units) -> dict[str, "go.Figure"]:
        from core.studies.sizing import figures  # plotly is slow to load, and a JSON run does not need it

        found = {"Length of each size": figures.lengths(self, units), "How the search went": figures.progress(self)}
        if "pareto" in self.tables:
            found["Cost against the least pressure"] = figures.pareto(self.tables["pareto"], self, units)
        if "tank_heights" in self.tables:
            found["Cost against the tank's height"] = figures.heights(self.tables["tank_heights"], units)
        return found
