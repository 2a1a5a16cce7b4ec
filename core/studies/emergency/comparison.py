"""The same study under other assumptions: ratios, toxicities and delays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from core import words
from core.network.model import Network
from core.progress import Progress, part, silent
from core.studies.emergency.case import prepare
from core.studies.emergency.design import design
from core.studies.emergency.outcome import outcomes
from core.studies.emergency.search import Curve
from core.studies.emergency.settings import Settings


@dataclass(frozen=True, eq=False)
class Comparison:
    cases: list[Settings]
    curves: list[Curve]
    layouts: list[list[str]]
    harm: np.ndarray  # [layout, case]

    @property
    def labels(self) -> list[str]:
        return [
            f"ratio {each.ratio:g}" + f", {each.threshold_mg:g} mg" * (each.impact == "population")
            for each in self.cases
        ]

    @property
    def regret_pct(self) -> np.ndarray:
        """[layout, case]: the harm beyond the case's best, as a share of its harm with no new boosters."""
        baseline = np.array([curve.layouts[0].objective for curve in self.curves])
        return 100 * (self.harm - self.harm.min(axis=0)) / np.maximum(baseline, 1e-300)

    @property
    def robust(self) -> int:
        """The layout whose worst regret is least."""
        regret = self.regret_pct.round(9)
        return int(np.lexsort((regret.mean(axis=1), regret.max(axis=1)))[0])

    def sentence(self) -> str:
        at = self.robust
        return (
            f"The most robust layout is the one for {self.labels[at]}: "
            f"{words.listing(self.layouts[at], 12) or 'no boosters'}. "
            f"In any case compared, it leaves at most {words.percent(self.regret_pct[at].max() / 100)} more of the "
            "harm "
            "than the best layout found for that case."
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        cases = [
            (each.ratio, each.threshold_mg, count, " ".join(layout.nodes), layout.objective, layout.bound, curve.floor)
            for each, curve in zip(self.cases, self.curves, strict=True)
            for count, layout in enumerate(curve.layouts)
        ]
        labels, regret = self.labels, self.regret_pct
        regrets = [
            (labels[row], labels[column], harm, regret[row, column])
            for (row, column), harm in np.ndenumerate(self.harm)
        ]
        return {
            "cases": pd.DataFrame(
                cases, columns=["ratio", "threshold_mg", "boosters", "nodes", "objective", "bound", "floor"]
            ),
            "regret": pd.DataFrame(regrets, columns=["designed_for", "scored_under", "objective", "regret_pct"]),
        }


def compare(
    network: Network, settings: Settings, candidates: tuple[str, ...], progress: Progress = silent
) -> Comparison:
    """Every case has the same possible sites, and the whole time limit."""
    thresholds = settings.thresholds_mg if settings.impact == "population" else (settings.threshold_mg,)
    count = settings.boosters if settings.pick is None else settings.pick
    variants = [
        settings.changed(ratio=ratio, threshold_mg=threshold, candidates=candidates)
        for threshold in thresholds
        for ratio in settings.ratios
    ]
    cases, curves = [prepare(network, each, part(progress, 0, 0)) for each in variants], []
    for at, case in enumerate(cases):

        def report(fraction: float, _: str, at: int = at) -> None:
            progress(0.9 * (at + fraction) / len(cases), f"Designing for case {at + 1} of {len(cases)}")

        curves.append(design(case, report))
    layouts = [curve.layouts[count].nodes for curve in curves]
    harm = [[each.total for each in outcomes(case, layouts, part(progress, 0.9, 0.9))] for case in cases]
    return Comparison(variants, curves, layouts, np.array(harm).T)


def delays(network: Network, settings: Settings, layout: tuple[str, ...], progress: Progress = silent) -> pd.DataFrame:
    """The same layout's harm after each delay."""
    hours, rows = sorted({*settings.delays_h, settings.delay_h}), []
    for at, delay_h in enumerate(hours):
        report = part(progress, at / len(hours), (at + 1) / len(hours))
        none, own = outcomes(prepare(network, settings.changed(delay_h=delay_h), report), [(), layout], report)
        rows.append((delay_h, own.total, none.total))
    return pd.DataFrame(rows, columns=["delay_h", "objective", "no_new_boosters"])
