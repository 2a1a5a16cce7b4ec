"""Pump curves as EPANET reads them, and how long a pump takes to run down."""

import numpy as np

from core.transient.state import CURVE_POINTS, GRAVITY

EFFICIENCY = 0.75
USUAL_RPM = 1_450.0


def tabulated(points: np.ndarray) -> np.ndarray:
    """[flow or head, point] at even flows, from shut-off to where the head runs out."""
    flow, head = points.T
    if len(points) == 1:
        flow, head = flow[0] * np.array([0, 1, 2]), head[0] * np.array([1.33334, 1, 0])
    if len(flow) == 3 and flow[0] == 0:
        exponent = np.log((head[0] - head[2]) / (head[0] - head[1])) / np.log(flow[2] / flow[1])
        flows = np.linspace(0, flow[1] * (head[0] / (head[0] - head[1])) ** (1 / exponent), CURVE_POINTS)
        return np.array([flows, head[0] - (head[0] - head[1]) * (flows / flow[1]) ** exponent])
    slope = np.diff(head) / np.diff(flow)
    flow = np.concatenate([[min(0, flow[0]) - 1e-12], flow, [flow[-1] + max(-head[-1] / slope[-1], 0) + 1e-12]])
    flows = np.linspace(0, flow[-1], CURVE_POINTS)
    return np.array([flows, np.interp(flows, flow, [head[0] - slope[0] * flow[1], *head, min(head[-1], 0)])])


def rated_point(curve: np.ndarray) -> tuple[float, float]:
    """The flow and head at which it does most work."""
    at = int(np.argmax(curve[0] * curve[1]))
    return float(curve[0, at]), float(curve[1, at])


def rundown_s(curve: np.ndarray, rpm: float, inertia_kg_m2: float | None) -> float:
    """The time in which its rated torque would stop it. An unknown inertia is Thorley's estimate for pump and motor."""
    power_kw = GRAVITY * float(np.prod(rated_point(curve))) / EFFICIENCY
    thousands = rpm / 1_000
    inertia = inertia_kg_m2 or 0.03768 * (power_kw / thousands**3) ** 0.9556 + 0.0043 * (power_kw / thousands) ** 1.48
    return inertia * (rpm * np.pi / 30) ** 2 / (1_000 * power_kw)
