"""First-order bulk and wall reaction rates, with EPANET's mass-transfer term."""

from dataclasses import dataclass

import numpy as np

from core.network.model import LinkKind, Network
from core.text import words
from core.units import DAY_S, LITRES_PER_M3

STAGNANT_REYNOLDS = 1
TURBULENT_REYNOLDS = 2_300


@dataclass(frozen=True)
class Decay:
    """A rate of None is the file's own, pipe by pipe. A number holds everywhere, and is positive for decay."""

    bulk_per_day: float | None = None
    wall_m_day: float | None = None


NO_DECAY = Decay(0.0, 0.0)
FILE_DECAY = Decay()


class Kinetics:
    """The rates of one network. Those that are not first order are replaced by their value at unit concentration."""

    def __init__(self, network: Network, decay: Decay) -> None:
        links, chemistry = network.links, network.chemistry
        self._network = network
        self._replaced: list[str] = []
        if decay.bulk_per_day is None:
            bulk = self._first_order(links.bulk_per_day, chemistry.bulk_order, "bulk reaction in pipes")
            tank = self._first_order(network.tanks.bulk_per_day, chemistry.tank_order, "reaction in tanks")
        else:
            bulk, tank = (np.full(count, -decay.bulk_per_day) for count in (len(links), len(network.tanks.node)))
        wall = links.wall_per_day if decay.wall_m_day is None else np.full(len(links), -decay.wall_m_day)
        self._wall_is_zero_order = decay.wall_m_day is None and chemistry.wall_order == 0 and bool(wall.any())
        if self._wall_is_zero_order:
            self._replaced.append("wall reaction (order 0)")
            wall = np.minimum(wall, 0) / LITRES_PER_M3
        is_pipe = links.kind == LinkKind.PIPE  # EPANET gives a pipe with a check valve no volume and no reaction
        self._bulk_per_s = np.concatenate([np.where(is_pipe, bulk, 0), tank]) / DAY_S
        self._walled = np.flatnonzero(is_pipe & (wall != 0))
        self._wall_m_s = wall[self._walled] / DAY_S
        self.reacts = bool(self._bulk_per_s.any() or len(self._walled))

    def _first_order(self, rate_per_day: np.ndarray, order: float, place: str) -> np.ndarray:
        limit = self._network.chemistry.limiting_concentration
        if not rate_per_day.any() or (order == 1 and limit == 0):
            return rate_per_day
        if order < 0:
            kind, factor = "Michaelis-Menten", 1 / (limit - 1) if limit > 1 else 0.0
        elif order > 0 and limit > 0:
            kind, factor = f"order {order:g}, limiting potential {limit:g}", max(0.0, 1 - limit)
        else:
            kind, factor = f"order {order:g}", 1.0
        self._replaced.append(f"{place} ({kind})")
        return np.minimum(rate_per_day, 0) * factor

    @property
    def cautions(self) -> tuple[str, ...]:
        found = []
        if self._replaced:
            found.append(
                "Only first-order reactions can be simulated, which rules out the file's "
                f"{words.listing(self._replaced)}. Used instead: the first-order rate that gives the same decay at 1 "
                f"{self._network.chemistry.unit or 'mg/L'}, and no reaction where the file has growth."
            )
        if (self._bulk_per_s > 0).any() or (self._wall_m_s > 0).any():
            found.append("The file's reaction rates are positive in places, so the substance grows there.")
        return tuple(found)

    @property
    def has_wall_decay(self) -> bool:
        return len(self._walled) > 0

    def rates_per_s(self, flow_m3s: np.ndarray) -> np.ndarray:
        """The rate in each link and then each tank, at the given link flows."""
        return self.rates_given(mass_transfer_m_s(self._network, flow_m3s) if self.has_wall_decay else None)

    def rates_given(self, transfer_m_s: np.ndarray | None) -> np.ndarray:
        """The same from `mass_transfer_m_s`, which may have a row for each period."""
        wall_m_s = self._wall_m_s
        if transfer_m_s is not None:
            transfer_m_s = transfer_m_s[..., self._walled]
            if self._wall_is_zero_order:
                wall_m_s = np.maximum(wall_m_s, -transfer_m_s)
            else:
                wall_m_s = wall_m_s * transfer_m_s / (transfer_m_s + np.abs(wall_m_s))
        rates = np.tile(self._bulk_per_s, (*wall_m_s.shape[:-1], 1))
        rates[..., self._walled] += 4 / self._network.links.diameter_m[self._walled] * wall_m_s
        return rates


def mass_transfer_m_s(network: Network, flow_m3s: np.ndarray) -> np.ndarray | None:
    """How fast the substance gets to the wall of each pipe. None if the file says that this sets no limit."""
    links, chemistry = network.links, network.chemistry
    if chemistry.diffusivity_m2_s <= 0:
        return None
    diameter_m, length_m = (np.where(links.is_pipe, size_m, 1) for size_m in (links.diameter_m, links.length_m))
    reynolds = 4 * np.abs(flow_m3s) / (np.pi * diameter_m * chemistry.viscosity_m2_s)
    schmidt = chemistry.viscosity_m2_s / chemistry.diffusivity_m2_s
    return _sherwood(reynolds, schmidt, diameter_m / length_m) * chemistry.diffusivity_m2_s / diameter_m


def _sherwood(reynolds: np.ndarray, schmidt: float, diameter_per_length: np.ndarray) -> np.ndarray:
    """Graetz's solution for laminar flow, and Notter and Sleicher's for turbulent, with EPANET's constants."""
    graetz = diameter_per_length * reynolds * schmidt
    laminar = 3.65 + 0.0668 * graetz / (1 + 0.04 * graetz**0.667)
    turbulent = 0.0149 * reynolds**0.88 * schmidt**0.333
    return np.select([reynolds < STAGNANT_REYNOLDS, reynolds < TURBULENT_REYNOLDS], [2.0, laminar], turbulent)
