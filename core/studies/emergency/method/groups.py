"""Branch and bound over groups of sites, for the people harmed, and for the people dosed where pairs are very many.

Sites that do much the same are grouped in a tree. A group is credited, in each cell, with what the best of its sites
would remove there, so a layout of groups does at least as well as any layout that takes one site from each. The search
starts with every booster in the group of all sites, and always splits a group of the most hopeful layout. Unlike an
LP, it never puts half a booster in two places.
"""

import heapq
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import scipy  # which loads each of its parts when that is first used

from core.detection.doses import tabled_share
from core.runtime.deadline import Deadline
from core.runtime.kernels import helper, kernel
from core.studies.emergency.method.pairs import Pairs
from core.studies.emergency.method.reducible_impacts import ReducibleImpacts

WHOLE = 255  # a share of 1, in a byte. Shares are rounded up, so that no harm is overstated
PAIRS_AT_ONCE = 2_048  # whose sums stay in the first cache
COMPARED_CELLS = 8_000  # by which two sites are judged alike
HEAVIEST = WHOLE + 1  # weight of a cell: the least part of it that a byte can tell would dose the people
WEIGHT_STEPS, MOST_WORTH = 255, 2**31  # weights and worths are rounded down to whole numbers, which add up fastest
SPLITS_AT_ONCE = 8  # whose layouts are shared among the threads

Layout = tuple[int, ...]  # sorted groups. The first groups are the single sites


class _Table(NamedTuple):
    """Pairs are sorted by their number of cells, most first. Layer k has the k-th cell of each pair that has one."""

    layer_start: np.ndarray
    share: np.ndarray  # [group, cell]: one group's lie together, since a layout reads only a few groups
    weight: np.ndarray  # of each cell: its intake over the pair's slack, in WEIGHT_STEPS
    worth: np.ndarray  # of each pair
    people_each: float  # for a worth of 1


class _Doses(NamedTuple):
    """In the table's order, for a dose-response curve."""

    curve: np.ndarray
    cell_mg: np.ndarray  # for each step of a share
    fixed_mg: np.ndarray


class Groups:
    def __init__(self, impacts: ReducibleImpacts) -> None:
        self.sites, (self._table, self._doses) = len(impacts.sites), _table(impacts)
        in_pairs = self._in_pairs((), np.inf) if self._doses else float(impacts.pairs.worth.sum())
        self._unhelped = impacts.baseline - in_pairs
        merges = _merges(self._table, self.sites)
        self._halves = {self.sites + at: (int(one), int(other)) for at, (one, other, *_) in enumerate(merges)}
        self._size = np.append(np.ones(self.sites), merges[:, 3])
        share = self._table.share
        for group, (one, other) in self._halves.items():
            np.maximum(share[one], share[other], out=share[group])

    def everywhere(self, count: int) -> Layout:
        return (2 * self.sites - 2,) * min(count, self.sites)

    def harm(self, layout: Layout, enough: float = np.inf) -> float:
        """No more than the true harm; or some value past `enough`, as soon as that is sure."""
        return self._unhelped + self._in_pairs(layout, enough - self._unhelped)

    def _in_pairs(self, layout: Layout, enough: float) -> float:
        groups, removed = np.array(layout, np.int64), np.empty(PAIRS_AT_ONCE, np.uint8)
        if self._doses:
            return _harmed(self._table, self._doses, groups, enough, removed, np.empty(PAIRS_AT_ONCE, np.float32))
        return _dosed(self._table, groups, enough, removed, np.empty(PAIRS_AT_ONCE, np.uint32))

    def split(self, layout: Layout) -> list[Layout]:
        """Every way to share the boosters of its loosest group between that group's halves."""
        loosest = layout[-1]
        (one, other), boosters = self._halves[loosest], layout.count(loosest)
        return [
            tuple(sorted((*layout[:-boosters], *[one] * first, *[other] * (boosters - first))))
            for first in range(boosters + 1)
            if first <= self._size[one] and boosters - first <= self._size[other]
        ]

    def improved(self, start: Sequence[int], count: int, threads: Executor, deadline: Deadline) -> Layout:
        """Fills the layout up greedily, and then swaps one site at a time while that helps and time lasts."""
        layout, tried = list(start), 0
        while len(layout) < min(count, self.sites):
            layout.append(self._best_addition(layout, np.inf, threads)[1])
        while tried < len(layout) and deadline.left_s:
            least, out = self.harm(tuple(layout)), layout.pop(0)
            harm, site = self._best_addition(layout, least, threads)
            layout.append(site if harm < least else out)
            tried = 1 if harm < least else tried + 1
        return tuple(sorted(layout))

    def _best_addition(self, layout: list[int], enough: float, threads: Executor) -> tuple[float, int]:
        others = [site for site in range(self.sites) if site not in layout]
        return min(zip(threads.map(lambda site: self.harm((*layout, site), enough), others), others, strict=True))

    def is_of_sites(self, layout: Layout) -> bool:
        return layout[-1] < self.sites


class BestFirst:
    """Gives the layouts of one size in rising order of their harm on the key cells."""

    def __init__(self, groups: Groups, count: int) -> None:
        self._groups, self._dropped = groups, np.inf
        self._open = [(groups.harm(groups.everywhere(count)), groups.everywhere(count))]

    @property
    def bound(self) -> float:
        """No layout that is yet to be given does better."""
        return min(self._open[0][0] if self._open else np.inf, self._dropped)

    def advance(self, cutoff: float, threads: Executor) -> Layout | None:
        """Splits the few most hopeful layouts; or, if the most hopeful is one of single sites, gives that."""
        groups, narrower = self._groups, list[Layout]()
        if self._open and groups.is_of_sites(self._open[0][1]):
            return heapq.heappop(self._open)[1]
        for _ in range(SPLITS_AT_ONCE):
            if self._open and not groups.is_of_sites(self._open[0][1]):
                narrower += groups.split(heapq.heappop(self._open)[1])
        for harm, layout in zip(threads.map(lambda each: groups.harm(each, cutoff), narrower), narrower, strict=True):
            if harm < cutoff:
                heapq.heappush(self._open, (harm, layout))
            else:
                self._dropped = min(self._dropped, harm)
        return None


def _table(impacts: ReducibleImpacts) -> tuple[_Table, _Doses | None]:
    pairs, cells = impacts.pairs, np.diff(impacts.pairs.cell_start)
    weight = pairs.intake_mg / np.maximum(np.repeat(pairs.slack, cells), 1e-200)
    order = np.lexsort((-pairs.worth, -cells))
    layers = [pairs.cell_start[order[cells[order] > layer]] + layer for layer in range(cells.max())]
    cell, people_each = np.concatenate(layers), pairs.worth.max() / MOST_WORTH
    share = np.zeros((2 * len(impacts.sites) - 1, len(cell)), np.uint8)
    _fill_shares(pairs, cell, share)
    table = _Table(
        layer_start=np.cumsum([0, *map(len, layers)]),
        share=share,
        weight=(np.minimum(weight[cell], HEAVIEST) * WEIGHT_STEPS).astype(np.uint16),
        worth=(pairs.worth[order] / people_each).astype(np.uint32),
        people_each=people_each,
    )
    if impacts.response is None:
        return table, None
    cell_mg = (pairs.intake_mg[cell] / WHOLE).astype(np.float32)
    return table, _Doses(impacts.response_table, cell_mg, pairs.fixed_mg[order].astype(np.float32))


@kernel
def _fill_shares(pairs: Pairs, cell: np.ndarray, share: np.ndarray) -> None:
    for at in range(len(cell)):
        for entry in range(pairs.entry_start[cell[at]], pairs.entry_start[cell[at] + 1]):
            share[pairs.site[entry], at] = min(int(pairs.share[entry] * WHOLE) + 1, WHOLE)


def _merges(table: _Table, sites: int) -> np.ndarray:
    """As SciPy lists them: the two halves of each group, their distance, and its size. Later groups are looser."""
    if sites == 1:
        return np.zeros((0, 4))
    worth = np.concatenate([table.worth[:count] for count in np.diff(table.layer_start)]).cumsum(dtype=float)
    compared = np.searchsorted(worth, (np.arange(COMPARED_CELLS) + 0.5) / COMPARED_CELLS * worth[-1])
    return scipy.cluster.hierarchy.linkage(table.share[:sites, compared].astype(float), "ward")


@helper
def _remove(table: _Table, layout: np.ndarray, start: int, end: int, removed: np.ndarray) -> None:
    """What the layout removes from each of these cells."""
    removed[: end - start] = 0
    for group in layout:
        share = table.share[group, start:end]
        for at in range(len(share)):
            removed[at] = np.uint8(min(np.uint16(np.uint16(removed[at]) + np.uint16(share[at])), np.uint16(WHOLE)))


@kernel
def _harmed(
    table: _Table, doses: _Doses, layout: np.ndarray, enough: float, removed: np.ndarray, left_mg: np.ndarray
) -> float:
    total = 0.0
    for first in range(0, len(table.worth), PAIRS_AT_ONCE):
        left_mg[:] = 0
        for layer in range(len(table.layer_start) - 1):
            start = table.layer_start[layer] + first
            end = min(start + PAIRS_AT_ONCE, table.layer_start[layer + 1])
            if end <= start:
                break
            _remove(table, layout, start, end, removed)
            cell_mg = doses.cell_mg[start:end]
            for at in range(len(cell_mg)):
                left_mg[at] += cell_mg[at] * np.float32(np.uint8(WHOLE - removed[at]))
        worth, fixed_mg = table.worth[first : first + PAIRS_AT_ONCE], doses.fixed_mg[first : first + PAIRS_AT_ONCE]
        for at in range(len(worth)):
            total += table.people_each * worth[at] * tabled_share(doses.curve, fixed_mg[at] + left_mg[at])
        if total > enough:
            break
    return total


@kernel
def _dosed(table: _Table, layout: np.ndarray, enough: float, removed: np.ndarray, left: np.ndarray) -> float:
    total = 0.0
    for first in range(0, len(table.worth), PAIRS_AT_ONCE):
        left[:] = 0
        for layer in range(len(table.layer_start) - 1):
            start = table.layer_start[layer] + first
            end = min(start + PAIRS_AT_ONCE, table.layer_start[layer + 1])
            if end <= start:
                break
            _remove(table, layout, start, end, removed)
            weight = table.weight[start:end]
            for at in range(len(weight)):
                left[at] += np.uint32(np.uint32(weight[at]) * np.uint32(np.uint8(WHOLE - removed[at])))
        worth, dosed = table.worth[first : first + PAIRS_AT_ONCE], np.uint64(0)
        for at in range(len(worth)):
            dosed += np.uint64(worth[at]) * np.uint64(left[at] > np.uint32(WHOLE * WEIGHT_STEPS))
        total += dosed * table.people_each
        if total > enough:
            break
    return total
