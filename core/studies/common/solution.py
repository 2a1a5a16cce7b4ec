"""What a search found, kept apart from the result so that it can be cached, shared and shown again unchanged."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from core.errors import InputError
from core.network.epanet import toolkit
from core.network.model import Network
from core.runtime import cache
from core.runtime.deadline import Deadline, time_left_s
from core.studies.common.settings import StudySettings

LEAST_SEARCH_SHARE = 0.15  # of the time limit, however long the check takes: a study may run over by a fifth


class Solution(BaseModel):
    """Its JSON is stored in shared studies, so a field may be added with a default, and never removed."""

    model_config = ConfigDict(frozen=True)
    is_final: bool  # more time would not change it
    engine: str = "2.2"  # the version of EPANET under the search


F = TypeVar("F", bound=Solution)
Stored = dict[str, Any] | None


def searched(
    network: Network,
    settings: StudySettings,
    kind: type[F],
    search: Callable[[Deadline], F],
    stored: Stored,
    finishing_s: float = 0.0,
) -> F:
    """The stored answer, or else the search's. A final answer is reused whatever its time limit was.

    The search leaves `finishing_s` of the study's time for what follows it, such as the check in EPANET.
    """
    if stored is not None:
        return read_stored(kind, stored)
    key, limit_s = _key(network, settings), dict(settings)["time_limit_s"]
    left_s = time_left_s(limit_s)
    deadline = Deadline(max(left_s - finishing_s, min(LEAST_SEARCH_SHARE * limit_s, left_s)))
    found = cache.results.get(key) or cache.results.remember(
        (key, limit_s), lambda: search(deadline).model_copy(update={"engine": toolkit.ENGINE})
    )
    return cache.results.remember(key, lambda: found) if found.is_final else found


def read_stored(kind: type[F], stored: dict[str, Any]) -> F:
    try:
        return kind.model_validate(stored)
    except ValidationError:
        raise InputError("The result saved with this study is damaged.") from None


def is_searched(network: Network, settings: StudySettings) -> bool:
    """Whether `searched` has the answer at hand."""
    key = _key(network, settings)
    return bool(cache.results.get(key) or cache.results.get((key, dict(settings)["time_limit_s"])))


def _key(network: Network, settings: StudySettings) -> Hashable:
    return "found", network.digest, settings.search_key
