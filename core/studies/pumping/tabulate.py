"""The tables of a pumping study."""

import numpy as np
import pandas as pd

from core.studies.pumping.scenarios import Run


def envelope(run: Run) -> pd.DataFrame:
    """Every node, and then the pipe's side of each valve that was put in a pipe."""
    model, (lowest_m, highest_m), (lowest_s, highest_s) = (
        run.plant.model,
        run.log.node_extreme_m,
        run.log.node_extreme_s,
    )
    names = [
        *model.network.nodes.ids,
        *(f"{name} (at its valve)" for name in model.network.links.names(model.node_link)),
    ]
    columns = {
        "initial_head_m": run.first.nodes["head_m"],
        "min_head_m": lowest_m,
        "max_head_m": highest_m,
        "min_pressure_m": lowest_m - run.first.nodes["ground_m"],
        "max_pressure_m": highest_m - run.first.nodes["ground_m"],
        "min_at_s": lowest_s,
        "max_at_s": highest_s,
    }
    return pd.DataFrame({"node": names} | {name: values[:-1] for name, values in columns.items()})


def switches(run: Run) -> pd.DataFrame:
    found, names = run.log.switches, [station.name for station in run.plant.system.stations]
    return pd.DataFrame(
        {
            "time_s": found["time_s"],
            "station": [names[at] for at in found["station"]],
            "pumps_running": found["running"],
        }
    )


def station_flow_m3s(run: Run, station: int) -> np.ndarray:
    """Through its pumps, and any by-pass beside them."""
    devices, (suction, discharge) = run.first.devices, run.plant.ends(station)
    beside = np.flatnonzero((devices["start"] == suction) & (devices["end"] == discharge))
    return run.log.flow_m3s[:, np.union1d(beside, run.plant.pumps(station))].sum(axis=1)


def boosters(run: Run) -> pd.DataFrame:
    """Each booster through time."""
    plant, log, ground_m = run.plant, run.log, run.first.nodes["ground_m"]
    return pd.concat(
        (
            pd.DataFrame(
                {
                    "time_s": run.time_s,
                    "booster": plant.system.stations[at].name,
                    "suction_pressure_m": log.head_m[:, plant.ends(at)[0]] - ground_m[plant.ends(at)[0]],
                    "discharge_pressure_m": log.head_m[:, plant.ends(at)[1]] - ground_m[plant.ends(at)[1]],
                    "speed_rpm": log.speed[:, plant.pumps(at)].max(axis=1) * plant.system.stations[at].max_rpm,
                    "pumps_running": log.running[:, at],
                    "flow_lps": 1_000 * station_flow_m3s(run, at),
                }
            )
            for at in plant.booster_numbers
        ),
        ignore_index=True,
    )
