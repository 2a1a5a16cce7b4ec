"""Someone who waits for a search, and is shown answers meanwhile: first their last design, then each improvement.

Every one of these is a whole result, whose figures are true for the new settings.
"""

import contextlib
import math
import time
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple, TypeVar

from pydantic import BaseModel

from core.changes import alternative_of, untouched
from core.changes.actions import ScaleDemand, SetDemand
from core.errors import InputError
from core.network.model import Network
from core.studies.common.result import Result
from core.studies.common.settings import StudySettings
from core.studies.common.solution import Solution

F = TypeVar("F", bound=Solution)
R = TypeVar("R", bound=Result)

LEAST_PAUSE_S = 1.5  # between two answers, so that each can be read
PAUSE_PER_BUILD = 4  # times as long as the last took to build, so that the search keeps most of the time


class Last(NamedTuple):
    """What the watcher had before them, when they changed something."""

    digest: str  # of its network
    settings: StudySettings
    found: Solution
    chosen: BaseModel | None  # the part of that which was on the map, where the settings alone do not tell
    assets: Hashable = None  # as `assets_of` gives for its network


Rank = tuple[float, ...]  # lower is better


class Watch:
    def __init__(self, show: Callable[[Result], None] | None = None, last: Last | None = None) -> None:
        self._show, self.last = show, last
        self._due = 0.0
        self._shown: Rank = (math.inf,)

    @property
    def is_watched(self) -> bool:
        return self._show is not None

    def last_found(self, kind: type[F]) -> F | None:
        return self.last.found if self.last and isinstance(self.last.found, kind) else None

    def carry(self, build: Callable[[], R], rank: Callable[[R], Rank]) -> None:
        """Show the last design, scored for the new settings; unless it does not fit them."""
        with contextlib.suppress(InputError):
            if self._show:
                self._show(replace(result := build(), is_carried=True))
                self._shown = rank(result)

    def improve(self, build: Callable[[], R], rank: Callable[[R], Rank]) -> None:
        """Show another answer, if one is due and this is better."""
        started = time.monotonic()
        if not self._show or started < self._due:
            return
        with contextlib.suppress(InputError):  # it is too soon to say that there is no answer
            result = build()
            pause_s = PAUSE_PER_BUILD * (time.monotonic() - started)
            if rank(result) < self._shown:
                self._show(result)
                self._shown, pause_s = rank(result), max(pause_s, LEAST_PAUSE_S)
            self._due = time.monotonic() + pause_s


NOBODY = Watch()


def last_of(result: Result) -> Last | None:
    network, found = result.network, result.found
    return Last(network.digest, result.settings, found, result.chosen, assets_of(network)) if found else None


def assets_of(network: Network) -> Hashable:
    """Equal for networks that differ at most in their demands."""
    changes = alternative_of(network).changes
    return untouched(network).digest, tuple(each for each in changes if not isinstance(each, ScaleDemand | SetDemand))
