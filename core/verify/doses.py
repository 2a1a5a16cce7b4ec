"""What people swallow in a replayed run, and how many of them that harms."""

from typing import NamedTuple

import numpy as np
import scipy  # which loads each of its parts when that is first used

from core.verify.quality import QualityRun

DAY_S, LITRES_PER_M3 = 86_400, 1_000


class Drinking(NamedTuple):
    per_person_l_day: float
    drunk_l_day: float
    is_even: bool  # through the day, and not following demand
    population: tuple[tuple[str, float], ...] = ()  # if there is none, it follows from the mean demand

    def people(self, run: QualityRun) -> np.ndarray:
        if self.population:
            return run.replay.network.nodes.values(self.population, "population", 0)
        return _daily_l(run) / self.per_person_l_day

    def swallowed_l(self, run: QualityRun) -> np.ndarray:
        """[step, node], by one person."""
        days, daily_l = (run.end_s - run.start_s)[:, None] / DAY_S, _daily_l(run)
        if not self.is_even:
            days = np.where(daily_l > 0, run.drawn_m3 * LITRES_PER_M3 / np.maximum(daily_l, 1e-30), days)
        return days * self.drunk_l_day


def _daily_l(run: QualityRun) -> np.ndarray:
    return run.drawn_m3.sum(axis=0, dtype=float) * LITRES_PER_M3 * DAY_S / (run.end_s - run.start_s).sum()


class Probit(NamedTuple):
    median_mg_kg: float
    slope: float
    body_kg: float

    def harmed(self, people: np.ndarray, swallowed_mg: np.ndarray) -> float:
        is_dosed = swallowed_mg > 0
        probit = self.slope * np.log10(swallowed_mg[is_dosed] / self.body_kg / self.median_mg_kg)
        return float(people[is_dosed] @ scipy.special.erfc(-probit / np.sqrt(2)) / 2)
