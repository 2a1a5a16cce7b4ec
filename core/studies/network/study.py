"""Runs the network study."""

import numpy as np
import pandas as pd

from core import words
from core.errors import InputError
from core.network.hydraulics import Hydraulics, solve_hydraulics, solve_quality
from core.network.model import LinkKind, Network, NodeKind
from core.progress import Progress, part, silent
from core.studies.network.result import NetworkResult, Summary
from core.studies.network.settings import Settings
from core.studies.network.variables import Variable, hydraulic_variables
from core.studies.runs import HOUR_S, duration_remarks, run_warnings, second_opinion, seconds, solver_remarks

SNAPSHOT_QUALITY_S = 24 * HOUR_S
UNSETTLED_AGE = 0.9  # of the time elapsed: such water was in the network at the start


def run_length_s(network: Network, settings: Settings) -> int:
    if settings.duration_h is not None:
        return seconds(settings.duration_h)
    if network.duration_s:
        return network.duration_s
    return max(seconds(settings.at_h), SNAPSHOT_QUALITY_S if settings.quality != "none" else 0)


def run(network: Network, settings: Settings, progress: Progress = silent) -> NetworkResult:
    duration_s, at_s = run_length_s(network, settings), seconds(settings.at_h)
    if at_s > duration_s:
        raise InputError(
            f"at_h: the run ends at {words.elapsed(duration_s)}. Choose an earlier time, or raise duration_h."
        )
    if settings.show == "quality" and settings.quality == "none":
        raise InputError("show: there is no water quality to show. Set quality to file, age or trace.")
    hydraulics = solve_hydraulics(network, duration_s, settings.unbalanced == "continue", part(progress, 0, 0.5))
    if at_s > hydraulics.end_s:
        raise InputError(f"at_h: there is no result at {words.elapsed(at_s)}. {hydraulics.cautions[0]}")
    period = hydraulics.period_at(at_s)
    variables = hydraulic_variables(network, hydraulics)
    remarks = [*duration_remarks(network, hydraulics), *solver_remarks(hydraulics)]
    if hydraulics.time_s[period] != at_s:
        remarks.append(
            f"These values are from {words.elapsed(hydraulics.time_s[period])}, EPANET's last solution before then."
        )
    if settings.quality == "file" and network.chemistry.kind == "none":
        remarks.append("The file asks for no water-quality analysis, so there is no quality to show.")
    elif settings.quality != "none":
        variables["quality"] = _quality(network, settings, hydraulics, part(progress, 0.5, 1))
        remarks += _quality_remarks(network, variables["quality"], hydraulics, period)
    now = {name: variable.at(period).astype(float) for name, variable in variables.items()}
    nodes, links = network.nodes, network.links
    summary = Summary(
        nodes=len(nodes),
        links=len(links),
        duration_h=duration_s / HOUR_S,
        solved_h=hydraulics.end_s / HOUR_S,
        junctions=len(nodes.junctions),
        reservoirs=int((nodes.kind == NodeKind.RESERVOIR).sum()),
        tanks=len(network.tanks.node),
        pipes=int(links.is_pipe.sum()),
        pumps=int((links.kind == LinkKind.PUMP).sum()),
        valves=int((links.kind > LinkKind.PUMP).sum()),
        length_km=links.length_m.sum() / 1_000,
        quality_unit=variables["quality"].unit if "quality" in variables else None,
    )
    tables = _tables(network, now, hydraulics.is_open[period])
    if network.has_leakage:
        tables["nodes"]["leakage_lps"] = 1_000 * hydraulics.leakage_m3s[period].astype(float)
        remarks.append("A junction's demand includes what its pipes leak. That water is lost, and nobody draws it.")
    warnings = (*run_warnings(network, hydraulics), *second_opinion(network, hydraulics, part(progress, 1, 1)))
    return NetworkResult(network, settings, summary, tables, warnings, tuple(remarks), hydraulics, variables, period)


def _quality(network: Network, settings: Settings, hydraulics: Hydraulics, progress: Progress) -> Variable:
    chemistry = network.chemistry
    traced = chemistry.trace_node if settings.quality == "file" else traced_node(network, settings)
    values = solve_quality(network, hydraulics, settings.quality, traced, progress)
    name, unit = {
        "age": ("Water age", "h"),
        "trace": (f"Water from {network.nodes.ids[traced]}", "%"),
        "chemical": (chemistry.name, chemistry.unit),
    }[chemistry.kind if settings.quality == "file" else settings.quality]
    return Variable(name, unit, True, values)


def traced_node(network: Network, settings: Settings) -> int:
    if settings.trace_node:
        return int(network.nodes.find([settings.trace_node], "trace_node")[0])
    if network.chemistry.trace_node >= 0:
        return network.chemistry.trace_node
    reservoirs = np.flatnonzero(network.nodes.kind == NodeKind.RESERVOIR)
    return int(reservoirs[0] if len(reservoirs) else network.tanks.node[0])


def _quality_remarks(network: Network, quality: Variable, hydraulics: Hydraulics, period: int) -> list[str]:
    elapsed_h = hydraulics.time_s[period] / HOUR_S
    if not elapsed_h:
        return ["At time 0 the water quality is only its starting value. Choose a later time."]
    old = int((quality.at(period)[network.nodes.junctions] >= UNSETTLED_AGE * elapsed_h).sum())
    if quality.name == "Water age" and old:
        return [
            f"The water at {words.count(old, 'junction')} is about as old as the run, so its real age is greater. "
            "Lengthen the run to see it."
        ]
    return []


def _tables(network: Network, now: dict[str, np.ndarray], is_open: np.ndarray) -> dict[str, pd.DataFrame]:
    nodes, links = network.nodes, network.links
    return {
        "nodes": pd.DataFrame(
            {
                "id": nodes.ids,
                "kind": np.array([kind.name.lower() for kind in NodeKind])[nodes.kind],
                "elevation_m": nodes.elevation_m,
                "head_m": now["head"],
                "pressure_m": now["pressure"],
                "demand_lps": now["demand"],
                "quality": now.get("quality", np.nan),
            }
        ),
        "links": pd.DataFrame(
            {
                "id": links.ids,
                "kind": np.array([kind.name.lower() for kind in LinkKind])[links.kind],
                "start": nodes.names(links.start),
                "end": nodes.names(links.end),
                "length_m": links.length_m,
                "diameter_mm": links.diameter_m * 1_000,
                "flow_lps": now["flow"],
                "velocity_m_s": now["velocity"],
                "open": is_open,
            }
        ),
    }
