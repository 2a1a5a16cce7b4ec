"""Runs in a worker: what EPANET's sources add, and what customers get, at the end of a run."""

import ctypes
from typing import NamedTuple

import numpy as np

from core.jobs import Heartbeat
from core.network import toolkit
from core.network.toolkit import Count, NodeValue, Time


class Delivery(NamedTuple):
    drawn: np.ndarray  # [step, node], in the file's flow unit × seconds
    quality: np.ndarray  # [step, node], at the end of the step
    added_mg: float


def delivery(text: str, last_s: int) -> Delivery:
    """Run the model as it is, and keep its last `last_s` seconds."""
    heartbeat, drawn, quality = Heartbeat(), [], []
    with toolkit.opened(text) as project:
        every, duration_s = range(1, project.count(Count.NODES) + 1), project.time_s(Time.DURATION)
        for function, arguments in (("openH", ()), ("initH", (0,)), ("openQ", ()), ("initQ", (0,))):
            project.call(function, *arguments)
        before = None
        while True:
            now_s = project.get(ctypes.c_long, "runH")
            project.get(ctypes.c_long, "runQ")
            heartbeat(now_s / duration_s)
            is_kept = now_s >= duration_s - last_s
            if is_kept:
                demand = project.at_nodes(NodeValue.DEMAND) - project.at_nodes(NodeValue.LEAKAGE_FLOW)
                before = np.nansum(project.node_values(NodeValue.SOURCE_MASS, every)) if before is None else before
            step_s = project.get(ctypes.c_long, "nextH")
            if not step_s:
                break
            project.get(ctypes.c_long, "nextQ")
            if is_kept:
                drawn.append(np.maximum(demand, 0) * step_s)
                quality.append(project.node_values(NodeValue.QUALITY, every))
        # EPANET gives sixty times the running total, though its manual calls this a rate.
        added_mg = (np.nansum(project.node_values(NodeValue.SOURCE_MASS, every)) - (before or 0)) / 60
        project.call("closeQ")
        project.call("closeH")
    return Delivery(np.array(drawn), np.array(quality), float(added_mg))
