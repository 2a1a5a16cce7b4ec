"""Finds what makes a hydraulic solution doubtful, and says it in a planner's words."""

import numpy as np

from core.network.epanet.solver import HydraulicSolution
from core.network.epanet.toolkit import SWITCHED_OFF
from core.network.model import Network, NodeKind
from core.text import words

LEAST_DEMAND_M3S = 1e-8  # less is what rounding leaves of a leak
TRICKLE = 0.05  # of what a junction goes without: EPANET lets a little through a closed link
NEGATIVE_PRESSURE_M = -0.001  # below the rounding of EPANET's saved heads


def cautions(network: Network, solution: HydraulicSolution, halted_unbalanced: bool) -> list[str]:
    nodes, time_s = network.nodes, solution.time_s
    drawn_m3s = solution.demand_m3s - solution.leakage_m3s - solution.emitter_m3s
    draws = (drawn_m3s > LEAST_DEMAND_M3S + TRICKLE * solution.deficit_m3s) & (nodes.kind == NodeKind.JUNCTION)
    found = []

    def where_and_when(affected: np.ndarray) -> str:
        junctions = np.flatnonzero(affected.any(axis=0))
        first_s = time_s[affected.any(axis=1).argmax()]
        when = f", first at {words.elapsed(first_s)}" if len(time_s) > 1 else ""
        return f"{words.count(len(junctions), 'junction')} ({words.listing(nodes.names(junctions))}){when}"

    unbalanced_s = time_s[~solution.balanced]
    if len(unbalanced_s) > halted_unbalanced:
        found.append(
            f"EPANET could not balance the flows within its trials at {words.count(len(unbalanced_s), 'time')}, "
            f"first at {words.elapsed(unbalanced_s[0])}. Flows and pressures at those times are approximate, and "
            "later tank levels rest on them."
        )
    cut_off = draws & _cut_off(network, solution.status > SWITCHED_OFF)
    if cut_off.any():
        found.append(
            f"Demand is disconnected from every reservoir and tank at {where_and_when(cut_off)}. EPANET counts it as "
            "delivered, so pressures and water quality there are not real."
        )
    negative = draws & ~cut_off & (solution.head_m - nodes.elevation_m.astype(np.float32) < NEGATIVE_PRESSURE_M)
    if negative.any():
        found.append(
            f"Negative pressures occur where water is drawn, at {where_and_when(negative)}. The real network could "
            "not deliver that demand, so the flows are overstated."
        )
    if stalled := network.links.names(np.flatnonzero(solution.stalled.any(axis=0))):
        found.append(
            f"Pump {words.listing(stalled)} has a constant power, and at times delivers none of it although it is on. "
            "Either its water has nowhere to go, or EPANET has settled on a false solution. A head curve is safer."
        )
    return found


def _cut_off(network: Network, is_open: np.ndarray) -> np.ndarray:
    """For each row of link states, the nodes with no open path to a reservoir or tank."""
    links, is_always_open = network.links, is_open.all(axis=0)
    zone = _groups(links.start[is_always_open], links.end[is_always_open], len(network.nodes))
    between_zones = np.flatnonzero(~is_always_open & (zone[links.start] != zone[links.end]))
    states, state_of_row = np.unique(is_open[:, between_zones], axis=0, return_inverse=True)
    sources, zones = np.unique(zone[network.nodes.kind != NodeKind.JUNCTION]), zone.max() + 1
    is_cut_off = np.zeros((len(states), zones), bool)
    for at, state in enumerate(states if len(sources) < zones else ()):
        group = _groups(zone[links.start[between_zones[state]]], zone[links.end[between_zones[state]]], zones)
        is_cut_off[at] = np.bincount(group[sources], minlength=zones)[group] == 0
    return is_cut_off[:, zone][state_of_row.ravel()]


def _groups(start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
    """Of each of `count` points, the number of the group that these links join it to.

    SciPy's `connected_components` takes longer to load than a small study does to run, and every study comes here.
    """
    leader = np.arange(count)
    while (leader[start] != leader[end]).any():
        lower, higher = np.sort([leader[start], leader[end]], axis=0)
        np.minimum.at(leader, higher, lower)  # where a link joins two groups, the lower leader takes both
        while (leader != leader[leader]).any():  # until every point names its group's leader directly
            leader = leader[leader]
    return np.unique(leader, return_inverse=True)[1]


def why_unsolvable(network: Network) -> str:
    islands = np.flatnonzero(_cut_off(network, np.ones((1, len(network.links)), dtype=bool))[0])
    if len(islands):
        return (
            f"EPANET cannot solve this model: no pipes lead from a reservoir or tank to "
            f"{words.listing(network.nodes.names(islands))}. Connect these junctions, or delete them."
        )
    return " ".join(
        [
            "EPANET cannot solve this model's equations at the start of the run. Look for valves that leave part of "
            "the network without a fixed head, and for extreme diameters or roughness values.",
            *network.cautions,
        ]
    )


def is_doubtful(solution: HydraulicSolution) -> bool:
    """Whether damping the solver is worth a try."""
    return bool(len(solution.time_s)) and (not solution.balanced.all() or bool(solution.stalled.any()))


def is_cured(first: HydraulicSolution, damped: HydraulicSolution) -> bool:
    """Whether the damped run balances throughout, and is the sounder of the two."""
    if damped.unsolvable_at_s is not None or not damped.balanced.all():
        return False
    return not first.balanced.all() or _stalled_s(damped) < _stalled_s(first) - 1


def _stalled_s(solution: HydraulicSolution) -> float:
    """Summed over the pumps. The last moment counts as a minute, so that a snapshot has a weight too."""
    return float(np.diff(solution.time_s, append=solution.time_s[-1] + 60) @ solution.stalled.sum(axis=1))
