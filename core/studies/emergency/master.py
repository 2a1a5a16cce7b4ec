"""Bounds on the harm of any layout: an LP over a growing pool of cuts, and then CBC over the same pool."""

from typing import NamedTuple

import numpy as np
import pulp
from scipy import sparse

from core import milp
from core.lp import Lp
from core.milp import Deadline
from core.progress import Progress
from core.studies.emergency.cuts import VIOLATION, mass_cuts, people_cuts, pooled_people_cuts
from core.studies.emergency.enumeration import Pool
from core.studies.emergency.scoring import savings
from core.studies.emergency.stakes import Stakes

SMALLEST_COEFFICIENT = 1e-6  # anything less is rounded up to it, which keeps a row true
MOST_PAIRS = 5_000  # with rows of their own
MOST_NEW_ROWS = 1_500
MOST_POOLS = 150
STALLED = 2e-4  # of the harm: a round that raises the bound by less is the last
SCALE = 1_000  # the objective with no boosters, since the solvers' tolerances are absolute


class Relaxed(NamedTuple):
    bound: float
    y: np.ndarray
    bound_with: np.ndarray  # of the layouts that use each site


class Master:
    def __init__(self, stakes: Stakes) -> None:
        self._stakes, pairs, sites = stakes, stakes.pairs, len(stakes.sites)
        is_mass = bool((pairs.slack < 0).any())
        self.is_pooled = is_mass or len(pairs.worth) > MOST_PAIRS
        self._pooled_cuts = mass_cuts if is_mass else pooled_people_cuts
        self._unit = (
            np.unique(stakes.scenario, return_inverse=True)[1] if self.is_pooled else np.arange(len(pairs.worth))
        )
        whole = np.add.reduceat(pairs.intake_mg, pairs.cell_start[:-1]) if is_mass else 1.0
        if self.is_pooled:
            self._unit = self._unit * min(MOST_POOLS, self._unit.max() + 1) // (self._unit.max() + 1)
        self._worth = np.bincount(self._unit, pairs.worth * whole)
        self._scale = SCALE / stakes.baseline
        self._lp = Lp(np.append(np.zeros(sites), -self._worth * self._scale), 0, 1)
        self._lp.add_rows(np.append(np.ones(sites), np.zeros(len(self._worth)))[None], 0)
        self._rows: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # units, constants, coefficients
        self.cut_off(np.zeros(sites), np.ones(len(self._worth)))

    def cut_off(self, y: np.ndarray, saved: np.ndarray) -> int:
        """Add the rows that this point breaks, and count them."""
        pairs, units, sites = self._stakes.pairs, len(self._worth), len(y)
        if self.is_pooled:
            constant, rows = np.zeros(units), np.zeros((units, sites))
            self._pooled_cuts(pairs, self._unit, y, constant, rows)
            constant, unit = constant / self._worth, np.arange(units)
            rows = np.minimum(rows / self._worth[:, None], np.maximum(1 - constant, 0)[:, None])
            excess = saved - constant - rows @ y
        else:
            both, values, cells = np.zeros((2, units, sites)), np.empty((2, units)), np.diff(pairs.cell_start).max()
            scratch = np.empty((cells, sites)), np.empty(cells), np.empty(sites)
            people_cuts(pairs, y, np.argsort(-y, kind="stable"), saved, *scratch, both, values)
            values[1, (both[0] == both[1]).all(axis=1)] = np.inf
            constant, unit = np.zeros(2 * units), np.tile(np.arange(units), 2)
            rows, excess = both.reshape(-1, sites), (saved - values).ravel()
        broken = np.flatnonzero(excess > (1e-7 if self.is_pooled else VIOLATION))
        if self._rows:
            broken = broken[np.argsort(-excess[broken] * self._worth[unit[broken]], kind="stable")[:MOST_NEW_ROWS]]
        rows = np.where(rows[broken] > 0, np.maximum(rows[broken], SMALLEST_COEFFICIENT), 0)
        self._rows.append((unit[broken], constant[broken], rows))
        own = sparse.csr_array(
            (-np.ones(len(broken)), (np.arange(len(broken)), unit[broken])), shape=(len(broken), units)
        )
        self._lp.add_rows(sparse.hstack([sparse.csr_array(rows), own]), -constant[broken])
        return len(broken)

    def relax(self, count: int, deadline: Deadline, progress: Progress) -> Relaxed | None:
        sites, found = len(self._stakes.sites), None
        self._lp.bound_row(0, 0, count)
        while deadline.left_s and (optimum := self._lp.solve(deadline.left_s)):
            progress(deadline.used_share, "Bounding the layouts")
            bound, y = self._stakes.baseline + optimum.value / self._scale, optimum.x[:sites].clip(0, 1)
            is_stalled = found is not None and bound - found.bound < STALLED * bound
            found = Relaxed(bound, y, bound + optimum.reduced_cost[:sites].clip(0) / self._scale)
            if is_stalled or not self.cut_off(y, optimum.x[sites:]):
                break
        return found

    def search(
        self, count: int, allowed: np.ndarray, cutoff: float, deadline: Deadline, progress: Progress
    ) -> tuple[np.ndarray | None, float, bool]:
        """CBC's layout among the allowed sites if the rows let one beat the cutoff, its bound, and if it finished."""
        problem, baseline = pulp.LpProblem("boosters", pulp.LpMinimize), self._stakes.baseline
        booster = milp.binaries(problem, "booster", len(allowed))
        problem += milp.total(booster) <= count, "few_boosters"
        objective = {}
        for number, (worth, rows) in enumerate(self._merged(count, allowed)):
            is_whole = self.is_pooled or ((rows == 0) | (rows == 1)).all()
            saved = problem.add_variable(f"saved_{number}", 0, 1, pulp.LpContinuous if is_whole else pulp.LpInteger)
            objective[saved] = -worth * self._scale
            for at, row in enumerate(rows):
                helps = np.flatnonzero(row[1:])
                need = milp.total([saved, *(booster[site] for site in helps)], np.append(-1, row[1:][helps]))
                problem += need >= -row[0], f"unit_{number}_needs_{at}"
        if not objective:
            return None, cutoff, True
        problem += pulp.LpAffineExpression(objective)
        options = ("-heuristics", "off", "-cuts", "off", "-preprocess", "off")
        outcome = milp.solve(
            problem, deadline, (cutoff - baseline) * self._scale, progress, "Proving the layouts", options
        )
        layout = allowed[milp.chosen(booster)] if outcome.found else None
        return layout, baseline + outcome.bound / self._scale, outcome.finished

    def _merged(self, count: int, allowed: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """Each unit's [constant, coefficients] rows, without dominated rows, hopeless units or repeated units."""
        unit, constant, rows = (np.concatenate(part) for part in zip(*self._rows, strict=True))
        rows = rows[:, allowed]
        if not self.is_pooled:  # sites that cannot make up a row between them do not count in it
            partial = np.where(rows < 1, rows, 0)
            rows = rows - partial * (np.sort(partial)[:, -count:].sum(axis=1) < 1 - 1e-9)[:, None]
        order = np.argsort(unit, kind="stable")
        groups = np.split(
            np.column_stack([constant, rows])[order], np.searchsorted(unit[order], np.arange(1, len(self._worth)))
        )
        merged: dict[bytes, tuple[float, np.ndarray]] = {}
        for worth, own in zip(self._worth.tolist(), groups, strict=True):
            own = np.array([row for _, row in sorted({row.tobytes(): row for row in own}.items())])
            own = own[(own[:, None] >= own).all(axis=2).sum(axis=1) == 1]
            if own.any(axis=1).all():
                merged[own.tobytes()] = merged.get(own.tobytes(), (0.0,))[0] + worth, own
        return list(merged.values())

    def learn(self, layout: np.ndarray) -> int:
        """Make the rows exact at this layout."""
        y = np.zeros(len(self._stakes.sites))
        y[layout] = 1
        saved = np.ones(len(self._worth))
        for unit, constant, rows in self._rows:
            np.minimum.at(saved, unit, constant + rows @ y)
        if not self.is_pooled:
            saved = 1.0 * ((saved > 1 - VIOLATION) & (savings(self._stakes, layout) == 0))
        return self.cut_off(y, saved)

    def pool(self) -> Pool:
        unit, _, rows = (np.concatenate(part) for part in zip(*self._rows, strict=True))
        order = np.argsort(unit, kind="stable")
        rows = rows[order].astype(np.float32)
        return Pool(self._worth, np.searchsorted(unit[order], np.arange(len(self._worth) + 1)), rows, rows.max(axis=1))
