"""Builds the transport operator of a network's hydraulics."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from core import limits
from core.errors import InputError
from core.network.file_units import M3_PER_FT3
from core.network.hydraulics import Hydraulics
from core.network.model import LinkKind, Network, NodeKind
from core.runtime import cache
from core.runtime.kernels import kernel
from core.runtime.progress import Progress, silent
from core.transport import routing, tanks
from core.transport.decay import NO_DECAY, Decay, Kinetics
from core.transport.mixing import Mixing, Splitter
from core.transport.order import Graph, graph_of, sort_nodes
from core.transport.plain_junctions import new_plan
from core.transport.segments import NONE, Rows, Segments, keeping_passages, new_rows, new_segments

GPM_PER_CFS = 448.831
STAGNANT_M3S = 0.005 / GPM_PER_CFS * M3_PER_FT3  # EPANET's 0.005 gpm
FLOW_ERROR = 0.01  # of a node's outflow: what EPANET's iterations may leave unbalanced there
SAMPLED_ROWS = 64  # one for each bit of a footprint
_STAGGER = 0.618  # of the sampled rows, so that they do not all fall on one node


class Program(NamedTuple):
    """The rows in the order that a sweep applies them, as flat arrays that it reads straight through."""

    step_start: np.ndarray
    node: np.ndarray
    role: np.ndarray
    slot: np.ndarray
    term_start: np.ndarray
    term_slot: np.ndarray
    term_weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Operator(cache.FrozenArrays):
    key: tuple[object, ...]
    program: Program
    slots: int
    graph: Graph
    start_s: np.ndarray  # of each step
    end_s: np.ndarray  # of each step: the time at which its concentrations hold
    period: np.ndarray  # of each step
    outflow_m3s: np.ndarray  # [period, node]: into links, to customers and to leaks; zero when stagnant
    demand_m3s: np.ndarray  # [period, node]: to customers
    direction: np.ndarray  # [period, link]: 1, -1, or 0 when stagnant
    place: np.ndarray  # of each node in a walk downstream, so that nodes close in it share their plumes
    unmixed_share: np.ndarray  # of each node: the share of the run in which it mixes incompletely
    cautions: tuple[str, ...]

    @property
    def step_s(self) -> np.ndarray:
        return self.end_s - self.start_s

    @cached_property
    def footprint(self) -> np.ndarray:
        """Of each node: a bit for each of a sample of the rows, if any of its water reaches that row."""
        spread = np.arange(SAMPLED_ROWS) + np.arange(SAMPLED_ROWS) * _STAGGER % 1
        sampled = np.unique((spread * len(self.program.node) / SAMPLED_ROWS).astype(np.int64))
        footprint = np.zeros(len(self.place), np.uint64)
        _trace_back(self.program, np.append(-1, sampled), np.zeros(self.slots, np.uint64), footprint)
        return footprint


@kernel
def _trace_back(program: Program, sampled: np.ndarray, from_slot: np.ndarray, footprint: np.ndarray) -> None:
    bit = len(sampled) - 2
    for row in range(len(program.node) - 1, -1, -1):
        at = np.uint64(row)
        reached, from_slot[program.slot[at]] = from_slot[program.slot[at]], 0
        if row == sampled[bit + 1]:
            reached, bit = reached | np.uint64(1) << np.uint64(bit), bit - 1
        footprint[program.node[at]] |= reached
        if reached:
            for term in range(program.term_start[at], program.term_start[at + np.uint64(1)]):
                from_slot[program.term_slot[term]] |= reached


def build_operator(
    network: Network,
    hydraulics: Hydraulics,
    step_s: int = 300,
    decay: Decay = NO_DECAY,
    mixing: Mixing | None = None,
    progress: Progress = silent,
) -> Operator:
    """Cut each hydraulic period into steps of `step_s` and route the water. Without `mixing`, junctions mix fully."""
    key = ("operator", hydraulics.key, step_s, decay, mixing)
    return cache.results.remember(key, lambda: route(key, network, hydraulics, step_s, decay, mixing, progress)[0])


def steps_of(network: Network, hydraulics: Hydraulics, step_s: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The period, the start and the end of each step."""
    if hydraulics.end_s == 0:
        raise InputError(" ".join(["There is no time to follow the water through.", *hydraulics.cautions]))
    steps_in = -(-hydraulics.period_s // step_s)
    limits.check_node_steps(len(network.nodes), int(steps_in.sum()), limits.NODE_STEPS, "quality")
    period = np.repeat(np.arange(len(steps_in)), steps_in)
    first_step = np.cumsum(steps_in) - steps_in
    start_s = hydraulics.time_s[period] + (np.arange(len(period)) - first_step[period]) * step_s
    return period, start_s, np.append(start_s[1:], hydraulics.end_s)


def route(
    key: tuple[object, ...],
    network: Network,
    hydraulics: Hydraulics,
    step_s: int,
    decay: Decay | None,
    mixing: Mixing | None,
    progress: Progress,
) -> tuple[Operator, np.ndarray]:
    """With no `decay`, it is left to be applied later: the array then has each term's vessel and step of entry."""
    nodes, links = len(network.nodes), len(network.links)
    period_of, start_s, end_s = steps_of(network, hydraulics, step_s)
    steps_in = np.bincount(period_of, minlength=len(hydraulics.time_s))
    first_step = np.cumsum(steps_in) - steps_in

    graph, vessels, kinetics = graph_of(network), _vessels(network), Kinetics(network, decay or NO_DECAY)
    splitter = Splitter(network, mixing)
    segments, rows = _room(network, len(start_s), len(splitter.sites))
    if decay is None:
        segments, rows = keeping_passages(segments, rows)
    most_tags = int(np.diff(graph.start).max()) * (len(start_s) + 2)
    memory = routing.Memory(
        np.zeros(links, np.int8), np.full(nodes, NONE, np.int32), np.zeros(most_tags, np.int8), new_plan(nodes, links)
    )
    order, inflows, stack = np.empty((3, nodes), np.int32)
    step_start = np.zeros(len(start_s) + 1, np.int32)
    direction = np.subtract(hydraulics.flow_m3s >= STAGNANT_M3S, hydraulics.flow_m3s <= -STAGNANT_M3S, dtype=np.int8)
    outflow_m3s = np.maximum(hydraulics.demand_m3s, 0)
    outflow_m3s[:, network.nodes.kind != NodeKind.JUNCTION] = 0
    unmixed_s, clean_m3s = np.zeros((2, nodes))

    routing.fill_at_start(vessels, segments)
    steps_s, no_splits = end_s - start_s, splitter.splits(np.zeros(links))
    for number in np.flatnonzero(steps_in).tolist():
        progress(number / len(steps_in), "Routing the water")
        flow_m3s, demand_m3s = hydraulics.flow_m3s[number].astype(float), hydraulics.demand_m3s[number].astype(float)
        if number == 0 or (direction[number] != memory.direction).any():
            sort_nodes(graph, direction[number], order, inflows, stack)
        _balance(graph, flow_m3s, direction[number], demand_m3s, outflow_m3s[number], clean_m3s)
        period = routing.Period(
            number=number,
            order=order,
            flow_m3s=flow_m3s,
            direction=direction[number],
            demand_m3s=-clean_m3s,
            rate_per_s=kinetics.rates_per_s(flow_m3s) if kinetics.reacts else np.zeros(0),
            reacts=kinetics.reacts or decay is None,
        )
        steps = slice(first_step[number], first_step[number] + steps_in[number])
        splits = no_splits
        if len(splitter.sites):
            splits = splitter.splits(np.where(direction[number] != 0, flow_m3s, 0))
            for ends in (splits.near, splits.far[splits.far != splits.near]):
                unmixed_s[ends[ends != NONE]] += steps_s[steps].sum()
        routing.route_period(
            graph, vessels, period, splits, steps_s[steps], memory, segments, rows, step_start[1:][steps]
        )
    outflow_m3s[outflow_m3s <= STAGNANT_M3S] = 0

    program, slots = _program(rows, step_start)
    operator = Operator(
        key=key,
        program=program,
        slots=slots,
        graph=graph,
        start_s=start_s,
        end_s=end_s,
        period=period_of,
        outflow_m3s=outflow_m3s,
        demand_m3s=hydraulics.drawn_m3s(network),
        direction=direction,
        place=np.argsort(order),
        unmixed_share=unmixed_s / hydraulics.end_s,
        cautions=(*kinetics.cautions, *splitter.cautions),
    )
    return operator, _shortened(rows.term_passage, len(program.term_slot))


@kernel
def _balance(
    graph: Graph,
    flow_m3s: np.ndarray,
    direction: np.ndarray,
    demand_m3s: np.ndarray,
    outflow_m3s: np.ndarray,
    clean_m3s: np.ndarray,
) -> None:
    """Adds what each node sends into links to its outflow, and fills in the clean water that enters there.

    That is its negative demand, and whatever EPANET lets it pass on without receiving, as when it is cut off. EPANET
    gives such water the node's last concentration, so that more mass could be drunk than was ever injected.
    """
    for node in range(len(demand_m3s)):
        sent_m3s, unsupplied_m3s = 0.0, demand_m3s[node]
        for at in range(graph.start[node], graph.start[node + 1]):
            link = graph.link[at]
            is_outlet = (direction[link] < 0) == (graph.sign[at] < 0)
            sent_m3s += abs(flow_m3s[link]) * is_outlet
            unsupplied_m3s += flow_m3s[link] * graph.sign[at]
        outflow_m3s[node] += sent_m3s
        is_material = unsupplied_m3s > max(STAGNANT_M3S, FLOW_ERROR * outflow_m3s[node])
        clean_m3s[node] = max(-demand_m3s[node], 0.0) + (unsupplied_m3s if is_material else 0.0)


def _vessels(network: Network) -> routing.Vessels:
    links, tank_at = network.links, np.full(len(network.nodes), NONE, np.int32)
    tank_at[network.tanks.node] = np.arange(len(network.tanks.node))
    return routing.Vessels(
        node_kind=network.nodes.kind.copy(),
        tank_at=tank_at,
        link_volume_m3=np.where(links.kind == LinkKind.PIPE, links.area_m2 * links.length_m, 0),
        tank_model=network.tanks.model.copy(),
        tank_volume_m3=network.tanks.initial_volume_m3.copy(),
        tank_zone_m3=network.tanks.mixing_zone_m3.copy(),
        tank_full_m3=np.full(len(network.tanks.node), network.tanks.max_volume_m3),
    )


def _room(network: Network, steps: int, sites: int) -> tuple[Segments, Rows]:
    """Arrays that cannot overflow. Only the part that is used is ever touched, and so takes memory.

    In one step a link takes in one segment, and gives on average two terms downstream and one to each still end. A
    four-way junction repeats the terms of its three inflowing links at most twice.
    """
    nodes, links, tank_count = len(network.nodes), len(network.links), len(network.tanks.node)
    rows_per_step = nodes + tanks.ROWS_PER_STEP * tank_count + 4 * sites
    terms_per_step = nodes + 4 * links + tanks.TERMS_PER_STEP * tank_count + 24 * sites
    vessels = links + tank_count
    return new_segments(vessels, vessels * (steps + 2)), new_rows(rows_per_step * steps, terms_per_step * (steps + 1))


def _shortened(array: np.ndarray, length: int) -> np.ndarray:
    """In place, since a copy would double the memory. Nothing may hold a view of it."""
    if length < len(array):
        array.resize((length, *array.shape[1:]), refcheck=False)
    return array


def _program(rows: Rows, step_start: np.ndarray) -> tuple[Program, int]:
    count, terms = rows.used
    term_start, term_slot = _shortened(rows.term_start, count + 1), _shortened(rows.term_row, terms)
    slot: np.ndarray = np.empty(count, np.int32)
    slots = routing.assign_slots(term_start, term_slot, slot, np.empty_like(slot), np.empty_like(slot))
    node, role, weight = _shortened(rows.node, count), _shortened(rows.role, count), _shortened(rows.term_weight, terms)
    # Unsigned indices spare a sweep numba's test for negative ones.
    step_start, node, slot, term_start, term_slot = (
        indices.view(np.uint32) for indices in (step_start, node, slot, term_start, term_slot)
    )
    return Program(step_start, node, role, slot, term_start, term_slot, weight), slots
