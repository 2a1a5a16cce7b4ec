"""Builds a transient model that rests exactly in EPANET's steady state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.errors import InputError
from core.network.epanet.steady import Steady
from core.network.model import LinkKind, Network, NodeKind
from core.text import words
from core.transient import grid
from core.transient.cavities import cavity_at_rest_m3, gas_constant_m4
from core.transient.device_table import STILL_M3S, DeviceTable, Vessel, bores_m
from core.transient.elimination import plan_elimination
from core.transient.fittings import fitted
from core.transient.pipe_table import PipeTable, Points, Span, pipe_table, points_along
from core.transient.state import (
    COLUMN,
    CURVE_POINTS,
    NODE,
    STATION,
    VAPOUR_M,
    State,
)
from core.transient.unsteady_friction import unsteady_friction

ABSURD_PRESSURE_M = -200.0
LEAST_PRESSURE_M = 1.0  # for a demand to depend on the pressure
BELOW_START_M = 0.01  # water boils at least this far below the steady head
USUAL_PRESSURE_M = 20.0
CLOSED_LEAK_M2_S = 1e-9  # for each metre of head: EPANET lets 1e-8 ft²/s through a closed link
UNNOTICED_SHIFT = 5e-4  # of a wave speed


@dataclass(frozen=True, eq=False)
class TransientModel:
    """The network's nodes come first. Then come one for each valve put in a pipe, and last the node of zero head."""

    network: Network
    start: State  # to be forked
    pipe_link: np.ndarray
    device_of: dict[int, int]  # by link: the pump, the valve, the rigid pipe, or the valve put in a pipe
    node_link: np.ndarray  # of each node inside a pipe
    point_pipe: np.ndarray  # or -1 between pipes
    point_share: np.ndarray  # of the way along its pipe
    point_ground_m: np.ndarray
    travel_s: np.ndarray  # of a wave along each link
    cautions: tuple[str, ...]

    @property
    def grid_remark(self) -> str:
        state, links = self.start, self.network.links
        true_s = self.travel_s[self.pipe_link]
        change = np.abs(true_s / (state.pipes["reaches"] * state.step_s) - 1)
        rigid = [link for link, device in self.device_of.items() if state.devices["kind"][device] == COLUMN]
        remark = f"The time step is {words.number(state.step_s)} s, with {int(state.pipes['reaches'].sum()):,} reaches."
        if change.max(initial=0) < UNNOTICED_SHIFT:
            remark += " The pipes fit it with no adjustment of the wave speed."
        else:
            remark += (
                " Fitting the pipes to it adjusts the wave speed by "
                f"{words.percent(float(np.average(change, weights=true_s)))} on average, "
                f"and at most {words.percent(change.max())} (pipe {links.ids[self.pipe_link[change.argmax()]]}). "
                "That shifts a wave's timing, not its height."
            )
        if rigid:
            remark += f" {words.count(len(rigid), 'very short pipe')} move as rigid columns."
        return remark


def build_model(
    network: Network,
    steady: Steady,
    wave_speed_m_s: np.ndarray,
    step_s: float,
    closing: int = -1,
    vessels: Sequence[Vessel] = (),
    has_unsteady_friction: bool = False,
) -> TransientModel:
    """A pipe that is `closing` gets a valve at its downstream end."""
    _refuse_absurd(network, steady)
    travel_s = network.links.length_m / wave_speed_m_s
    reaches, devices = grid.reaches(travel_s, step_s), DeviceTable(network, steady)
    spans = _sort_links(network, steady, devices, reaches, step_s, closing)
    nodes = _nodes(network, steady, devices)

    flow_m3s = np.where(steady.is_open, steady.flow_m3s, 0.0)
    pipes = pipe_table(network, spans, nodes["head_m"], flow_m3s, reaches, wave_speed_m_s)
    ends = np.append(pipes.records["start"], pipes.records["end"])
    nodes["admittance"] = np.bincount(ends, np.tile(1 / pipes.records["impedance"], 2), len(nodes))
    _add_demands(nodes, pipes, devices, _rounding_m3s(network, steady, len(nodes)))

    points, device_records = points_along(pipes, spans, nodes["head_m"]), devices.records()
    state = State(
        step_s=step_s,
        steps=np.zeros(2, np.int64),
        waves=points.waves,
        vapour_m=np.zeros(len(points.pipe)),
        cavity_m3=np.zeros(len(points.pipe)),
        lowest_m=np.zeros(len(points.pipe)),
        highest_m=np.zeros(len(points.pipe)),
        pipes=pipes.records,
        friction=pipes.friction,
        nodes=nodes,
        devices=device_records,
        curves=np.array(devices.curves).reshape(-1, 2, CURVE_POINTS),
        elimination=plan_elimination(nodes, device_records),
        stations=np.zeros(0, STATION),
        station_pumps=np.zeros(0, np.int64),
    )
    pipe_link = np.array([span.link for span in spans], np.int64)
    area_m2, diameter_m = network.links.area_m2[pipe_link], network.links.diameter_m[pipe_link]
    _add_gas(state, spans, points, area_m2 * wave_speed_m_s[pipe_link] * step_s)
    if has_unsteady_friction:
        shear = unsteady_friction(state, diameter_m, pipes.flow_m3s / area_m2, network.chemistry.viscosity_m2_s)
        state = state._replace(unsteady=shear)
    return TransientModel(
        network=network,
        start=fitted(state, vessels)[0] if vessels else state,
        pipe_link=pipe_link,
        device_of=devices.device_of,
        node_link=np.array(devices.node_link, int),
        point_pipe=points.pipe,
        point_share=points.share,
        point_ground_m=points.ground_m,
        travel_s=travel_s,
        cautions=_cautions(network, steady, nodes),
    )


def _refuse_absurd(network: Network, steady: Steady) -> None:
    if len(absurd := np.flatnonzero(steady.head_m - network.nodes.elevation_m < ABSURD_PRESSURE_M)):
        raise InputError(
            f"EPANET's steady state is not real at {words.listing(network.nodes.names(absurd))}, where the pressure is "
            "far below a vacuum. Look for closed links that cut off demand, and for placeholder diameters."
        )


def _sort_links(
    network: Network, steady: Steady, devices: DeviceTable, reaches: np.ndarray, step_s: float, closing: int
) -> list[Span]:
    """Makes a device of each link that holds no wave, and returns the others."""
    links, spans = network.links, []
    for link, (kind, start, end) in enumerate(np.column_stack([links.kind, links.start, links.end]).tolist()):
        has_check = kind == LinkKind.CHECK_VALVE_PIPE
        if kind == LinkKind.PUMP:
            devices.add_pump(link, start, end)
        elif reaches[link] == 0 or not (steady.is_open[link] or has_check):
            devices.add_resistance(link, start, end, step_s)
        else:
            start_m, end_m = _pipe_level_m(network, start, end), _pipe_level_m(network, end, start)
            if link == closing and steady.flow_m3s[link] >= 0:
                end = devices.add_valve_in_pipe(link, is_at_end=True, ground_m=end_m)
            elif link == closing or has_check:
                start = devices.add_valve_in_pipe(link, is_at_end=False, ground_m=start_m)
            spans.append(Span(link, start, end, start_m, end_m))
    return spans


def _pipe_level_m(network: Network, node: int, other_end: int) -> float:
    """A reservoir's level is not the level of its pipe, which is taken to lie as low as its other end."""
    level_m = network.nodes.elevation_m
    is_reservoir = int(network.nodes.kind[node]) == NodeKind.RESERVOIR  # NumPy is slow to compare with an enum
    return min(level_m[node], level_m[other_end]) if is_reservoir else level_m[node]


def _nodes(network: Network, steady: Steady, devices: DeviceTable) -> np.ndarray:
    nodes, tanks = np.zeros(len(devices.head_m) + 1, NODE), network.tanks
    nodes["head_m"][:-1], nodes["ground_m"][:-1] = devices.head_m, devices.ground_m
    nodes["is_fixed"][: len(network.nodes)] = network.nodes.kind == NodeKind.RESERVOIR
    nodes["is_fixed"][-1] = True
    nodes["area_m2"][tanks.node] = steady.tank_area_m2[tanks.node]
    nodes["brim_m"] = np.inf
    nodes["brim_m"][tanks.node] = nodes["ground_m"][tanks.node] + tanks.max_level_m + 1e-6  # a full one does not spill
    return nodes


def _add_gas(state: State, spans: Sequence[Span], points: Points, reach_m3: np.ndarray) -> None:
    """Gives each point and node the head at which it boils, and the gas of the water around it."""
    nodes, pipes, head_m = state.nodes, state.pipes, state.waves[0].mean(axis=0)
    nodes["vapour_m"] = _vapour_m(nodes["ground_m"], nodes["head_m"])
    pipes["gas_m4"] = gas_constant_m4(reach_m3)
    ends = np.append(pipes["start"], pipes["end"])
    nodes["gas_m4"] = np.bincount(ends, np.tile(pipes["gas_m4"] / 2, 2), len(nodes))
    nodes["gas_m4"][(nodes["is_coupled"] != 0) | (nodes["area_m2"] != 0)] = 0  # these hold vapour alone
    nodes["cavity_m3"] = cavity_at_rest_m3(nodes["gas_m4"], nodes["head_m"] - nodes["vapour_m"])

    on_pipe = np.flatnonzero(points.pipe >= 0)
    pipe, share = points.pipe[on_pipe], points.share[on_pipe]
    start_m = _vapour_m(np.array([span.start_ground_m for span in spans]), nodes["head_m"][pipes["start"]])
    end_m = _vapour_m(np.array([span.end_ground_m for span in spans]), nodes["head_m"][pipes["end"]])
    state.vapour_m[on_pipe] = start_m[pipe] + share * (end_m - start_m)[pipe]
    gas_m4 = np.where((share > 0) & (share < 1), pipes["gas_m4"][pipe], 0.0)
    state.cavity_m3[on_pipe] = cavity_at_rest_m3(gas_m4, (head_m - state.vapour_m)[on_pipe])
    pipes["cavities"] = np.bincount(pipe, state.cavity_m3[on_pipe] > 0, len(pipes))


def _vapour_m(ground_m: np.ndarray, head_m: np.ndarray) -> np.ndarray:
    """A level at which the water would boil at rest cannot be right, so the pipe is given a usual pressure there."""
    is_unreal = head_m < ground_m + VAPOUR_M + BELOW_START_M
    return np.where(is_unreal, head_m - USUAL_PRESSURE_M, ground_m) + VAPOUR_M


def _rounding_m3s(network: Network, steady: Steady, count: int) -> np.ndarray:
    """What each node's flows may fail to balance by, without that being a demand."""
    start, end = network.links.start[~steady.is_open], network.links.end[~steady.is_open]
    leak_m3s = CLOSED_LEAK_M2_S * np.abs(steady.head_m[start] - steady.head_m[end])
    return STILL_M3S + np.bincount(np.append(start, end), np.tile(leak_m3s, 2), count)


def _add_demands(nodes: np.ndarray, pipes: PipeTable, devices: DeviceTable, rounding_m3s: np.ndarray) -> None:
    """Each junction draws what balances its flows: through an orifice if it has pressure, and otherwise steadily."""
    others, drawn_m3s = devices.records(), np.zeros(len(nodes))
    for table, flow_m3s in ((pipes.records, pipes.flow_m3s), (others, others["flow_m3s"])):
        drawn_m3s += np.bincount(table["end"], flow_m3s, len(nodes)) - np.bincount(table["start"], flow_m3s, len(nodes))
    drawn_m3s[(nodes["area_m2"] != 0) | (nodes["is_fixed"] != 0)] = 0
    # In a node that is shut in, the least steady flow would soon raise any pressure, or boil the water.
    drawn_m3s[np.abs(drawn_m3s) < np.where(nodes["admittance"] > 0, 1, 10) * rounding_m3s] = 0
    pressure_m = nodes["head_m"] - nodes["ground_m"]
    is_outlet = (drawn_m3s > STILL_M3S) & (pressure_m > LEAST_PRESSURE_M)
    nodes["inflow_m3s"] = np.where(is_outlet, 0, -drawn_m3s)
    nodes["outlet"][is_outlet] = drawn_m3s[is_outlet] / np.sqrt(pressure_m[is_outlet])
    # Nodes that devices join are solved together, so there an orifice must be a device too.
    for node in np.intersect1d(np.flatnonzero(is_outlet), np.append(others["start"], others["end"])):
        devices.add_outlet(nodes, node)


def _cautions(network: Network, steady: Steady, nodes: np.ndarray) -> tuple[str, ...]:
    links, found = network.links, []
    regulating = np.flatnonzero(np.isin(links.kind, (LinkKind.PBV, LinkKind.GPV)))
    if len(regulating):
        named = words.listing(f"{links.ids[link]} ({LinkKind(links.kind[link]).name})" for link in regulating)
        found.append(
            f"The action of valve {named} is not modelled. Each is assumed to keep the opening that it starts with."
        )
    if len(oversized := np.flatnonzero(bores_m(network) != links.diameter_m)):
        found.append(
            f"Valve {words.listing(links.names(oversized))} is far wider than its pipes, so it is given their bore."
        )
    if powered := [
        link
        for link in np.flatnonzero(links.kind == LinkKind.PUMP)
        if link not in steady.curves and steady.is_open[link]
    ]:
        found.append(
            f"Pump {words.listing(links.names(map(int, powered)))} has a power and no curve. It is given EPANET's "
            "one-point curve through its starting duty."
        )
    inflow_m3s = nodes["inflow_m3s"][: len(network.nodes)]
    least_m3s = max(1e-4 * np.abs(steady.flow_m3s).max(), 10 * STILL_M3S)  # less is EPANET's rounding
    if len(feeding := np.flatnonzero(inflow_m3s > least_m3s)):
        found.append(
            f"The inflow at {words.listing(network.nodes.names(feeding))} is a negative demand, and is assumed to hold "
            "whatever the pressure. A real pump would give way, so the highest pressures can be far too high. Model "
            "it as a reservoir with a pump."
        )
    if len(drawing := np.flatnonzero(inflow_m3s < -least_m3s)):
        found.append(
            f"The demand at {words.listing(network.nodes.names(drawing))} starts with no pressure behind it, and is "
            "assumed to hold whatever the pressure."
        )
    return tuple(found)
