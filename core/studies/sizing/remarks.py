"""What a sizing result warns of, and what it assumes."""

import numpy as np

from core import words
from core.network.model import LinkKind
from core.ranking import largest_first
from core.studies.sizing.check import HEAD_TOLERANCE_M, Checked
from core.studies.sizing.problem import LOW_SPOT_ALLOWANCE_M

FAST_M_S = 3.0
SAME_DIAMETER = 0.001


def warnings(checked: Checked, present_cost: float) -> list[str]:
    network, tanks, found = checked.problem.network, checked.problem.network.tanks, []
    if held := checked.design.held:
        found.append(
            f"The least pressure is not met at {words.listing(sorted(held, key=held.__getitem__))}, which lack it "
            f"today. Each is only kept within {LOW_SPOT_ALLOWANCE_M:g} m of its present pressure."
        )
    if dry := [name for name, least_m in held.items() if least_m < 0]:
        found.append(f"{words.listing(dry)} may get no water: the pressure there is below zero today, and can stay so.")
    found += _too_fast(checked) + _dearer_than_today(checked, present_cost)
    if len(checked.drained):
        found.append(
            f"With these pipes, tank {words.listing(network.nodes.names(checked.drained))} stays lower late in the run "
            "than it began, and lower than with the present pipes. The design may not last."
        )
    if len(tanks.node) and not checked.design.loads[-1].is_run:
        found.append(
            "The design is for one moment, with the tanks at fixed levels. It does not ensure that they refill."
        )
    return found


def _too_fast(checked: Checked) -> list[str]:
    """With no limit on velocity, the cheapest design spends its spare head in short, narrow pipes."""
    problem, fast = checked.problem, largest_first(checked.usual_velocity_m_s - FAST_M_S)
    if problem.settings.max_velocity_m_s or not len(fast):
        return []
    return [
        f"The water runs faster than {FAST_M_S:g} m/s in pipe "
        f"{words.listing(problem.network.links.names(problem.pipes[fast]))}, which risks wear and water hammer. Set a "
        "greatest velocity before you build from this design."
    ]


def _dearer_than_today(checked: Checked, present_cost: float) -> list[str]:
    """The search starts from the present pipes only if the catalogue has their sizes."""
    problem, links = checked.problem, checked.problem.network.links
    is_odd = np.abs(links.diameter_m[problem.pipes, None] / problem.diameter_m - 1).min(axis=1) > SAME_DIAMETER
    is_enough = checked.spare_m(checked.before).min() >= -HEAD_TOLERANCE_M
    if not (is_enough and is_odd.any() and checked.design.cost > present_cost):
        return []
    return [
        "The present pipes meet the least pressure too, and cost less than this design. The catalogue lacks the size "
        f"of pipe {words.listing(links.names(problem.pipes[is_odd]))}. Add those sizes, or keep those pipes."
    ]


def assumptions(checked: Checked, is_camp: bool) -> list[str]:
    problem, settings, found = checked.problem, checked.problem.settings, checked.design
    remarks = [
        "The design was run in EPANET, and meets the limits with "
        f"{words.listing((load.name for load in found.loads), 8)}. All demand is drawn in full."
    ]
    if not settings.catalogue:
        remarks.append("The prices are illustrative. Load your own catalogue before you rely on a cost.")
    remarks.append(
        "Catalogue sizes are inside diameters, and each pipe keeps its roughness. Every sized pipe is costed as new."
    )
    if (problem.network.links.kind == LinkKind.PUMP).any():
        remarks.append("Pumps stay as they are, and their energy is not costed.")
    if found.excused:
        reason = "" if settings.pressure_at == "demand" else " and lack it today"
        remarks.append(
            f"The least pressure does not hold at {words.count(len(found.excused), 'junction')} "
            f"({words.listing(found.excused)}), which draw no water{reason}."
        )
    if is_camp:
        remarks.append(
            "The camp is generated, with one tap at each tent and an assumed daily pattern. The costs of the tank, "
            "its tower and "
            f"the water are illustrative, and chlorine decays at an assumed {settings.chlorine_decay_per_day:g} a "
            "day from the tank's outlet."
        )
    return remarks
