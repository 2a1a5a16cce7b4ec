"""What given layouts achieve in a case, scenario by scenario and node by node."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.progress import Progress, silent
from core.studies.emergency.case import Case
from core.studies.emergency.scoring import savings
from core.studies.emergency.stakes import stakes_of
from core.transport.sweep import combined, concentrations


class Outcome(NamedTuple):
    """Expected harms, in people or grams."""

    by_scenario: np.ndarray
    by_node: np.ndarray

    @property
    def total(self) -> float:
        return float(self.by_scenario.sum())


def outcomes(case: Case, layouts: Sequence[Sequence[str]], progress: Progress = silent) -> list[Outcome]:
    """Existing boosters work in every layout."""
    found = [np.setdiff1d(case.network.nodes.find(layout, "layout"), case.existing) for layout in layouts]
    sites = np.unique(np.concatenate(found))
    stakes, results = stakes_of(case, sites, progress), []
    for layout in found:
        saved = savings(stakes, np.searchsorted(sites, layout))
        parts = ((stakes.by_scenario, stakes.scenario), (stakes.by_node, stakes.node))
        results.append(Outcome(*(np.maximum(whole - np.bincount(at, saved, len(whole)), 0) for whole, at in parts)))
    return results


def plume(case: Case, scenario: int, layout: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The contaminant as [step, node] in mg/L, with no boosters and with these and the existing ones."""
    operator, start_s = case.operator, case.start_s[scenario]
    alone = concentrations(operator, case.intrusions(np.array([scenario])), np.arange(len(case.network.nodes)))[0]
    if not np.isfinite(start_s):
        return alone, alone
    sites = np.union1d(case.network.nodes.find(layout, "layout"), case.existing)
    chlorine, ratio = combined(operator, case.boosting(sites, start_s)), case.settings.ratio
    return alone, np.maximum(alone - chlorine / ratio, 0) if ratio else alone * (chlorine == 0)
