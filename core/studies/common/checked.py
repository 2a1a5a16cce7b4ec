"""A whole study: its search, and then its check in EPANET, under one time limit."""

from collections.abc import Callable
from typing import TypeVar

from core.network.model import Network
from core.runtime.deadline import time_limit
from core.runtime.progress import Progress, part
from core.studies.common.result import Result
from core.studies.common.settings import StudySettings
from core.studies.common.solution import Stored

S = TypeVar("S", bound=StudySettings)
R = TypeVar("R", bound=Result)

SOLVING_SHARE = 0.9  # of the progress bar


def solved_and_checked(
    solve: Callable[[Network, S, Progress, Stored], R],
    network: Network,
    settings: S,
    progress: Progress,
    stored: Stored,
) -> R:
    with time_limit(dict(settings)["time_limit_s"]):
        result = solve(network, settings, part(progress, 0, SOLVING_SHARE), stored)
        return result.verified(part(progress, SOLVING_SHARE, 1))
