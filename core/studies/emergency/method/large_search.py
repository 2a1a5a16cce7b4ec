"""The search where exact pairs would not fit in memory, and for the people harmed, whose curve no LP follows closely.

Key cells suggest layouts and bound them, and sweeps score them exactly.
There is an answer at every moment, so any step may be cut short by the time limit.
"""

import contextlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from core.detection.doses import DoseResponse
from core.runtime import kernels
from core.runtime.deadline import Deadline, OutOfTime, until
from core.runtime.progress import Progress, silent
from core.studies.emergency.method.enumeration import explore, new_stack
from core.studies.emergency.method.groups import BestFirst, Groups
from core.studies.emergency.method.incumbents import Incumbents
from core.studies.emergency.method.master import Master
from core.studies.emergency.method.reducible_impacts import ReducibleImpacts, TooManyPairs, key_impacts
from core.studies.emergency.method.search import FEW_BOOSTERS, search
from core.studies.emergency.problem import Case
from core.studies.emergency.solution import PROOF, Curve

CLOSE_ENOUGH = 0.01  # a gap that is small beside what the model can tell
MOST_EXACT_SHARES = 100_000_000  # cells × sites, for each of which the groups keep two bytes
MOST_PROBES, MOST_ROUNDS = 3, 3
MOST_REFUTED = 8  # layouts that the key cells flatter, after which the bound has stalled
MOST_REFUTED_EXACTLY = 50  # where only the rounding of the shares flatters them, and a sweep is quick
MOST_RESCORED = 8  # of the layouts that the search for the least mass has seen
RESCORING_SHARE = 0.2  # of the time
MAIN_SHARE = 0.7  # of the time for bounds goes to the most boosters, which is the layout that is shown first


class LargeSearch:
    def __init__(
        self,
        case: Case,
        best: Incumbents,
        deadline: Deadline,
        progress: Progress,
        show: Callable[[Curve], None],
        exact: ReducibleImpacts | None = None,
    ) -> None:
        """Pairs that are `exact` take the place of the key cells, and the gap is then closed if it can be."""
        self._exact = exact if exact and len(exact.pairs.intake_mg) * len(exact.sites) <= MOST_EXACT_SHARES else None
        self._close_enough = PROOF if self._exact else CLOSE_ENOUGH
        self._case, self._best, self._deadline, self._show = case, best, deadline, show
        self._sites, self._most = case.network.nodes.find(best.candidates, ""), case.settings.boosters
        self._progress = until(deadline, lambda _, message: progress(deadline.used_share, message))
        self._threads, self._was_cut_short = ThreadPoolExecutor(kernels.threads()), False

    def run(self) -> Curve:
        has_stalled = False
        with self._threads, contextlib.suppress(OutOfTime, TooManyPairs):
            self._progress(0, "Searching for good layouts")
            if not self._open_counts():
                has_stalled = True
            elif self._case.settings.impact == "mass":
                has_stalled = self._for_mass()
            else:
                has_stalled = self._for_people()
        return self._best.curve(has_stalled)

    def _open_counts(self) -> list[int]:
        """The most boosters first."""
        return [count for count in (self._most, *range(1, self._most)) if self._best.gap(count) > self._close_enough]

    def _positions(self, count: int) -> np.ndarray:
        return np.flatnonzero(np.isin(self._best.candidates, self._best.nodes[count]))

    def _offer(self, layouts: Sequence[Sequence[int]]) -> list[float]:
        harms = self._best.offer([[self._best.candidates[at] for at in each] for each in layouts], self._progress)
        self._show(self._best.curve())
        return harms

    def _for_mass(self) -> bool:
        impacts, best = key_impacts(self._case, self._sites, (), self._progress), self._best
        share = self._deadline.share(1 - RESCORING_SHARE)
        curve, seen = search(impacts, best.candidates, self._most, share, self._progress)
        for count, layout in enumerate(curve.layouts):
            best.raise_bound(count, layout.bound)
        best.offer([layout.nodes for layout in curve.layouts[::-1]], lambda *_: None)  # the bounds are no use without
        best.offer(seen[-MOST_RESCORED:], self._progress)
        return curve.is_final

    def _for_people(self) -> bool:
        """The cells are chosen again whenever they flatter the best layout, if there is time."""
        for rounds_left in range(MOST_ROUNDS - 1, -1, -1):
            before_s = self._deadline.left_s
            probes = [self._positions(count) for count in range(self._most, 0, -1)[:MOST_PROBES]]
            impacts = self._exact or key_impacts(self._case, self._sites, probes, self._progress)
            if not len(impacts.scenario):
                return True
            groups = Groups(impacts)
            may_repeat_s = before_s - self._deadline.left_s if rounds_left and not self._exact else np.inf
            self._improve(groups)
            if self._should_repeat(groups, may_repeat_s):
                continue
            self._bound(impacts, groups)
            if not self._should_repeat(groups, may_repeat_s):
                break
        return self._deadline.left_s > 0 and not (self._exact and self._was_cut_short)

    def _should_repeat(self, groups: Groups, takes_s: float) -> bool:
        best, most = self._best, self._most
        is_flattered = groups.harm(tuple(self._positions(most))) < (1 - 2 * CLOSE_ENOUGH) * best.harm[most]
        return is_flattered and best.gap(most) > CLOSE_ENOUGH and self._deadline.left_s > 1.5 * takes_s

    def _improve(self, groups: Groups) -> None:
        """The most boosters first, and then each number from the layout with one fewer."""
        quick = self._deadline.share(1 / 3)
        self._offer([groups.improved(self._positions(self._most).tolist(), self._most, self._threads, quick)])
        layouts: list[Sequence[int]] = [()]
        for count in range(1, self._most):
            self._progress(0, "Searching for good layouts")
            layouts.append(groups.improved(layouts[-1], count, self._threads, quick))
        self._offer(layouts[1:])

    def _bound(self, impacts: ReducibleImpacts, groups: Groups) -> None:
        """With many boosters there are too many layouts of groups, and the LP's bound is the better one."""
        counts, master = self._open_counts(), None
        for done, count in enumerate(counts):
            is_main = count == self._most and len(counts) > 1
            share = self._deadline.share(MAIN_SHARE if is_main else 1 / (len(counts) - done))
            if count > FEW_BOOSTERS:
                master = master or Master(impacts.linearised())
                if relaxed := master.relax(count, share, self._progress):
                    self._best.raise_bound(count, relaxed.bound)
            if count <= FEW_BOOSTERS or self._exact:
                self._branch(groups, count, share)
            self._show(self._best.curve())

    def _branch(self, groups: Groups, count: int, deadline: Deadline) -> None:
        best, layouts, refuted = self._best, BestFirst(groups, count), 0
        while deadline.left_s and refuted < (MOST_REFUTED_EXACTLY if self._exact else MOST_REFUTED):
            best.raise_bound(count, min(layouts.bound, best.harm[count]))
            if best.gap(count) <= self._close_enough:
                break
            self._progress(0, "Bounding the layouts")
            if layout := layouts.advance(best.harm[count], self._threads):
                before = best.harm[count]
                refuted = 0 if self._offer([layout])[0] < before else refuted + 1
        self._was_cut_short |= not deadline.left_s


def compile_kernels(case: Case) -> None:
    """Those that no small case needs."""
    impacts = key_impacts(case, case.taps, [np.arange(2)], silent)
    Groups(impacts).harm((0, 1))
    curved = replace(impacts, response=DoseResponse(1.0, 1.0))
    Groups(curved).harm((0, 1))
    for is_mass in (False, True):
        slack = np.full_like(impacts.pairs.slack, -1.0) if is_mass else impacts.pairs.slack
        Master(replace(impacts, pairs=impacts.pairs._replace(slack=slack)), is_pooled=True)
    pool = Master(impacts).pool()
    explore(pool, new_stack(len(pool.worth), np.ones(len(impacts.sites), bool), 2), np.inf, 1)
