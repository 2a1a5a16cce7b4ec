"""What boosters can still change: the (scenario, tap) pairs that are harmed and can be helped.

With an instant reaction, ratio × contaminant - chlorine is conserved under mixing. The contaminant left is therefore
max(0, C - Σ y_b D_b / ratio), where C and the D_b are unreacted responses. A pair keeps a cell for each step in which
some booster reaches it, with the share of that step's intake that each booster alone would remove.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core import kernels, limits
from core.errors import InputError
from core.kernels import helper, kernel
from core.progress import Progress
from core.studies.emergency.case import Case
from core.transport import lanes
from core.transport.lanes import LANES
from core.transport.operator import Program
from core.transport.order import Graph
from core.transport.sweep import Block, apply_row, concentrations, sweep

MG_PER_G = 1_000
NEGLIGIBLE = 1e-9  # of a cell's intake, or of the harmful dose
MOST_VALUES_AT_ONCE = 40_000_000


class Pairs(NamedTuple):
    """Pair p has the cells from cell_start[p], and cell c the entries from entry_start[c]."""

    worth: np.ndarray  # expected people; or expected grams for each mg taken in
    slack: np.ndarray  # the mg that its cells may still hold without dosing it; -1 when harm is the mass itself
    cell_start: np.ndarray
    intake_mg: np.ndarray
    entry_start: np.ndarray
    site: np.ndarray
    share: np.ndarray


@dataclass(frozen=True, eq=False)
class Stakes:
    sites: np.ndarray
    pairs: Pairs
    scenario: np.ndarray  # of each pair
    node: np.ndarray  # of each pair
    by_scenario: np.ndarray  # the expected harm with no new booster
    by_node: np.ndarray

    @property
    def baseline(self) -> float:
        return float(self.by_scenario.sum())


class _Chlorine(NamedTuple):
    """From one start time, at the (step, tap) places that matter: [block, place, lane], and [block, place] masks."""

    place: np.ndarray  # [step, node], or -1
    mg_l: np.ndarray
    present: np.ndarray
    site: np.ndarray  # [block, lane]: -1 for an existing booster


def stakes_of(case: Case, sites: np.ndarray, progress: Progress, scenarios: np.ndarray | None = None) -> Stakes:
    settings, taps, end_s = case.settings, case.taps, case.operator.end_s
    is_mass = settings.impact == "mass"
    scenarios = np.arange(len(case.points)) if scenarios is None else scenarios
    scenarios = scenarios[np.lexsort((case.operator.place[case.points[scenarios]], case.start_s[scenarios]))]
    by_scenario, by_node = np.zeros(len(case.points)), np.zeros(len(case.network.nodes))
    at_once = max(1, min(2 * LANES, MOST_VALUES_AT_ONCE // case.intake_l.size))
    parts: list[tuple[np.ndarray, np.ndarray, Pairs]] = []

    def follow(group: np.ndarray, plumes: np.ndarray) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray, Pairs]]]:
        """Scenarios whose boosters start together share their chlorine. Returns [scenario, tap] harms, and pairs."""
        start_s, until_s = case.start_s[group[0]], case.counted_until_s[group[0]]
        intake_l = case.intake_l * (end_s <= until_s)[:, None]
        taken_mg = np.einsum("sti,ti->si", plumes, intake_l)
        worth = np.outer(case.chance[group], np.full(len(taps), 1 / MG_PER_G) if is_mass else case.people[taps])
        found = []
        if np.isfinite(start_s):
            first = int(np.searchsorted(end_s, start_s, side="right"))
            matters = taken_mg > 0
            if not is_mass:
                matters = taken_mg > settings.threshold_mg
                matters &= np.einsum("sti,ti->si", plumes[:, :first], intake_l[:first]) <= settings.threshold_mg
            wanted = ((plumes > 0) & matters[:, None]).any(axis=0) & (intake_l > 0) & (end_s > start_s)[:, None]
            chlorine = _chlorine(case, sites, start_s, wanted) if wanted.any() else None
            for at, scenario in enumerate(group if chlorine else ()):
                kept, pairs = _pairs(case, chlorine, plumes[at], intake_l, np.flatnonzero(matters[at]), taken_mg[at])  # type: ignore[arg-type]
                found.append((np.full(len(kept), scenario), taps[kept], pairs._replace(worth=worth[at, kept])))
        return worth * (taken_mg if is_mass else taken_mg > settings.threshold_mg), found

    with ThreadPoolExecutor(kernels.threads()) as pool:
        for start in range(0, len(scenarios), at_once):
            progress(start / len(scenarios), "Following the contaminant and the chlorine")
            some = scenarios[start : start + at_once]
            plumes = concentrations(case.operator, case.intrusions(some), taps)
            cuts = np.unique(case.start_s[some], return_index=True)[1][1:]
            groups = np.split(some, cuts)
            for group, (harm, found) in zip(groups, pool.map(follow, groups, np.split(plumes, cuts)), strict=True):
                by_scenario[group] = harm.sum(axis=1)
                by_node[taps] += harm.sum(axis=0)
                parts += found
            if sum(len(pairs.site) for *_, pairs in parts) > limits.BOOSTER_EFFECTS:
                raise InputError(
                    f"The boosters meet the contaminant more than {limits.BOOSTER_EFFECTS:,} times, which is the "
                    "limit. Choose fewer sources or possible sites, or a longer step."
                )
    if is_mass and settings.accounting == "wst":
        injected_g = settings.mass_rate_mg_min * 60 * min(settings.injection_h or np.inf, end_s[-1] / 3_600) / MG_PER_G
        by_scenario = np.where(np.isfinite(case.start_s), by_scenario, case.chance * injected_g)
    return Stakes(sites, *_joined(parts), by_scenario, by_node)


def _joined(parts: list[tuple[np.ndarray, np.ndarray, Pairs]]) -> tuple[Pairs, np.ndarray, np.ndarray]:
    def joined(arrays: list[np.ndarray], kind: type) -> np.ndarray:
        return np.concatenate([np.empty(0, kind), *arrays], dtype=kind)

    def starts(arrays: list[np.ndarray]) -> np.ndarray:
        return np.append(0, joined([np.diff(each) for each in arrays], np.int64).cumsum())

    worth, slack, cell_start, intake_mg, entry_start, site, share = (
        [pairs[at] for *_, pairs in parts] for at in range(len(Pairs._fields))
    )
    pairs = Pairs(
        joined(worth, float),
        joined(slack, float),
        starts(cell_start),
        joined(intake_mg, float),
        starts(entry_start),
        joined(site, np.uint16),
        joined(share, np.float32),
    )
    return pairs, joined([part[0] for part in parts], int), joined([part[1] for part in parts], int)


def _chlorine(case: Case, sites: np.ndarray, start_s: float, wanted: np.ndarray) -> _Chlorine:
    operator, every = case.operator, np.concatenate([sites, case.existing])
    blocks, places = max(-(-len(every) // LANES), 1), int(wanted.sum())
    place = np.full((len(wanted), len(case.network.nodes)), -1, np.int32)
    place[:, case.taps] = np.where(wanted, wanted.cumsum().reshape(wanted.shape) - 1, -1)
    found = _Chlorine(
        place,
        np.empty((blocks, places, LANES), np.float32),
        np.zeros((blocks, places), np.uint64),
        np.full((blocks, LANES), -1),
    )
    steps = np.flatnonzero(wanted.any(axis=1))[-1] + 1
    first = np.searchsorted(operator.end_s, start_s, side="right")
    rank = np.argsort(np.argsort(operator.place[every], kind="stable"))

    def record(block: Block, lane_sites: np.ndarray) -> None:
        at = rank[lane_sites[0]] // LANES
        found.site[at, : len(lane_sites)] = np.where(lane_sites < len(sites), lane_sites, -1)
        _record(operator.program, operator.graph, block, first, steps, place, found.mg_l[at], found.present[at])

    sweep(operator, case.boosting(every, start_s), record)
    return found


@kernel
def _record(
    program: Program,
    graph: Graph,
    block: Block,
    first: int,
    steps: int,
    place: np.ndarray,
    mg_l: np.ndarray,
    present: np.ndarray,
) -> None:
    for step in range(first, steps):
        for row in range(program.step_start[step], program.step_start[step + 1]):
            if apply_row(program, graph, block, step, row) and place[step, program.node[row]] >= 0:
                at, value = place[step, program.node[row]], lanes.load(block.value, program.slot[row])
                lanes.store(mg_l, at, value)
                present[at] = lanes.above(value, 0.0)


def _pairs(
    case: Case, chlorine: _Chlorine, plume: np.ndarray, intake_l: np.ndarray, harmed: np.ndarray, taken_mg: np.ndarray
) -> tuple[np.ndarray, Pairs]:
    """The harmed taps that can be helped, and their pairs. `taken_mg` is lowered by what existing boosters remove."""
    settings, cells = case.settings, len(harmed) * len(plume)
    entries = int(np.bitwise_count(chlorine.present).sum())
    pairs = Pairs(
        np.empty(0),
        np.empty(len(harmed)),
        np.zeros(len(harmed) + 1, int),
        np.empty(cells),
        np.zeros(cells + 1, int),
        np.empty(entries, np.uint16),
        np.empty(entries, np.float32),
    )
    kept = np.empty(len(harmed), int)
    threshold_mg = -1.0 if settings.impact == "mass" else settings.threshold_mg
    count = _fill(chlorine, plume, intake_l, case.taps, harmed, settings.ratio, threshold_mg, taken_mg, kept, pairs)
    cells = pairs.cell_start[count]
    entries = pairs.entry_start[cells]
    sizes = (0, count, count + 1, cells, cells + 1, entries, entries)
    return kept[:count], Pairs(*(array[:size].copy() for array, size in zip(pairs, sizes, strict=True)))


@helper
def _add_entries(
    chlorine: _Chlorine, place: int, demand_mg_l: float, pairs: Pairs, first: int
) -> tuple[int, float, float]:
    """Returns the end of the entries, the share that existing boosters leave, and the new boosters' total share."""
    end, left, total = first, 1.0, 0.0
    for block in range(len(chlorine.site)):
        present = chlorine.present[block, place]
        while present:
            lane = lanes.first_lane(present)
            present &= present - np.uint64(1)
            share = min(chlorine.mg_l[block, place, lane] / demand_mg_l, 1.0)  # infinite at a ratio of 0
            if chlorine.site[block, lane] < 0:
                left -= share
            elif share > NEGLIGIBLE:
                pairs.site[end], pairs.share[end] = chlorine.site[block, lane], share
                end += 1
    if left <= 0:
        return first, 0.0, 0.0
    for entry in range(first, end):
        pairs.share[entry] = min(pairs.share[entry] / left, 1.0)
        total += pairs.share[entry]
    return end, left, total


@helper
def _repeats(pairs: Pairs, before: int, first: int, end: int) -> bool:
    if first - before != end - first:
        return False
    for at in range(end - first):
        if pairs.site[before + at] != pairs.site[first + at] or pairs.share[before + at] != pairs.share[first + at]:
            return False
    return True


@kernel
def _fill(
    chlorine: _Chlorine,
    plume: np.ndarray,
    intake_l: np.ndarray,
    taps: np.ndarray,
    harmed: np.ndarray,
    ratio: float,
    threshold_mg: float,
    taken_mg: np.ndarray,
    kept: np.ndarray,
    pairs: Pairs,
) -> int:
    count = 0
    for tap in harmed:
        first_cell = cell = pairs.cell_start[count]
        fixed_mg, open_mg, stubborn_mg = 0.0, 0.0, 0.0
        for step in range(len(plume)):
            intake_mg, place = plume[step, tap] * intake_l[step, tap], chlorine.place[step, taps[tap]]
            if place < 0 or intake_mg <= max(NEGLIGIBLE * threshold_mg, 0.0):
                fixed_mg += intake_mg
                continue
            first = pairs.entry_start[cell]
            end, left, total = _add_entries(chlorine, place, ratio * plume[step, tap], pairs, first)
            if end == first:
                fixed_mg += intake_mg * left
                continue
            open_mg, stubborn_mg = open_mg + intake_mg * left, stubborn_mg + intake_mg * left * max(1 - total, 0.0)
            if cell > first_cell and _repeats(pairs, pairs.entry_start[cell - 1], first, end):
                pairs.intake_mg[cell - 1] += intake_mg * left
            else:
                pairs.intake_mg[cell], pairs.entry_start[cell + 1] = intake_mg * left, end
                cell += 1
        taken_mg[tap] = fixed_mg + open_mg
        if cell > first_cell and (threshold_mg < 0 or fixed_mg + stubborn_mg <= threshold_mg < taken_mg[tap]):
            kept[count], pairs.slack[count] = tap, threshold_mg - fixed_mg if threshold_mg >= 0 else -1.0
            count += 1
            pairs.cell_start[count] = cell
    return count
