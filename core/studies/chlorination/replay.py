"""Has EPANET run the exported plan, to confirm what is claimed of it."""

from typing import NamedTuple

from core import jobs
from core.network.dosing import delivery
from core.network.model import Network
from core.network.reader import open_network
from core.progress import Progress, part, silent
from core.studies.chlorination.settings import Settings
from core.transport.decay import DAY_S

SAFE_POINTS, CHLORINE_SHARE = 1.0, 0.01  # the differences that count as agreement


class Replay(NamedTuple):
    kg_day: float
    safe_pct: float
    thm_ok_pct: float

    def confirms(self, kg_day: float, safe_pct: float) -> bool:
        return abs(self.safe_pct - safe_pct) <= SAFE_POINTS and abs(self.kg_day - kg_day) <= CHLORINE_SHARE * kg_day


def replay(
    network: Network, settings: Settings, plan: bytes, without_decay: bytes, progress: Progress = silent
) -> Replay:
    """THM comes from the difference between the two runs."""
    left, whole = (
        jobs.run_isolated(
            delivery,
            open_network(data).engine_input.text,
            DAY_S,
            message="Running the plan in EPANET",
            progress=part(progress, at / 2, (at + 1) / 2),
        )
        for at, data in enumerate((plan, without_decay))
    )
    junctions = network.nodes.junctions
    share, residual = left.drawn[:, junctions] / left.drawn[:, junctions].sum(), left.quality[:, junctions]
    unsafe = share[(residual < settings.min_mg_l) | (residual > settings.max_mg_l)].sum()
    over = share[whole.quality[:, junctions] - residual > settings.spendable_mg_l].sum()
    return Replay(left.added_mg / 1e6, 100 * (1 - unsafe), 100 * (1 - over))
