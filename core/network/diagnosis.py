"""Finds what makes a hydraulic solution doubtful, and says it in a planner's words."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from core import words
from core.errors import InputError
from core.network.model import Network, NodeKind
from core.network.solver import Solution

CLOSED = 2  # EPANET's link statuses up to this one carry no flow
NEGATIVE_PRESSURE_M = -0.001  # below the rounding of EPANET's saved heads


def cautions(network: Network, solution: Solution, halted_unbalanced: bool) -> list[str]:
    nodes, time_s = network.nodes, solution.time_s
    draws = (solution.demand_m3s > 0) & (nodes.kind == NodeKind.JUNCTION)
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
    cut_off = draws & _cut_off(network, solution.status > CLOSED)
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
    return found


def _cut_off(network: Network, is_open: np.ndarray) -> np.ndarray:
    """For each row of link states, the nodes with no open path to a reservoir or tank."""
    links, count = network.links, len(network.nodes)
    known: dict[bytes, np.ndarray] = {}
    for row in is_open:
        if row.tobytes() not in known:
            graph = sparse.coo_array((np.ones(row.sum()), (links.start[row], links.end[row])), shape=(count, count))
            group = csgraph.connected_components(graph, directed=False)[1]
            known[row.tobytes()] = ~np.isin(group, group[network.nodes.kind != NodeKind.JUNCTION])
    return np.array([known[row.tobytes()] for row in is_open])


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


def refuse_backflow(network: Network, solution: Solution) -> None:
    """EPANET 2.2 always lets an emitter draw water in. That equals 2.3's BACKFLOW ALLOWED NO while none does."""
    nodes = network.nodes
    if network.forbids_backflow:
        sucking = nodes.has_emitter & (solution.head_m.min(axis=0) - nodes.elevation_m < NEGATIVE_PRESSURE_M)
        if sucking.any():
            raise InputError(
                "BACKFLOW ALLOWED NO is an EPANET 2.3 feature that cannot be reproduced here, and it matters: the "
                f"emitters at {words.listing(nodes.names(np.flatnonzero(sucking)))} have negative pressure. "
                "Remove those emitters, or allow backflow."
            )
