"""Runs in a worker: EPANET's hydraulic and water-quality solvers."""

import ctypes
from typing import NamedTuple

import numpy as np

from core import limits
from core.jobs import Heartbeat
from core.network import toolkit
from core.network.toolkit import Count, NodeValue, Option, Project, Time

UNBALANCED_WARNING = 1
ITERATIONS = 0  # as a statistic
EXTRA_TRIALS = 10
SAVE_RESULTS = 1
_HYDRAULICS_FILE = "model.hyd"
_HEADER_BYTES = 32


class Run(NamedTuple):
    """What to solve."""

    text: str
    duration_s: int
    continue_unbalanced: bool
    step_s: int = 0  # replaces the hydraulic and report steps, unless zero


class Solution(NamedTuple):
    """One row for each hydraulic time, in SI units."""

    time_s: np.ndarray
    demand_m3s: np.ndarray
    head_m: np.ndarray
    flow_m3s: np.ndarray
    status: np.ndarray
    balanced: np.ndarray
    unsolvable_at_s: int | None


def _text(run: Run, *options: str) -> str:
    lines = ["[TIMES]", f"DURATION {run.duration_s} SECONDS", "[OPTIONS]", f"HYDRAULICS SAVE {_HYDRAULICS_FILE}"]
    if run.continue_unbalanced:
        lines.append(f"UNBALANCED CONTINUE {EXTRA_TRIALS}")
    if run.step_s:
        lines += ["[TIMES]", *(f"{kind} TIMESTEP {run.step_s} SECONDS" for kind in ("HYDRAULIC", "REPORT"))]
        lines += ["REPORT START 0", "[OPTIONS]"]
    return run.text + "\n".join([*lines, *options, "[END]", ""])


def solve_hydraulics(run: Run) -> Solution:
    with toolkit.opened(_text(run)) as project:
        nodes, links = project.count(Count.NODES), project.count(Count.LINKS)
        balanced, unsolvable_at_s = _step_hydraulics(project, run, Heartbeat())
    # One read of EPANET's own file replaces a library call for every value. It holds feet and cubic feet a second.
    record = np.dtype(
        [
            ("time", "i4"),
            ("demand", "f4", (nodes,)),
            ("head", "f4", (nodes,)),
            ("flow", "f4", (links,)),
            ("status", "f4", (links,)),
            ("setting", "f4", (links,)),
            ("step", "i4"),
        ]
    )
    saved = np.fromfile(_HYDRAULICS_FILE, dtype=record, count=len(balanced), offset=_HEADER_BYTES)
    return Solution(
        time_s=saved["time"].astype(np.int64),
        demand_m3s=saved["demand"] * np.float32(toolkit.M3_PER_FT3),
        head_m=saved["head"] * np.float32(toolkit.M_PER_FT),
        flow_m3s=saved["flow"] * np.float32(toolkit.M3_PER_FT3),
        status=saved["status"].astype(np.int8),
        balanced=np.array(balanced, dtype=bool),
        unsolvable_at_s=unsolvable_at_s,
    )


def _step_hydraulics(project: Project, run: Run, heartbeat: Heartbeat) -> tuple[list[bool], int | None]:
    nodes = project.count(Count.NODES)
    project.call("openH")
    project.call("initH", SAVE_RESULTS)
    balanced: list[bool] = []
    now, unsolvable_at_s = ctypes.c_long(), None
    while True:
        status = project.attempt("runH", ctypes.byref(now))
        if status >= toolkit.FIRST_ERROR_CODE:
            unsolvable_at_s = now.value
            break
        # Past its trials EPANET freezes pumps and valves. Another warning can hide the one that says so.
        within_trials = project.get(ctypes.c_double, "getstatistic", ITERATIONS) <= project.option(Option.TRIALS)
        balanced.append(status != UNBALANCED_WARNING and within_trials)
        limits.check_node_steps(nodes, len(balanced), limits.NODE_PERIODS, "hydraulic")
        heartbeat(now.value / max(run.duration_s, 1))
        if not project.get(ctypes.c_long, "nextH"):
            break
    project.call("closeH")
    return balanced, unsolvable_at_s


def solve_quality(run: Run, option: str, periods: int) -> np.ndarray:
    """Node qualities at the first `periods` hydraulic times. `option` replaces the file's QUALITY line unless empty."""
    heartbeat = Heartbeat()
    with toolkit.opened(_text(run, option)) as project:
        every = range(1, project.count(Count.NODES) + 1)
        steps = run.duration_s // max(project.time_s(Time.QUALITY_STEP), 1)
        limits.check_node_steps(len(every), steps, 10 * limits.NODE_STEPS, "quality")
        if project.time_s(Time.QUALITY_STEP) == 0:  # a tenth of a very short hydraulic step; EPANET would never end
            project.call("settimeparam", Time.QUALITY_STEP, ctypes.c_long(1))
        if option:  # the file's initial values belong to its own constituent
            for index in every:
                project.call("setnodevalue", index, NodeValue.INITIAL_QUALITY, ctypes.c_double(0))
        # Both solvers step together, so that a run that halts still has its quality up to the halt.
        for function, arguments in (("openH", ()), ("initH", (0,)), ("openQ", ()), ("initQ", (0,))):
            project.call(function, *arguments)
        quality = np.empty((periods, len(every)), dtype=np.float32)
        for period in range(periods):
            project.get(ctypes.c_long, "runH")
            project.get(ctypes.c_long, "runQ")
            quality[period] = project.node_values(NodeValue.QUALITY, every)
            heartbeat(period / periods)
            if period + 1 < periods:
                project.get(ctypes.c_long, "nextH")
                project.get(ctypes.c_long, "nextQ")
        project.call("closeQ")
        project.call("closeH")
    return quality
