"""The same study under other settings: both mixing models, and a grid of hazard and exposure levels."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from core import cache, words
from core.network.model import Network
from core.progress import Progress, part, silent
from core.studies.sensors.budget import Placement
from core.studies.sensors.case import Case, simulate
from core.studies.sensors.design import design, keep_if_tied
from core.studies.sensors.settings import Settings
from core.studies.sensors.tabulate import cells, intrusion_columns

MODELS = ("complete", "incomplete")
LEAST_TIME_LIMIT_S = 2.0  # for each of the many designs in a grid


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each field has an entry for each of MODELS."""

    cases: tuple[Case, ...]
    placements: tuple[Placement, ...]

    @property
    def layouts(self) -> list[np.ndarray]:
        return [np.union1d(placement.sites, self.cases[0].existing) for placement in self.placements]

    @property
    def difference(self) -> str:
        """The first of the paper's three kinds of difference that holds, or 'none'."""
        complete, incomplete = self.layouts
        if len(complete) != len(incomplete):
            return "count"
        if not np.array_equal(complete, incomplete):
            return "places"
        return (
            "domains" if (self.cases[0].pollution[:, complete] != self.cases[1].pollution[:, complete]).nnz else "none"
        )

    @property
    def missed(self) -> np.ndarray:
        """The intrusions that the complete-mixing layout misses if mixing is incomplete, and should not.

        Either it was meant to detect them, or the incomplete-mixing layout does.
        """
        (complete, incomplete), layouts = self.cases, self.layouts
        expected = (complete.seen_by(layouts[0]) > 0) | (incomplete.seen_by(layouts[1]) > 0)
        return np.flatnonzero(expected & (incomplete.seen_by(layouts[0]) == 0))

    def sentence(self) -> str:
        complete, incomplete = self.layouts
        moved = len(np.setdiff1d(incomplete, complete))
        finding = {
            "count": f"changes the number of sensors from {len(complete):,} to {len(incomplete):,}",
            "places": f"keeps the number of sensors, but moves {moved:,} of the {len(complete):,}",
            "domains": "keeps the same sensors, but changes which intrusions they detect",
            "none": "changes neither the sensors nor what they detect",
        }[self.difference]
        missed = words.count(len(self.missed), "intrusion")
        consequence = f" A layout made for complete mixing would miss {missed}." if len(self.missed) else ""
        doubt = "" if all(placement.proven for placement in self.placements) else " The layouts are not proven best."
        return f"Incomplete mixing {finding}.{consequence}{doubt}"

    def tables(self) -> dict[str, pd.DataFrame]:
        complete, incomplete = self.cases
        nodes, layouts, missed = complete.network.nodes, self.layouts, self.missed
        either = np.union1d(*layouts)
        changes = [
            cells(complete, one.pollution > other.pollution).assign(only_with=model)
            for model, one, other in zip(MODELS, self.cases, self.cases[::-1], strict=True)
        ]
        chosen = {model: np.isin(either, layout) for model, layout in zip(MODELS, layouts, strict=True)}
        return {
            "mixing_layouts": pd.DataFrame({"node": nodes.names(either), **chosen}),
            "mixing_changes": pd.concat(changes, ignore_index=True),
            "mixing_missed": pd.DataFrame(
                {
                    **intrusion_columns(incomplete, missed),
                    "detectable": incomplete.detectable[missed],
                    "volume_m3": incomplete.harm("volume", missed, incomplete.first_detection(layouts[0])[1][missed]),
                }
            ),
        }


def compare(network: Network, settings: Settings, progress: Progress = silent) -> Comparison:
    cases, placements = [], []
    for at, model in enumerate(MODELS):
        cases.append(simulate(network, settings.changed(mixing=model), part(progress, at / 2, at / 2 + 0.3)))
        placements.append(design(cases[-1], part(progress, at / 2 + 0.3, at / 2 + 0.5)).shown(settings))
    own = MODELS.index(settings.mixing)
    placements[1 - own] = keep_if_tied(cases[1 - own], placements[1 - own], placements[own].sites)
    return Comparison(tuple(cases), tuple(placements))


def _levels(
    settings: Settings, pairs: list[tuple[float, float]], progress: Progress
) -> Iterable[tuple[Settings, Progress]]:
    """The fewest-sensors study at each (MHL, LOE), which share the time limit."""
    time_limit_s = min(settings.time_limit_s, max(LEAST_TIME_LIMIT_S, settings.time_limit_s / len(pairs)))
    for at, (mhl_mg_l, loe_m3) in enumerate(pairs):

        def report(fraction: float, _: str, at: int = at) -> None:
            progress((at + fraction) / len(pairs), f"Designing for level {at + 1} of {len(pairs)}")

        report(0, "")
        yield settings.changed(objective="fewest", mhl_mg_l=mhl_mg_l, loe_m3=loe_m3, time_limit_s=time_limit_s), report


def trade_offs(network: Network, settings: Settings, progress: Progress = silent) -> pd.DataFrame:
    """The fewest sensors at each LOE with the chosen MHL, and at each MHL with the chosen LOE."""
    pairs = {(settings.mhl_mg_l, loe_m3) for loe_m3 in (settings.loe_m3, *settings.grid_loe_m3)}
    pairs |= {(mhl_mg_l, settings.loe_m3) for mhl_mg_l in settings.grid_mhl_mg_l}
    rows = []
    for each, report in _levels(settings, sorted(pairs), progress):
        is_chosen = (each.mhl_mg_l, each.loe_m3) == (settings.mhl_mg_l, settings.loe_m3)
        case = simulate(network, each.changed(time_limit_s=settings.time_limit_s) if is_chosen else each, report)
        placement = design(case, report).curve[0]
        count = len(placement.sites) + len(case.existing)
        rows.append((each.mhl_mg_l, each.loe_m3, count, int(case.detectable.sum()), placement.proven))
    return pd.DataFrame(rows, columns=["mhl_mg_l", "loe_m3", "sensors", "detectable", "proven"])


def mixing_grid(network: Network, settings: Settings, progress: Progress = silent) -> dict[str, pd.DataFrame]:
    """Sensor counts under both models for every MHL and LOE, and how often each node is chosen."""
    settings = settings.changed(
        mixing="complete", mhl_mg_l=0, loe_m3=1, objective="fewest", pick=None, layout=(), compare=False
    )

    def compute() -> dict[str, pd.DataFrame]:
        pairs = [(mhl, loe) for mhl in sorted(settings.grid_mhl_mg_l) for loe in sorted(settings.grid_loe_m3)]
        rows, chosen = [], [Counter[int]() for _ in MODELS]
        for each, report in _levels(settings, pairs, progress):
            found = compare(network, each, report)
            proven = all(placement.proven for placement in found.placements)
            rows.append((each.mhl_mg_l, each.loe_m3, *map(len, found.layouts), found.difference, proven))
            for counts, layout in zip(chosen, found.layouts, strict=True):
                counts.update(layout.tolist())
        nodes = sorted(chosen[0] | chosen[1])
        times = {model: [counts[node] for node in nodes] for model, counts in zip(MODELS, chosen, strict=True)}
        return {
            "mixing_grid": pd.DataFrame(rows, columns=["mhl_mg_l", "loe_m3", *MODELS, "difference", "proven"]),
            "mixing_frequency": pd.DataFrame({"node": network.nodes.names(nodes), **times}),
        }

    return cache.results.remember(("mixing grid", network.digest, settings), compute)
