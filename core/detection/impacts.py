"""The plain table between simulation and a budget's optimiser: the harm done until each site detects each intrusion."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Impacts:
    """Entries are sorted by intrusion, and within one by harm. A layout's harm is that of its first entry."""

    intrusion: np.ndarray
    site: np.ndarray
    harm: np.ndarray
    missed: np.ndarray  # the harm of each intrusion if no sensor detects it
    weight: np.ndarray  # of each intrusion; they sum to 1
    sites: int

    @classmethod
    def of(
        cls,
        intrusion: np.ndarray,
        site: np.ndarray,
        harm: np.ndarray,
        missed: np.ndarray,
        weight: np.ndarray,
        sites: int,
    ) -> "Impacts":
        """From entries in any order, and weights of any sum."""
        order = np.lexsort((harm, intrusion))
        entries = intrusion[order].astype(np.int32), site[order].astype(np.int32), harm[order].astype(float)
        return cls(*entries, missed.astype(float), weight / weight.sum(), sites)

    @cached_property
    def start(self) -> np.ndarray:
        """Where each intrusion's entries begin."""
        return np.searchsorted(self.intrusion, np.arange(len(self.missed) + 1))

    def harms(self, layout: np.ndarray) -> np.ndarray:
        """Of each intrusion, with sensors at the given sites."""
        has_sensor = np.zeros(self.sites, bool)
        has_sensor[layout] = True
        harms, detects = self.missed.copy(), has_sensor[self.site]
        np.minimum.at(harms, self.intrusion[detects], self.harm[detects])
        return harms

    def given(self, existing: np.ndarray, allowed: np.ndarray) -> "Impacts":
        """What is left to gain from the `allowed` sites once the `existing` ones have sensors."""
        missed = self.harms(existing)
        return self._only(np.isin(self.site, allowed) & (self.harm < missed[self.intrusion]), self.harm, missed)

    def rescaled(self, scale: Callable[[np.ndarray], np.ndarray]) -> "Impacts":
        """The same table with every harm put through a function that never falls."""
        harm, missed = scale(self.harm), scale(self.missed)
        return self._only(harm < missed[self.intrusion], harm, missed)

    def within(self, harm: float) -> sparse.csr_array:
        """[intrusion, site]: the sites that hold an intrusion's harm to this."""
        kept = self.harm <= harm
        entries = np.ones(kept.sum(), np.int8), (self.intrusion[kept], self.site[kept])
        return sparse.csr_array(entries, shape=(len(self.missed), self.sites))

    def _only(self, kept: np.ndarray, harm: np.ndarray, missed: np.ndarray) -> "Impacts":
        return Impacts(self.intrusion[kept], self.site[kept], harm[kept], missed, self.weight, self.sites)


def tail_weights(harms: np.ndarray, weight: np.ndarray, share: float) -> np.ndarray:
    """Weights that sum to 1 over the worst `share` of the intrusions, and are zero elsewhere."""
    order = np.argsort(-harms, kind="stable")
    tail = np.empty_like(weight)
    tail[order] = np.diff(np.minimum(weight[order].cumsum(), share), prepend=0) / share
    return tail


def tail_mean(harms: np.ndarray, weight: np.ndarray, share: float) -> float:
    """The mean harm of the worst `share`: the plain mean at 1, CVaR below that, and the worst case at 0."""
    if share == 0:
        return float(harms.max(initial=0))
    return float(harms @ (weight if share == 1 else tail_weights(harms, weight, share)))
