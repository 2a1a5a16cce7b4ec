"""The cheapest split design near a given one: a sequence of LPs, each about EPANET's flows for the last."""

from collections.abc import Callable

import numpy as np

from core.lp import Lp
from core.milp import Deadline
from core.studies.sizing import programme
from core.studies.sizing.bench import Bench

MARGIN_M = 0.001  # kept inside each pressure limit, for EPANET's rounding
MOST_STEPS, SETTLING_STEPS = 30, 4
FIRST_REACH, LAST_REACH = 0.5, 0.002  # of a link's flow


def _scale_m3s(flow_m3s: np.ndarray) -> np.ndarray:
    """What a link's reach is a share of. A link with almost no flow must not hold back its whole loop."""
    return np.abs(flow_m3s) + 0.3 * np.median(np.abs(flow_m3s))


class Descent:
    def __init__(self, bench: Bench, deadline: Deadline, tick: Callable[[], None]) -> None:
        self._bench, self._deadline, self._tick = bench, deadline, tick
        self._last: Lp | None = None

    def step(
        self, design: np.ndarray, reach: np.ndarray | float, margin_m: float = MARGIN_M
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The next design from the one on the bench, and [load, link] flows before it."""
        bench, states = self._bench, self._bench.states()
        flow_m3s = np.array([state.flow_m3s for state in states])
        if not np.isfinite(flow_m3s).all():
            return None
        lp = programme.build(
            bench.problem,
            design,
            bench.loads,
            states,
            reach * _scale_m3s(flow_m3s),
            margin_m,
            bool(np.mean(reach) < 0.2),
        ).lp()
        if self._last:
            lp.start_from(self._last)
        found = lp.solve(self._deadline.left_s + 2)
        self._tick()
        if found is None:
            return None
        self._last = lp
        return programme.design_in(bench.problem, found.x), flow_m3s

    def run(self, design: np.ndarray, steps: int = MOST_STEPS, give_up_over: float = np.inf) -> np.ndarray:
        """A link's reach shrinks whenever its flow turns back. The last steps hold the flows, so the limits are met."""
        bench, cost = self._bench, self._bench.problem.cost
        reach = np.full((len(bench.loads), len(bench.problem.network.links)), FIRST_REACH)
        flows: list[np.ndarray] = []
        costs = [np.inf, np.inf]
        short_m = bench.put(design)
        for step in range(steps):
            if not self._deadline.left_s or not (found := self.step(design, reach)):
                break
            design, short_m = found[0], bench.put(found[0])
            flows, costs = [*flows[-2:], found[1]], [*costs[-2:], float((cost * design).sum())]
            if len(flows) == 3:
                change = flows[2] - flows[1]
                swings = (change * (flows[1] - flows[0]) < 0) & (np.abs(change) > 0.5 * reach * _scale_m3s(flows[1]))
                widest = FIRST_REACH * min(1, 3 * (1 - step / steps) ** 2)
                reach = np.clip(reach * np.where(swings, 0.4, 1.1), LAST_REACH, widest)
            if np.ptp(costs) < 1e-5 * costs[-1] and short_m < 0.1:
                break
            if step > 5 and short_m < 3 and costs[-1] - 5 * abs(costs[0] - costs[-1]) > give_up_over:
                return design
        for step in range(SETTLING_STEPS):
            if (short_m == 0 and flows) or not (found := self.step(design, 0.0, MARGIN_M * 3**step)):
                break
            design, short_m, flows = found[0], bench.put(found[0]), [found[1]]
        return design
