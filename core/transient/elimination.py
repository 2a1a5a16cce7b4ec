"""Plans the factorisation of the nodes that devices join."""

import heapq
from itertools import combinations

import numpy as np

from core.transient.state import Elimination


def plan_elimination(nodes: np.ndarray, devices: np.ndarray) -> Elimination:
    """Takes the node with fewest neighbours first. Sets each node's `is_coupled`, and each device's `slot`."""
    ends = list(zip(devices["start"].tolist(), devices["end"].tolist(), strict=True))
    near: dict[int, set[int]] = {node: set() for pair in ends for node in pair if not nodes["is_fixed"][node]}
    nodes["is_coupled"][list(near)] = True
    for start, end in ends:
        if start in near and end in near:
            near[start].add(end)
            near[end].add(start)
    waiting, later = sorted((len(others), node) for node, others in near.items()), dict[int, list[int]]()
    while waiting:
        degree, node = heapq.heappop(waiting)
        if node not in later and degree == len(near[node]):
            later[node] = sorted(near[node])
            for other in later[node]:
                near[other] = (near[other] | near[node]) - {node, other}
                heapq.heappush(waiting, (len(near[other]), other))
    pairs = [(node, other) for node, others in later.items() for other in others]
    slot = {frozenset(pair): at for at, pair in enumerate(pairs)}
    devices["slot"] = [slot.get(frozenset(pair), -1) for pair in ends]
    fill = [
        [slot[frozenset(pair)] for pair in ((one, other), (node, one), (node, other))]
        for node, others in later.items()
        for one, other in combinations(others, 2)
    ]
    degrees = np.array([0, *map(len, later.values())], np.int64)
    return Elimination(
        node=np.array(list(later), np.int64),
        start=degrees.cumsum(),
        neighbour=np.array([other for _, other in pairs], np.int64),
        fill_start=(degrees * (degrees - 1) // 2).cumsum(),
        fill=np.array(fill, np.int64).reshape(-1, 3),
        value=np.zeros(len(pairs)),
    )
