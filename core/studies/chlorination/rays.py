"""Scores a plan at every strength at once, and keeps the cheapest plan seen for each share of safe water.

Multiplying all doses by t multiplies every residual by t. One histogram of the residuals therefore gives the safe
share for every t: a whole curve for the price of one evaluation.
"""

from typing import NamedTuple

import numpy as np

from core.kernels import helper, kernel
from core.studies.chlorination.responses import Responses
from core.studies.chlorination.settings import MARGIN, Settings

# A positive float32's bits rise with its value, so its top bits are a bucket 0.1 to 0.2 % wide.
_SHIFT, _BUCKETS = 14, 512 * 24
ROUNDING = 2e-5  # of float32 sums: well inside the margin
LEAST_DOSE = 1e-4  # of the largest: anything less is no dose
LEVELS = np.concatenate([np.arange(1, 50) / 100, np.arange(500, 1000) / 1000, 1 - np.array([5e-4, 2e-4, 1e-4, 1e-10])])


class Table(NamedTuple):
    """Responses and limits for the kernels. A sample is also held densely, which adds up several times faster."""

    start: np.ndarray
    cell: np.ndarray
    residual: np.ndarray
    consumed: np.ndarray
    dense: np.ndarray  # [residual or consumed, dose, cell], or empty
    weight: np.ndarray
    protected: np.ndarray
    kg_day: np.ndarray
    periods: int
    low_mg_l: float
    high_mg_l: float
    floor_mg_l: float
    spendable_mg_l: float  # infinite unless THM is a constraint
    max_dose_mg_l: float
    least_doses: np.ndarray = np.zeros(0)  # that a plan must give


class Archive(NamedTuple):
    """The cheapest doses seen for each of LEVELS."""

    level: np.ndarray
    kg_day: np.ndarray
    doses: np.ndarray

    def absorb(self, other: "Archive") -> None:
        better = other.kg_day < self.kg_day
        self.kg_day[better], self.doses[better] = other.kg_day[better], other.doses[better]

    def plans(self, first_level: int) -> np.ndarray:
        """The distinct doses from that level up; or the top ones, if none reaches that far."""
        reached = np.flatnonzero(np.isfinite(self.kg_day))
        levels = reached[first_level if len(reached) > first_level else max(len(reached) - 20, 0) :]
        return self.doses[levels[np.unique(self.kg_day[levels], return_index=True)[1]]]


class Scratch(NamedTuple):
    residual: np.ndarray
    bits: np.ndarray  # the same memory
    consumed: np.ndarray
    share: np.ndarray  # of each bucket
    least: np.ndarray  # residual in each bucket
    probe: np.ndarray  # one float32
    probe_bits: np.ndarray
    doses: np.ndarray


def table_of(responses: Responses, settings: Settings, is_dense: bool) -> Table:
    matrices = responses.residual, responses.consumed
    return Table(
        start=matrices[0].indptr.astype(np.uint32),
        cell=matrices[0].indices.astype(np.int32, copy=False).view(np.uint32),
        residual=matrices[0].data,
        consumed=matrices[1].data,
        dense=np.stack([matrix.toarray() for matrix in matrices]) if is_dense else np.zeros((2, 0, 0), np.float32),
        weight=responses.cells.weight,
        protected=np.flatnonzero(responses.cells.is_protected),
        kg_day=responses.kg_day,
        periods=settings.periods,
        low_mg_l=settings.low_mg_l,
        high_mg_l=settings.high_mg_l,
        floor_mg_l=settings.floor_mg_l,
        spendable_mg_l=settings.spendable_mg_l * (1 - MARGIN) if settings.thm_constraint else np.inf,
        max_dose_mg_l=settings.max_dose_mg_l,
        least_doses=np.zeros(len(responses.kg_day)) if responses.least_doses is None else responses.least_doses,
    )


def new_archive(table: Table) -> Archive:
    return Archive(LEVELS, np.full(len(LEVELS), np.inf), np.zeros((len(LEVELS), len(table.kg_day))))


def new_scratch(table: Table) -> Scratch:
    residual, consumed = np.zeros((2, len(table.weight)), np.float32)
    probe, least = np.zeros(1, np.float32), np.full(_BUCKETS, np.inf, np.float32)
    views = residual.view(np.int32), probe.view(np.int32)
    return Scratch(
        residual, views[0], consumed, np.zeros(_BUCKETS), least, probe, views[1], np.zeros(len(table.kg_day))
    )


@helper
def _add_up(table: Table, kind: int, doses: np.ndarray, total: np.ndarray) -> None:
    total[:] = 0
    values = table.consumed if kind else table.residual
    for at in range(len(doses)):
        dose = np.float32(doses[at])
        if dose > 0 and table.dense.shape[1]:
            for cell in range(len(total)):
                total[cell] += dose * table.dense[kind, at, cell]
        elif dose > 0:
            for entry in range(table.start[at], table.start[at + 1]):
                total[table.cell[entry]] += dose * values[entry]


@helper
def _bucket(scratch: Scratch, value: float) -> int:
    scratch.probe[0] = value
    return scratch.probe_bits[0] >> _SHIFT


@kernel
def offer(table: Table, archive: Archive, scratch: Scratch, doses: np.ndarray) -> float:
    """Offer every multiple of `doses` to the archive. Returns their own safe share, or -1 past a hard limit."""
    largest, kg_day = 0.0, 0.0
    for at in range(len(doses)):
        largest, kg_day = max(largest, doses[at]), kg_day + doses[at] * table.kg_day[at]
    if largest <= 0:
        return -1.0
    _add_up(table, 0, doses, scratch.residual)
    least_scale, most_scale = 0.0, table.max_dose_mg_l / largest
    for at in range(len(table.least_doses)):
        if table.least_doses[at] > 0:
            least_scale = max(least_scale, table.least_doses[at] / doses[at])
    for cell in table.protected:
        least_scale = max(least_scale, table.floor_mg_l / scratch.residual[cell])
    if table.spendable_mg_l < np.inf:
        _add_up(table, 1, doses, scratch.consumed)
        most = np.float32(1e-30)
        for cell in range(len(table.weight)):
            most = max(most, scratch.consumed[cell] if table.weight[cell] > 0 else np.float32(0))
        most_scale = min(most_scale, table.spendable_mg_l / float(most))
    if least_scale > most_scale * (1 + ROUNDING):
        return -1.0

    weakest = np.float32(table.low_mg_l / most_scale * (1 - ROUNDING))
    first, top, own_share = _bucket(scratch, weakest), 0, 0.0
    own_low, own_high = np.float32(table.low_mg_l * (1 - ROUNDING)), np.float32(table.high_mg_l * (1 + ROUNDING))
    for cell in range(len(table.weight)):
        value, weight = scratch.residual[cell], table.weight[cell]
        if value >= weakest and weight > 0:
            bucket = min((scratch.bits[cell] >> _SHIFT) - first, _BUCKETS - 1)
            scratch.share[bucket] += weight
            scratch.least[bucket] = min(scratch.least[bucket], value)
            top = max(top, bucket)
            own_share += weight * ((value >= own_low) & (value <= own_high))

    share, over, level = 0.0, top, 0
    for bucket in range(top, -1, -1):
        if scratch.share[bucket] > 0:
            share += scratch.share[bucket]
            scale = min(max(table.low_mg_l / scratch.least[bucket], least_scale), most_scale)
            if over >= bucket and scratch.least[over] * scale > 0.99 * table.high_mg_l:
                too_strong = _bucket(scratch, table.high_mg_l / scale) - first
                while over >= max(too_strong, bucket):
                    share -= scratch.share[over]
                    over -= 1
            while level < len(archive.level) and archive.level[level] <= share:
                if scale * kg_day < archive.kg_day[level] * (1 - 1e-7):
                    archive.kg_day[level] = scale * kg_day
                    for at in range(len(doses)):
                        archive.doses[level, at] = doses[at] * scale
                level += 1
    scratch.share[: top + 1] = 0
    scratch.least[: top + 1] = np.inf
    return own_share if least_scale <= 1 + ROUNDING and most_scale >= 1 - ROUNDING else -1.0


@kernel
def score(
    table: Table, scratch: Scratch, doses: np.ndarray, low: float, high: float, spendable: float
) -> tuple[float, float]:
    """The shares of water outside the residual's limits, and over the THM limit."""
    _add_up(table, 0, doses, scratch.residual)
    _add_up(table, 1, doses, scratch.consumed)
    unsafe, over = 0.0, 0.0
    for cell in range(len(table.weight)):
        unsafe += table.weight[cell] * ((scratch.residual[cell] < low) | (scratch.residual[cell] > high))
        over += table.weight[cell] * (scratch.consumed[cell] > spendable)
    return unsafe, over
