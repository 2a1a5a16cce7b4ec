"""The elastic pipes of a transient model, with their friction and their points, at rest in EPANET's steady state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.network.friction import friction_slope, minor_loss_m
from core.network.model import Network
from core.transient.pipes import MOST_FRICTION
from core.transient.state import FRICTION_BANDS, GRAVITY, PIPE, SLOWEST_M_S


class Span(NamedTuple):
    """Where an elastic pipe lies. An end is a node inside its link if a valve was put there."""

    link: int
    start: int
    end: int
    start_ground_m: float
    end_ground_m: float


class PipeTable(NamedTuple):
    records: np.ndarray
    friction: np.ndarray  # as `State.friction`
    wave_difference_m: np.ndarray  # of each pipe's two waves: twice its impedance times its flow

    @property
    def flow_m3s(self) -> np.ndarray:
        return self.wave_difference_m / (2 * self.records["impedance"])


class Points(NamedTuple):
    pipe: np.ndarray  # or -1 between pipes
    share: np.ndarray  # of the way along its pipe
    ground_m: np.ndarray
    waves: np.ndarray  # as `State.waves`


def whole_loss_m(network: Network, links: np.ndarray, flow_m3s: np.ndarray) -> np.ndarray:
    """Of whole links, as [link, flow]."""
    every, diameter_m = network.links, network.links.diameter_m[links, None]
    roughness = np.where(every.is_pipe, every.roughness, 1.0)[links, None]
    friction_m = friction_slope(network, roughness, diameter_m, flow_m3s) * every.length_m[links, None]
    return friction_m + minor_loss_m(every.minor_loss[links, None], diameter_m, flow_m3s)


def pipe_table(
    network: Network,
    spans: Sequence[Span],
    head_m: np.ndarray,
    flow_m3s: np.ndarray,
    reaches: np.ndarray,
    wave_speed_m_s: np.ndarray,
) -> PipeTable:
    """`head_m` is by node, and the other arrays are by link."""
    links, records = np.array([span.link for span in spans], np.int64), np.zeros(len(spans), PIPE)
    reaches, impedance = reaches[links], wave_speed_m_s[links] / (GRAVITY * network.links.area_m2[links])
    records["start"], records["end"] = [span.start for span in spans], [span.end for span in spans]
    records["reaches"], records["impedance"] = reaches, impedance
    records["first"] = (reaches + 2).cumsum() - reaches - 1  # each has a point more than its reaches, and a spare one

    friction, edges_m = _friction_bands(network, links, reaches, impedance)
    difference_m, every = 2 * impedance * flow_m3s[links], np.arange(len(links))
    band = np.clip((np.abs(difference_m)[:, None] >= edges_m).sum(axis=1) - 1, 0, FRICTION_BANDS - 1)
    records["band"], records["slowest_m"] = band, edges_m[every, band]

    # A bias takes up what this fit, and EPANET's rounding, leave of the steady loss in a reach.
    linear, quadratic = friction[every, band].T
    fitted_loss_m = np.clip(linear + quadratic * np.abs(difference_m), 0, MOST_FRICTION) * difference_m
    records["bias_m"] = (head_m[records["start"]] - head_m[records["end"]]) / reaches - fitted_loss_m
    return PipeTable(records, friction, difference_m)


def _friction_bands(
    network: Network, links: np.ndarray, reaches: np.ndarray, impedance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The file's own formula as a quadratic in each band of velocity, and the bands' edges as wave differences."""
    velocity_m_s = SLOWEST_M_S * np.sqrt(2.0) ** np.arange(FRICTION_BANDS + 1)
    flow_m3s = np.outer(network.links.area_m2[links], velocity_m_s)
    edges_m = 2 * impedance[:, None] * flow_m3s
    loss_per_m = whole_loss_m(network, links, flow_m3s) / reaches[:, None] / edges_m
    quadratic = np.diff(loss_per_m) / np.diff(edges_m)
    linear = loss_per_m[:, :-1] - quadratic * edges_m[:, :-1]
    return np.stack([linear, quadratic], axis=2), edges_m


def points_along(pipes: PipeTable, spans: Sequence[Span], head_m: np.ndarray) -> Points:
    """The ground and the head run straight from one end of a pipe to the other."""
    count = int((pipes.records["reaches"] + 2).sum()) + 1
    points = Points(np.full(count, -1), np.zeros(count), np.zeros(count), np.zeros((2, 2, count)))
    records = pipes.records
    pipe = np.repeat(np.arange(len(records)), records["reaches"] + 1)
    own = np.arange(len(pipe)) + pipe + 1  # past the spare point before each pipe
    share = (own - records["first"][pipe]) / records["reaches"][pipe]

    def along(at_start: np.ndarray, at_end: np.ndarray) -> np.ndarray:
        return at_start[pipe] + share * (at_end - at_start)[pipe]

    points.pipe[own], points.share[own] = pipe, share
    start_ground_m = np.array([span.start_ground_m for span in spans])
    end_ground_m = np.array([span.end_ground_m for span in spans])
    points.ground_m[own] = along(start_ground_m, end_ground_m)
    along_m, half_m = along(head_m[records["start"]], head_m[records["end"]]), pipes.wave_difference_m[pipe] / 2
    points.waves[0][:, own] = along_m + half_m, along_m - half_m
    return points
