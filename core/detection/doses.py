"""People harmed by what they swallow, by a probit dose-response curve. See docs/sensors.md."""

from typing import NamedTuple

import numpy as np
import scipy  # which loads each of its parts when that is first used

from core.runtime.executors import executor_for
from core.runtime.kernels import helper, kernel
from core.runtime.progress import Progress
from core.transport import lanes
from core.transport.operator import Operator, Program
from core.transport.order import Graph
from core.transport.sweep import Block, Sources, apply_row, in_sweep_order, sweep
from core.units import DAY_S

# A float32's leading bits are nearly its logarithm. With these many left off, they index 64 doses to each doubling,
# between which the curve is straight to within 0.02 % of the people.
_FINE_BITS = 17
_LEAST_RISE = 1e-100  # so that no slope is zero
_LARGEST = int(np.finfo(np.float32).max.view(np.uint32))


class DoseResponse(NamedTuple):
    """The share harmed is Φ(slope × log10(dose / median)), as in Ostfeld and others (2008)."""

    median_mg: float  # swallowed by one person
    slope: float

    def share(self, dose_mg: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return scipy.special.ndtr(self.slope * np.log10(np.asarray(dose_mg, float) / self.median_mg))

    def line_below(self, low_mg: np.ndarray, high_mg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope of the chord between two doses, and how far it must be lowered to stay under the curve.

        The curve is convex up to some dose and concave beyond, so the chord is farthest above it where the two are
        first parallel. That is the lower root of a quadratic in the probit.
        """
        rise = np.maximum(self.share(high_mg) - self.share(low_mg), _LEAST_RISE)
        per_mg, spread = rise / np.maximum(high_mg - low_mg, _LEAST_RISE), np.log(10) / self.slope
        discriminant = spread**2 - 2 * np.log(per_mg * spread * self.median_mg * np.sqrt(2 * np.pi))
        probit = -spread - np.sqrt(np.maximum(discriminant, 0))
        parallel_mg = np.clip(self.median_mg * np.exp(spread * probit), low_mg, high_mg)
        return per_mg, np.maximum(self.share(low_mg) + per_mg * (parallel_mg - low_mg) - self.share(parallel_mg), 0)

    def table(self) -> np.ndarray:
        """For `tabled_share`: a kernel would spend most of its time on the logarithm and on Φ."""
        bits = np.minimum(np.arange((_LARGEST >> _FINE_BITS) + 3) << _FINE_BITS, _LARGEST)
        return self.share(bits.astype(np.uint32).view(np.float32)).astype(np.float32)


@helper
def tabled_share(table: np.ndarray, dose_mg: float) -> float:
    """Of a dose that is not negative."""
    bits = np.float32(dose_mg).view(np.uint32)
    at, beyond = bits >> _FINE_BITS, np.float32(bits & (2**_FINE_BITS - 1)) * np.float32(2.0**-_FINE_BITS)
    return table[at] + beyond * (table[at + 1] - table[at])


class Drinkers(NamedTuple):
    people: np.ndarray  # at each node
    drunk_l_day: float  # by each
    follows_demand: bool  # and not evenly through the day


class _Intake(NamedTuple):
    period: np.ndarray
    step_s: np.ndarray
    l_per_s: np.ndarray  # [period, node]: what one person drinks
    people: np.ndarray
    curve: np.ndarray


class _Tally(NamedTuple):
    dose_mg: np.ndarray  # [node, lane]: swallowed so far by each person
    share: np.ndarray  # [node, lane]: harmed so far
    harmed: np.ndarray  # [step, lane]: the people added in each step


def people_harmed(
    operator: Operator, sources: Sources, drinkers: Drinkers, response: DoseResponse, progress: Progress
) -> np.ndarray:
    """[intrusion, step]: by what they have swallowed before that step. A last column holds the whole run's."""
    pace = np.ones_like(operator.demand_m3s)
    if drinkers.follows_demand:
        mean_m3s = mean_demand_m3s(operator)
        np.divide(operator.demand_m3s, mean_m3s, out=pace, where=mean_m3s > 0)
    l_per_s = np.where(drinkers.people > 0, pace * drinkers.drunk_l_day / DAY_S, 0).astype(np.float32)
    intake = _Intake(operator.period, operator.step_s.astype(float), l_per_s, drinkers.people, response.table())

    count = len(sources.node)
    executor, order = executor_for(count), in_sweep_order(operator, sources.node)
    groups = [order[start : start + executor.block_size] for start in range(0, count, executor.block_size)]
    found = executor.map(_harmed_in_block, (operator, intake), [sources.some(group) for group in groups], progress)
    harmed = np.empty((count, len(operator.end_s) + 1), np.float32)
    for rows, group in zip(found, groups, strict=True):
        harmed[group] = rows
    harmed.flags.writeable = False
    return harmed


def mean_demand_m3s(operator: Operator) -> np.ndarray:
    """Of each node, over the run."""
    period_s = np.bincount(operator.period, operator.step_s, len(operator.demand_m3s))
    return np.average(operator.demand_m3s, axis=0, weights=period_s)


def _harmed_in_block(shared: tuple[Operator, _Intake], sources: Sources, progress: Progress) -> np.ndarray:
    operator, intake = shared
    steps, nodes = len(operator.end_s), len(operator.place)
    harmed = np.zeros((len(sources.node), steps + 1), np.float32)

    def reduce(block: Block, scenarios: np.ndarray) -> None:
        tally = _Tally(lanes.blocks(nodes), lanes.blocks(nodes), np.zeros((steps, lanes.LANES)))
        _swallow(operator.program, operator.graph, block, intake, tally)
        harmed[scenarios, 1:] = tally.harmed[:, : len(scenarios)].cumsum(axis=0).T

    sweep(operator, sources, reduce, progress)
    return harmed


@kernel
def _swallow(program: Program, graph: Graph, block: Block, intake: _Intake, tally: _Tally) -> None:
    for step in range(len(intake.period)):
        period = intake.period[step]
        for row in range(program.step_start[step], program.step_start[step + 1]):
            if not apply_row(program, graph, block, step, row):
                continue
            node = program.node[row]
            drunk_l = intake.l_per_s[period, node] * intake.step_s[step]
            if drunk_l == 0:
                continue
            before = lanes.load(tally.dose_mg, node)
            after = lanes.add_scaled(before, lanes.load(block.value, program.slot[row]), drunk_l)
            lanes.store(tally.dose_mg, node, after)
            grown = lanes.above(lanes.add_scaled(after, before, -1.0), 0.0)
            while grown:
                lane = lanes.first_lane(grown)
                share = max(tabled_share(intake.curve, tally.dose_mg[node, lane]), tally.share[node, lane])
                tally.harmed[step, lane] += intake.people[node] * (share - tally.share[node, lane])
                tally.share[node, lane] = share
                grown &= grown - np.uint64(1)
