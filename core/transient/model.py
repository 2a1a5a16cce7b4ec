"""Builds a transient model that rests exactly in EPANET's steady state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from core import words
from core.errors import InputError
from core.network.friction import friction_slope, minor_loss_m
from core.network.model import LinkKind, Network, NodeKind
from core.network.steady import Steady
from core.transient import curves, grid
from core.transient.elimination import plan_elimination
from core.transient.pipes import MOST_FRICTION
from core.transient.state import (
    ATMOSPHERE_M,
    COLUMN,
    CURVE_POINTS,
    DEVICE,
    FRICTION_BANDS,
    GRAVITY,
    NODE,
    PIPE,
    PUMP,
    SLOWEST_M_S,
    STATION,
    VALVE,
    VAPOUR_M,
    VESSEL,
    State,
)

STILL_M3S = 1e-7
ABSURD_PRESSURE_M = -200.0
LEAST_PRESSURE_M = 1.0  # for a demand to depend on the pressure


class Vessel(NamedTuple):
    node: int
    gas_m3: float  # at the start
    exponent: float = 1.2
    area_m2: float = 1e6  # of its water surface
    loss_s2_m5: float = 0.0  # of its connection


@dataclass(frozen=True, eq=False)
class Model:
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
        if change.max(initial=0) < 5e-4:
            remark += " The pipes fit it with no adjustment of the wave speed."
        else:
            remark += (
                " Fitting the pipes to it adjusts the wave speed by "
                f"{words.percent(float(np.average(change, weights=true_s)))} on average, "
                f"and at most {words.percent(change.max())} (pipe {links.ids[self.pipe_link[change.argmax()]]}). "
                "That shifts a wave's timing, not its height."
            )
        return remark + f" {words.count(len(rigid), 'very short pipe')} move as rigid columns." * bool(rigid)


class _Parts:
    def __init__(self, network: Network, steady: Steady) -> None:
        self.network, self.steady = network, steady
        self.head_m: list[float] = steady.head_m.tolist()
        self.ground_m: list[float] = network.nodes.elevation_m.tolist()
        self.node_link: list[int] = []
        self.devices: list[dict[str, Any]] = []
        self.device_of: dict[int, int] = {}
        self.curves: list[np.ndarray] = []

    def add(self, link: int, kind: int, start: int, end: int, **fields: float) -> None:
        flow_m3s = self.steady.flow_m3s[link] * self.steady.is_open[link]
        self.device_of[link] = len(self.devices)
        area_m2 = self.network.links.area_m2[link] or abs(flow_m3s) / 2 or 1.0
        self.devices.append(
            {"kind": kind, "start": start, "end": end, "flow_m3s": flow_m3s, "area_m2": area_m2} | fields
        )

    def add_valve_in(self, link: int, ends: list[int], at: int, ground_m: float) -> None:
        """At one end of a pipe, which then ends at a new node."""
        is_open, has_check = self.steady.is_open[link], self.network.links.kind[link] == LinkKind.CHECK_VALVE_PIPE
        pair = [ends[at], len(self.head_m)][:: 1 - 2 * at]
        self.head_m.append(self.head_m[ends[at if is_open else 1 - at]])
        self.ground_m.append(ground_m)
        self.node_link.append(link)
        ends[at] = len(self.head_m) - 1
        self.add(link, VALVE, pair[0], pair[1], is_one_way=has_check, is_closed=not is_open)

    def add_pump(self, link: int, start: int, end: int) -> None:
        steady, lift_m = self.steady, self.head_m[end] - self.head_m[start]
        speed, flow_m3s = steady.setting[link], steady.flow_m3s[link]
        is_running = steady.is_open[link] and speed > 0 and flow_m3s > STILL_M3S
        duty = np.array([[flow_m3s / speed, max(lift_m, 0.1) / speed**2] if is_running else [0.01, 10.0]])
        curve = curves.tabulated(steady.curves.get(link, duty))
        bias_m = lift_m / speed**2 - np.interp(flow_m3s / speed, *curve) if is_running else 0.0
        if is_running and flow_m3s / speed > curve[0, -1]:
            bias_m = (
                lift_m / speed**2 - curve[1, 0] + (curve[1, 0] - curve[1, -1]) * (flow_m3s / speed / curve[0, -1]) ** 2
            )
        is_stalled = not is_running and speed > 0 and lift_m >= curve[1, 0] * speed**2 and link in steady.curves
        speed *= is_running or is_stalled
        self.curves.append(curve)
        self.add(
            link,
            PUMP,
            start,
            end,
            is_one_way=True,
            is_closed=not is_running,
            is_shut=not speed,
            curve=len(self.curves) - 1,
            bias_m=bias_m,
            speed=speed,
            wanted=speed,
            rated_m3s=curves.rated_point(curve)[0],
            rundown_s=curves.rundown_s(curve, curves.USUAL_RPM, None),
        )

    def add_resistance(self, link: int, start: int, end: int, step_s: float) -> None:
        """A valve, which keeps the opening that it has; or a pipe too short to hold a wave."""
        links, steady, at = self.network.links, self.steady, np.array([link])
        flow_m3s, drop_m = steady.flow_m3s[link] * steady.is_open[link], self.head_m[start] - self.head_m[end]
        has_check, is_open = (
            links.kind[link] in (LinkKind.CHECK_VALVE_PIPE, LinkKind.PRV, LinkKind.PSV),
            steady.is_open[link],
        )
        usual_m3s = max(abs(flow_m3s), 0.5 * links.area_m2[link])
        square = _loss_m(self.network, at, np.array([[usual_m3s]]))[0, 0] / usual_m3s**2
        if not links.is_pipe[link] and abs(flow_m3s) > STILL_M3S:
            square = max(drop_m / (flow_m3s * abs(flow_m3s)), 0.0)
        is_shut = (not is_open and links.kind[link] != LinkKind.CHECK_VALVE_PIPE) or (
            not links.is_pipe[link] and abs(flow_m3s) <= STILL_M3S and abs(drop_m) > 0.01
        )
        self.add(
            link,
            COLUMN if links.is_pipe[link] else VALVE,
            start,
            end,
            is_one_way=has_check,
            is_closed=not is_open,
            is_shut=is_shut,
            square=square,
            bias_m=(drop_m - square * flow_m3s * abs(flow_m3s)) * is_open,
            inertia=links.length_m[link] / (GRAVITY * links.area_m2[link] * step_s),
        )


def _loss_m(network: Network, links: np.ndarray, flow_m3s: np.ndarray) -> np.ndarray:
    """Of whole links, as [link, flow]."""
    every, diameter_m = network.links, network.links.diameter_m[links, None]
    roughness = np.where(every.is_pipe, every.roughness, 1.0)[links, None]
    friction_m = friction_slope(network, roughness, diameter_m, flow_m3s) * every.length_m[links, None]
    return friction_m + minor_loss_m(every.minor_loss[links, None], diameter_m, flow_m3s)


def _table(rows: list[dict[str, Any]], kind: np.dtype) -> np.ndarray:
    table = np.zeros(len(rows), kind)
    for name in {name for row in rows for name in row}:
        table[name] = [row.get(name, 0) for row in rows]
    return table


def build_model(
    network: Network,
    steady: Steady,
    wave_speed_m_s: np.ndarray,
    step_s: float,
    closing: int = -1,
    vessels: Sequence[Vessel] = (),
) -> Model:
    """A pipe that is `closing` gets a valve at its downstream end."""
    if len(absurd := np.flatnonzero(steady.head_m - network.nodes.elevation_m < ABSURD_PRESSURE_M)):
        raise InputError(
            f"EPANET's steady state is not real at {words.listing(network.nodes.names(absurd))}, where the pressure is "
            "far below a vacuum. Look for closed links that cut off demand, and for placeholder diameters."
        )
    links, parts, pipes = network.links, _Parts(network, steady), []
    travel_s, is_reservoir = links.length_m / wave_speed_m_s, network.nodes.kind == NodeKind.RESERVOIR
    counts, has_check = grid.reaches(travel_s, step_s), links.kind == LinkKind.CHECK_VALVE_PIPE
    for link, ends in enumerate(np.column_stack([links.start, links.end]).tolist()):
        if links.kind[link] == LinkKind.PUMP:
            parts.add_pump(link, ends[0], ends[1])
        elif not counts[link] or not (steady.is_open[link] or has_check[link]):
            parts.add_resistance(link, ends[0], ends[1], step_s)
        else:
            # A reservoir's level is not the level of its pipe, which is taken to lie as low as its other end.
            levels_m = [
                min(parts.ground_m[end] for end in ends) if is_reservoir[node] else parts.ground_m[node]
                for node in ends
            ]
            if link == closing or has_check[link]:
                at = int(link == closing and steady.flow_m3s[link] >= 0)
                parts.add_valve_in(link, ends, at, levels_m[at])
            pipes.append((link, *ends, *levels_m))
    pipe_link, start, end = (np.array([pipe[at] for pipe in pipes], np.int64) for at in range(3))
    nodes = _nodes(parts)
    table, friction, difference_m = _pipes(
        network, steady, nodes, pipe_link, start, end, counts[pipe_link], wave_speed_m_s[pipe_link]
    )
    devices = _join_devices(parts, nodes, table, difference_m, vessels)

    points = int(counts[pipe_link].sum()) + 2 * len(pipes) + 1
    point_pipe, share, ground_m, waves = (
        np.full(points, -1),
        np.zeros(points),
        np.zeros(points),
        np.zeros((2, 2, points)),
    )
    for at, (pipe, (*_, start_ground_m, end_ground_m)) in enumerate(zip(table, pipes, strict=True)):
        own = slice(pipe["first"], pipe["first"] + pipe["reaches"] + 1)
        point_pipe[own], share[own] = at, np.linspace(0, 1, pipe["reaches"] + 1)
        ground_m[own] = start_ground_m + share[own] * (end_ground_m - start_ground_m)
        head_m = np.interp(share[own], (0, 1), nodes["head_m"][[pipe["start"], pipe["end"]]])
        waves[0, :, own] = head_m + difference_m[at] / 2, head_m - difference_m[at] / 2
    state = State(
        step_s=step_s,
        steps=np.zeros(2, np.int64),
        waves=waves,
        vapour_m=np.minimum(ground_m + VAPOUR_M, waves[0].mean(axis=0) - 0.01),
        cavity_m3=np.zeros(points),
        lowest_m=np.zeros(points),
        highest_m=np.zeros(points),
        pipes=table,
        friction=friction,
        nodes=nodes,
        devices=devices,
        curves=np.array(parts.curves).reshape(-1, 2, CURVE_POINTS),
        elimination=plan_elimination(nodes, devices),
        stations=np.zeros(0, STATION),
        station_pumps=np.zeros(0, np.int64),
    )
    return Model(
        network,
        state,
        pipe_link,
        parts.device_of,
        np.array(parts.node_link, int),
        point_pipe,
        share,
        ground_m,
        travel_s,
        _cautions(network, steady, nodes),
    )


def _nodes(parts: _Parts) -> np.ndarray:
    network, nodes = parts.network, np.zeros(len(parts.head_m) + 1, NODE)
    tanks, own = network.tanks, slice(len(network.nodes))
    nodes["head_m"][:-1], nodes["ground_m"][:-1], nodes["brim_m"] = parts.head_m, parts.ground_m, np.inf
    nodes["is_fixed"][own], nodes["is_fixed"][-1] = network.nodes.kind == NodeKind.RESERVOIR, True
    nodes["vapour_m"] = np.minimum(nodes["ground_m"] + VAPOUR_M, nodes["head_m"] - 0.01)
    nodes["area_m2"][tanks.node] = parts.steady.tank_area_m2[tanks.node]
    nodes["brim_m"][tanks.node] = nodes["ground_m"][tanks.node] + tanks.max_level_m + 1e-6
    return nodes


def _pipes(
    network: Network,
    steady: Steady,
    nodes: np.ndarray,
    links: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    reaches: np.ndarray,
    wave_speed_m_s: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pipes, their friction, and the difference of each one's two waves. A bias takes up EPANET's rounding."""
    pipes, area_m2 = np.zeros(len(links), PIPE), network.links.area_m2[links]
    impedance = wave_speed_m_s / (GRAVITY * area_m2)
    flow_m3s = np.outer(area_m2, SLOWEST_M_S * np.sqrt(2.0) ** np.arange(FRICTION_BANDS + 1))
    edges_m = 2 * impedance[:, None] * flow_m3s
    rate = _loss_m(network, links, flow_m3s) / reaches[:, None] / edges_m
    square = np.diff(rate) / np.diff(edges_m)
    friction = np.stack([rate[:, :-1] - square * edges_m[:, :-1], square], axis=2)
    difference_m, every = 2 * impedance * (steady.flow_m3s * steady.is_open)[links], np.arange(len(links))
    band = np.clip((np.abs(difference_m)[:, None] >= edges_m).sum(axis=1) - 1, 0, FRICTION_BANDS - 1)
    now = np.clip(friction[every, band, 0] + friction[every, band, 1] * np.abs(difference_m), 0, MOST_FRICTION)
    pipes["first"], pipes["reaches"] = (reaches + 2).cumsum() - reaches - 1, reaches
    pipes["start"], pipes["end"], pipes["impedance"] = start, end, impedance
    pipes["band"], pipes["slowest_m"] = band, edges_m[every, band]
    pipes["bias_m"] = (nodes["head_m"][start] - nodes["head_m"][end]) / reaches - now * difference_m
    nodes["admittance"] = np.bincount(np.append(start, end), np.tile(1 / impedance, 2), len(nodes))
    return pipes, friction, difference_m


def _join_devices(
    parts: _Parts, nodes: np.ndarray, pipes: np.ndarray, difference_m: np.ndarray, vessels: Sequence[Vessel]
) -> np.ndarray:
    """Adds the vessels, and gives each junction the demand that balances its flows."""
    zero, head_m = len(nodes) - 1, nodes["head_m"]
    for vessel in vessels:
        gas_m = head_m[vessel.node] - nodes["ground_m"][vessel.node] + ATMOSPHERE_M
        if gas_m <= 0:
            raise InputError(f"The air vessel at {parts.network.nodes.ids[vessel.node]} would start below a vacuum.")
        level_m = nodes["ground_m"][vessel.node] + vessel.gas_m3 / vessel.area_m2
        gas = {
            "gas_m3": vessel.gas_m3,
            "exponent": vessel.exponent,
            "gas_constant": gas_m * vessel.gas_m3**vessel.exponent,
        }
        parts.devices.append(
            {
                "kind": VESSEL,
                "start": vessel.node,
                "end": zero,
                "bias_m": level_m,
                "area_m2": vessel.area_m2,
                "square": vessel.loss_s2_m5,
            }
            | gas
        )
    devices, drawn_m3s = _table(parts.devices, DEVICE), np.zeros(len(nodes))
    for table, flow_m3s in ((pipes, difference_m / (2 * pipes["impedance"])), (devices, devices["flow_m3s"])):
        drawn_m3s += np.bincount(table["end"], flow_m3s, len(nodes)) - np.bincount(table["start"], flow_m3s, len(nodes))
    drawn_m3s *= (nodes["area_m2"] == 0) & (nodes["is_fixed"] == 0)
    pressure_m = head_m - nodes["ground_m"]
    is_outlet = (drawn_m3s > STILL_M3S) & (pressure_m > LEAST_PRESSURE_M)
    nodes["inflow_m3s"] = -drawn_m3s * ~is_outlet
    nodes["outlet"][is_outlet] = drawn_m3s[is_outlet] / np.sqrt(pressure_m[is_outlet])
    outlets = [
        {
            "kind": VALVE,
            "start": node,
            "end": zero,
            "is_one_way": True,
            "flow_m3s": drawn_m3s[node],
            "bias_m": nodes["ground_m"][node],
            "square": nodes["outlet"][node] ** -2,
        }
        for node in np.intersect1d(np.flatnonzero(is_outlet), np.append(devices["start"], devices["end"]))
    ]
    return np.concatenate([devices, _table(outlets, DEVICE)])


def _cautions(network: Network, steady: Steady, nodes: np.ndarray) -> tuple[str, ...]:
    links, found = network.links, []
    regulating = np.flatnonzero((links.kind > LinkKind.PUMP) & ~np.isin(links.kind, (LinkKind.TCV, LinkKind.PCV)))
    if len(regulating):
        named = words.listing(f"{links.ids[link]} ({LinkKind(links.kind[link]).name})" for link in regulating)
        found.append(
            f"The action of valve {named} is not modelled. Each is assumed to keep the opening that it starts with."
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
