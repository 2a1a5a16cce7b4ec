"""A pumping study's answer, in words and figures."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel

from core import words
from core.drawing import palette
from core.drawing.scene import Marks, Scene, shade, shade_by_limits
from core.network.samples import stations_of
from core.studies.pumping.judgement import Breach, Pressures, floor_m, place
from core.studies.pumping.scenarios import Run
from core.studies.pumping.settings import Settings
from core.studies.result import KeyFigure, Result, Verdict
from core.units import PRESSURE, Units

if TYPE_CHECKING:
    import plotly.graph_objects as go


class Summary(BaseModel):
    feasible: bool
    min_pressure_m: float  # at any junction or point of a pipe
    max_pressure_m: float
    scenario: str
    duration_s: float
    step_s: float
    settings_ok: bool


@dataclass(frozen=True, eq=False)
class PumpingResult(Result):
    study = "pumping"
    settings: Settings
    summary: Summary
    run: Run
    pressures: Pressures
    breaches: list[Breach]

    @property
    def liveliest(self) -> int:
        """The node whose head moves most."""
        return int(np.ptp(self.run.log.node_extreme_m[:, : len(self.network.nodes)], axis=0).argmax())

    def saved_settings(self) -> dict[str, str]:
        """With a sample's own station file, which a later release might change."""
        return self.settings.to_text() | {"stations": self.settings.stations or stations_of(self.network)}

    def headline(self, units: Units) -> str:
        summary = self.summary
        lowest = words.number(units.shown(summary.min_pressure_m, PRESSURE))
        outcome = "stays within the limits" if summary.feasible else "breaks the limits"
        highest = units.text(summary.max_pressure_m, PRESSURE)
        return f"{self.run.story} {outcome}, with pressures from {lowest} to {highest}."

    def verdict(self, units: Units) -> Verdict:
        if not self.breaches:
            stations = ", no wet well overflows, and no station hunts or restarts" * bool(
                self.run.plant.system.stations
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
            " ".join(said) + f" {len(self.breaches) - 3} more are in the tables." * (len(self.breaches) > 3),
            is_failure=True,
        )

    def key_figures(self, units: Units) -> list[KeyFigure]:
        found, run = self.pressures, self.run
        figures = [
            KeyFigure(
                label,
                units.text(values[at], PRESSURE),
                f"{place(run, found, at)}, at {words.number(found.time_s[row, at])} s",
            )
            for row, (label, values) in enumerate(
                (("Lowest pressure", found.lowest_m), ("Highest pressure", found.highest_m))
            )
            for at in [int(((2 * row - 1) * values.round(3)).argmax())]
        ]
        for number in run.plant.booster_numbers:
            own, before = run.log.switches[run.log.switches["station"] == number], run.first.stations["running"][number]
            most = own["running"].max(initial=before)
            when = "running at first" if before else f"starts at {own['time_s'][0]:,.0f} s" if most else ""
            figures.append(
                KeyFigure(
                    f"Booster {run.plant.system.stations[number].name}",
                    f"up to {words.count(most, 'pump')}" if most else "By-pass",
                    when,
                )
            )
        return figures

    def scene(self, units: Units) -> Scene:
        found, network, plant, is_low = self.pressures, self.network, self.run.plant, self.settings.show == "lowest"
        sign, values = (-1, found.lowest_m) if is_low else (1, found.highest_m)
        links, extreme = network.links, np.full(len(network.nodes) + len(network.links), np.nan)
        np.fmax.at(extreme, np.where(found.link < 0, found.node, len(network.nodes) + found.link), sign * values)
        by_link = sign * np.fmax(extreme[len(network.nodes) :], np.fmax(extreme[links.start], extreme[links.end]))
        shown, name = units.shown(by_link, PRESSURE), "Lowest pressure" if is_low else "Highest pressure"
        shading = shade(name, units.label(PRESSURE), shown, shown[~np.isnan(shown)])
        limit = round(units.shown(floor_m(self.run) if is_low else float(found.rating_m.min()), PRESSURE), 1)
        inside = [edge for edge in shading.breaks if sign * edge < sign * limit][:4]
        is_wrong = is_low or found.rating_m.min() == found.rating_m.max()
        shading = shade_by_limits(name, units.label(PRESSURE), shown, [limit, *inside], is_low, is_wrong and not is_low)
        boosters = np.array([plant.ends(at)[0] for at in plant.booster_numbers], int)
        worst = int((sign * values.round(3)).argmax())
        marks = [
            Marks("Booster station", boosters, [palette.SKY], 2.1, is_named=True),
            Marks(
                name,
                np.array([found.node[worst] if found.link[worst] < 0 else links.end[found.link[worst]]]),
                [palette.PINK],
                3.0,
                is_ring=True,
            ),
        ]
        struck = [link for link, device in plant.model.device_of.items() if device in self.run.script.struck]
        return Scene(network, marks, link_shading=shading, route=struck)

    def figures(self, units: Units) -> dict[str, "go.Figure"]:
        from core.studies.pumping import figures  # plotly is slow to load, and a JSON run does not need it

        found = figures.stations(self, units) | {
            "Pressure where it moves most": figures.pressure(self, self.liveliest, units)
        }
        return found | ({"Along the main": figures.grade_line(self, units)} if len(self.run.profile.points) else {})
