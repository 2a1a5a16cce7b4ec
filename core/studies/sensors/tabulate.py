"""The tables of a sensor study."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from core.detection.impacts import tail_mean
from core.studies.runs import HOUR_S
from core.studies.sensors.case import MEASURES, NEVER, Case
from core.studies.sensors.design import Design
from core.transport.mixing import COMPLETE, assumed_s, sites_of

IN_TIME = "detected in time"
MISSED = "missed by this layout"
UNDETECTABLE = "undetectable, and drunk"
HARMLESS = "undetectable, but not drunk above the MHL"


def _ids(case: Case, nodes: np.ndarray) -> pd.Categorical:
    """Node ids that take four bytes a row. NEVER gives a blank."""
    return pd.Categorical.from_codes(nodes, pd.Index(case.network.nodes.ids))  # type: ignore


def intrusion_columns(case: Case, intrusions: np.ndarray) -> dict[str, Any]:
    starts = {"start_h": case.start_s[intrusions] / HOUR_S} if len(case.settings.start_h) > 1 else {}
    return {"source": _ids(case, case.sources.node[intrusions]), **starts}


def cells(case: Case, matrix: sparse.csr_array) -> pd.DataFrame:
    """The ones of an [intrusion, node] matrix."""
    intrusions, nodes = matrix.nonzero()
    return pd.DataFrame({**intrusion_columns(case, intrusions), "node": _ids(case, nodes)})


def outcomes(case: Case, layout: np.ndarray) -> np.ndarray:
    """What becomes of each intrusion."""
    tests = [case.seen_by(layout) > 0, case.detectable, case.exposure.volume_m3[:, -1] > 0]
    return np.select(tests, [IN_TIME, MISSED, UNDETECTABLE], HARMLESS)


def intrusions(case: Case, layout: np.ndarray) -> pd.DataFrame:
    every = np.arange(len(case.weight))
    sensor, step = case.first_detection(layout)
    return pd.DataFrame(
        {
            **intrusion_columns(case, every),
            "outcome": outcomes(case, layout),
            "first_sensor": _ids(case, sensor),
            "sensors_in_time": case.seen_by(layout),
            "time_h": np.where(step == NEVER, np.nan, case.harm("time", every, step)),
            **{MEASURES[name].column: case.harm(name, every, step) for name in ("volume", "population", "length")},
            "no_sensors_volume_m3": case.exposure.volume_m3[:, -1],
        }
    )


def sensors(case: Case, layout: np.ndarray) -> pd.DataFrame:
    is_existing, domains = np.isin(layout, case.existing), case.pollution[:, layout].T
    return pd.DataFrame(
        {
            "node": case.network.nodes.names(layout),
            "existing": is_existing,
            "cost": case.cost[layout] * ~is_existing,
            "detects": domains @ np.ones(len(case.weight), int),
            "detects_alone": domains @ (case.seen_by(layout) == 1).astype(int),
        }
    )


def scores(case: Case, layouts: dict[str, np.ndarray]) -> pd.DataFrame:
    """Every measure of each layout, by each statistic."""
    counted = {name: case.counted(name) for name in MEASURES}
    rows = []
    for label, layout in layouts.items():
        step = case.first_detection(layout)[1]
        for statistic, share in (("mean", 1.0), ("cvar", case.settings.cvar_pct / 100), ("worst", 0.0)):
            row = {"layout": label, "sensors": len(layout), "statistic": statistic}
            for name, among in counted.items():
                weight = case.weight[among] / case.weight[among].sum()
                applies = len(among) and (name != "coverage" or statistic == "mean")
                value = tail_mean(case.harm(name, among, step[among]), weight, share) if applies else np.nan
                row[MEASURES[name].column] = value
            rows.append(row)
    return pd.DataFrame(rows)


def curve(case: Case, found: Design) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "budget": count,
            "nodes": " ".join(case.network.nodes.names(placement.sites)),
            "cost": case.cost[placement.sites].sum(),
            "objective": placement.value,
            "bound": placement.bound,
            "unit": MEASURES[case.settings.objective].unit or "people",
            "proven": placement.proven,
        }
        for count, placement in enumerate(found.curve)
    )


def junctions(case: Case) -> pd.DataFrame:
    """The four-way junctions. `s` is blank where it comes from the user's measurements."""
    mixing, ids = case.settings.incomplete_mixing, case.network.nodes.ids
    measured = {row.kind for row in mixing.measured}
    rows = [
        (
            ids[site.nodes[0]],
            ids[site.nodes[1]] if site.connector >= 0 else None,
            site.kind,
            site.l_over_d,
            1.0
            if site.kind == COMPLETE
            else np.nan
            if site.kind in measured
            else assumed_s(mixing.s, np.array(site.l_over_d)),
            100 * case.operator.unmixed_share[site.nodes[0]],
        )
        for site in sites_of(case.network, mixing)
    ]
    columns = ["node", "paired_with", "type", "l_over_d", "s", "time_unmixed_pct"]
    return pd.DataFrame(rows, columns=columns).astype({"s": float})
