"""The design from before a change, as it can be judged under the new limits or the new demands."""

from core.errors import InputError
from core.network.model import Network
from core.runtime.progress import Progress
from core.studies.common.watch import Last, assets_of
from core.studies.sizing.method.posing import peak_of
from core.studies.sizing.problem import Problem
from core.studies.sizing.solution import Design, Reinforcement

# The settings under which an earlier design can be judged as it is. Others change its loads, its sizes or its price.
LIMITS = {"min_pressure_m", "max_pressure_m", "max_velocity_m_s", "emergency_pressure_m", "low_spots", "split"}
LIMITS |= {"front", "pressures", "max_pressures", "refill", "method", "seed", "time_limit_s"}


def carried(network: Network, problem: Problem, last: Last, progress: Progress) -> Design:
    """`network` is the planner's own. Raises InputError if the design's loads are no longer the right ones."""
    settings, design = problem.settings, last.found
    assert isinstance(design, Design)
    moved = {key for key, value in settings if value != getattr(last.settings, key)}
    if not moved <= LIMITS | set(settings.SHOWN_ONLY):
        raise InputError("The last design does not fit these settings.")
    kept = design.model_copy(update={"is_final": False, "bound": None, "has_stalled": False, "front": None})
    if design.reinforcement:  # what the works buy was for the old limits
        works = [work.model_copy(update={"removes_m": None}) for work in design.works]
        kept = kept.model_copy(update={"reinforcement": Reinforcement(works=works, shortfall_m=0, curve=[])})
    if (settings.min_pressure_m is not None and settings.low_spots != "hold") or settings.low_spots == "raise":
        kept = kept.model_copy(update={"held": {}})
    if last.digest != network.digest and not (last.assets == assets_of(network) and _fits(problem, kept, progress)):
        raise InputError("The last design does not fit this network.")
    return kept


def _fits(problem: Problem, design: Design, progress: Progress) -> bool:
    """New demands would move the limits of its low spots, and could move the peak hour."""
    if design.held or design.alternatives:
        return False
    peak_s, has_demand = peak_of(problem.network, progress)
    return peak_s == design.peak.at_s and not has_demand[problem.network.nodes.find(design.excused, "")].any()
