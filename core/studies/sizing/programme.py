"""The split-pipe LP of Alperovits and Shamir (1977), with the flows free to move a little.

Columns: each pipe's share of each size; then, for each load, each node's head, each link's change of flow, and each
node's head under and over its limits, which is heavily charged. One row for each link ties its head loss to its two
ends, so losses add up to zero round every loop. With no change of flow allowed, the LP is exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pulp
from scipy import sparse

from core import milp
from core.lp import Lp
from core.milp import Deadline
from core.network.loads import Load
from core.network.model import LinkKind, NodeKind
from core.progress import Progress
from core.studies.sizing.bench import State
from core.studies.sizing.problem import Problem

CLOSED, AT_WORK = 2, 4
SCALE = 1e4  # the objective of the design that the LP starts from
CHARGE = 2 * SCALE  # for a metre outside a limit
LEAST_SHARE = 1e-6
GREATEST_LOSS_M = 1e5  # a size that would lose more is of no use, and would upset the solver
PUMP_SLOPE = 2 / 3  # of head over flow, at the design point of EPANET's one-point curve


class Programme(NamedTuple):
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    rows: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    unit_cost: float  # of 1 in the objective

    def lp(self) -> Lp:
        lp = Lp(self.cost, self.lower, self.upper)
        lp.add_rows(self.rows, self.row_lower, self.row_upper)
        return lp


def build(
    problem: Problem,
    design: np.ndarray,
    loads: Sequence[Load],
    states: Sequence[State],
    reach_m3s: np.ndarray,
    margin_m: float,
    holds_velocity: bool = True,
) -> Programme:
    """About a design and its states. `reach_m3s` is [load, link]: how far each flow may move."""
    nodes, links, pipes = problem.network.nodes, problem.network.links, problem.pipes
    count, sizes = design.shape
    unit_cost = float((problem.cost * design).sum()) / SCALE
    pipe_of, share = np.repeat(np.arange(count), sizes), np.arange(design.size)
    entries = [(pipe_of, share, np.ones(design.size)), (count + pipe_of, share, problem.breaks.ravel())]
    row_lower, row_upper = [np.ones(count), np.full(count, -np.inf)], [np.ones(2 * count)]
    cost, lower, upper = [problem.cost.ravel() / unit_cost], [np.zeros(design.size)], [np.ones(design.shape)]
    area_m2, every_link, every_node = problem.area_m2, np.arange(len(links)), np.arange(len(nodes))
    is_junction, row, column = nodes.kind == NodeKind.JUNCTION, 2 * count, design.size
    limits = [problem.limits(load) for load in loads]
    for (_, _, fastest), state in zip(limits, states, strict=True):
        upper[0][:, :-1] *= np.abs(state.flow_m3s[pipes, None]) <= fastest * area_m2[:-1] * (1 - 1e-5)
    narrowest_m2 = area_m2[upper[0].argmax(axis=1)]

    for (least_m, most_m, fastest), state, reach in zip(limits, states, reach_m3s, strict=True):
        flow, drop_m = state.flow_m3s, state.head_m[links.start] - state.head_m[links.end]
        size_m3s = np.abs(flow) + 1e-9
        loss_m, more_m = (
            np.add(*problem.losses_m(pipes, problem.diameter_m, size_m3s[pipes] * by)) for by in (1, 1.001)
        )
        upper[0][:, :-1] *= loss_m[:, :-1] < GREATEST_LOSS_M
        slope = np.abs(drop_m) / size_m3s * np.where(links.kind == LinkKind.PUMP, PUMP_SLOPE, 1.9)
        slope[pipes] = ((more_m - loss_m) * design).sum(axis=1) / (0.001 * size_m3s[pipes])
        is_closed, works = state.link_state <= CLOSED, state.link_state == AT_WORK
        regulates = works & np.isin(links.kind, (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV))
        slope[is_closed | regulates | (works & (links.kind == LinkKind.PBV))] = 0
        side_m = drop_m.copy()
        side_m[pipes] = 0
        row_lower.append(np.where(is_closed, -np.inf, np.where(regulates, 0, side_m)))
        row_upper.append(
            np.where(
                is_closed,
                np.where(links.kind == LinkKind.CHECK_VALVE_PIPE, 0, np.inf),
                np.where(regulates, np.inf, side_m),
            )
        )

        head, change, under, over = column + np.cumsum([0, len(nodes), len(links), len(nodes)])
        unit_m3s = np.median(size_m3s) + size_m3s.mean() / 10
        signed_m = np.minimum(loss_m, GREATEST_LOSS_M) * np.sign(flow[pipes, None])
        balance, limit = row + len(links), row + len(links) + len(nodes)
        entries += [
            (row + pipes[pipe_of], share, -signed_m.ravel()),
            (row + every_link, change + every_link, -slope * unit_m3s),
        ]
        for ends, sign in ((links.start, 1.0), (links.end, -1.0)):
            entries += [
                (row + every_link, head + ends, np.full(len(links), sign)),
                (balance + ends, change + every_link, sign * is_junction[ends]),
            ]
        entries += [
            (limit + every_node, first + every_node, np.full(len(nodes), sign))
            for first, sign in ((head, 1.0), (under, 1.0), (over, -1.0))
        ]
        row_lower += [np.zeros(len(nodes)), least_m + margin_m]
        row_upper += [np.zeros(len(nodes)), most_m - margin_m]

        is_held = ~is_junction
        is_held[links.end[works & (links.kind == LinkKind.PRV)]] = is_held[
            links.start[works & (links.kind == LinkKind.PSV)]
        ] = True
        reach = reach * ~(is_closed | (works & (links.kind == LinkKind.FCV)))
        most_m3s = np.full(len(links), np.inf)
        most_m3s[pipes] = np.maximum(
            fastest * (narrowest_m2 if holds_velocity else area_m2[-1]) * (1 - 1e-3), size_m3s[pipes]
        )
        is_one_way = np.isin(links.kind, (LinkKind.CHECK_VALVE_PIPE, LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV))
        least_m3s = np.where(is_one_way, np.minimum(flow, 0), -most_m3s)
        lower += [
            np.where(is_held, state.head_m, -np.inf),
            np.maximum(-reach, least_m3s - flow) / unit_m3s,
            np.zeros(2 * len(nodes)),
        ]
        upper += [
            np.where(is_held, state.head_m, np.inf),
            np.minimum(reach, most_m3s - flow) / unit_m3s,
            np.full(2 * len(nodes), np.inf),
        ]
        cost += [np.zeros(len(nodes) + len(links)), np.full(2 * len(nodes), CHARGE)]
        row, column = limit + len(nodes), over + len(nodes)

    at_row, at_column, values = map(np.concatenate, zip(*entries, strict=True))
    kept = np.abs(values) > 1e-9
    rows = sparse.csr_array((values[kept], (at_row[kept], at_column[kept])), shape=(row, column))
    return Programme(
        np.concatenate(cost),
        np.concatenate(lower),
        np.concatenate(upper, axis=None),
        rows,
        np.concatenate(row_lower),
        np.concatenate(row_upper),
        unit_cost,
    )


def design_in(problem: Problem, x: np.ndarray) -> np.ndarray:
    shares = x[: problem.cost.size].reshape(problem.cost.shape)
    shares = shares * (shares > LEAST_SHARE)
    return shares / shares.sum(axis=1, keepdims=True)


def solve_in_cbc(
    problem: Problem, programme: Programme, whole_sizes: np.ndarray | None, deadline: Deadline, progress: Progress
) -> tuple[np.ndarray | None, float, bool]:
    """The design, a bound on its cost, and whether it is the optimum.

    `whole_sizes` is [pipe, size]: those to choose one from for each pipe. Without it, pipes are split.
    """
    model, shares = pulp.LpProblem("sizing", pulp.LpMinimize), problem.cost.size
    upper = programme.upper.copy()
    upper[:shares] *= 1 if whole_sizes is None else whole_sizes.ravel()
    used = np.flatnonzero((programme.lower != 0) | (upper != 0))
    variables = [
        model.add_variable(
            f"x_{at}",
            low if low > -np.inf else None,
            high if high < np.inf else None,
            pulp.LpInteger if whole_sizes is not None and at < shares else pulp.LpContinuous,
        )
        for at, low, high in zip(used.tolist(), programme.lower[used].tolist(), upper[used].tolist(), strict=True)
    ]
    model += milp.total(variables, programme.cost[used])
    rows = programme.rows[:, used]
    for at, (low, high) in enumerate(zip(programme.row_lower.tolist(), programme.row_upper.tolist(), strict=True)):
        terms = slice(rows.indptr[at], rows.indptr[at + 1])
        total = milp.total((variables[each] for each in rows.indices[terms]), rows.data[terms])
        if len(total) and low > -np.inf:
            model += total == low if low == high else total >= low
        if len(total) and low < high < np.inf:
            model += total <= high
    outcome = milp.solve(model, deadline, progress=progress)
    x = np.zeros(len(upper))
    x[used] = [variable.varValue or 0 for variable in variables]
    if whole_sizes is not None:
        x = x.round()
    is_sound = outcome.found and np.allclose(x[:shares].reshape(problem.cost.shape).sum(axis=1), 1, atol=1e-4)
    return (
        design_in(problem, x) if is_sound else None,
        outcome.bound * programme.unit_cost,
        outcome.finished and is_sound,
    )
