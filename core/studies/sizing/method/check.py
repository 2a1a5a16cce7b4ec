"""Exports a design, has it verified, and surveys it under every load for the tables and maps."""

import dataclasses
import functools

import numpy as np

from core.errors import InputError
from core.network.epanet.envelopes import LATE, Envelope, envelopes
from core.network.hydraulics import solve_hydraulics
from core.network.model import Network
from core.network.reader import open_network
from core.runtime import cache, jobs
from core.runtime.executors import beside
from core.runtime.progress import Progress, silent
from core.studies.sizing.method import energy
from core.studies.sizing.method.claims import as_achieved, claims_of, with_figures
from core.studies.sizing.method.design_file import FINE_ACCURACY, design_inp
from core.studies.sizing.method.posing import fitted, under_alternatives
from core.studies.sizing.problem import Problem
from core.studies.sizing.solution import CheckedDesign, Design, Energy, picked
from core.verify import Verification, verify
from core.verify.claims import at_least
from core.verify.pipes import SHOWN_PRESSURE_M, UNBALANCED

MESSAGE = "Checking the design in EPANET"
# Ways to export a design, tried in turn: the option that is added, and design_inp's `is_fine` and `continues`.
_EXPORTS = (
    ("", False, False),
    ("UNBALANCED CONTINUE 10", False, True),  # the search allows EPANET these extra trials
    (f"ACCURACY {FINE_ACCURACY:g}", True, False),  # its usual one can stop a few millimetres short of the true heads
)


def refilled_m(checked: CheckedDesign) -> np.ndarray:
    """The head at which each tank counts as refilled. A design for one moment is only measured against it."""
    problem, network = checked.problem, checked.problem.present
    if checked.design.loads[-1].is_run:
        return problem.refilled_m(checked.before[-2])
    present = solve_hydraulics(network, None, True)
    late_head_m = present.head_m[present.period_at(LATE * present.end_s) :].max(axis=0)
    return problem.refilled_m(checked.before[-1]._replace(head_m=present.head_m[0], late_head_m=late_head_m))


def _exported(network: Network, design: Design, is_fine: bool, continues: bool) -> bytes:
    key = "design.inp", network.digest, repr((design.pipes, design.backwards, design.works)), is_fine, continues
    return cache.results.remember(key, lambda: design_inp(network, design, is_fine, continues))


def check(problem: Problem, design: Design, progress: Progress, is_early: bool = False) -> CheckedDesign:
    """With its tanks and pumps, and under every alternative. Of a front, it is the design that the settings pick.

    One that `is_early`, to be shown while a search runs, gets no second opinion from EPANET 2.2; and no verification
    at all, once the run of its file has shown it to lack pressure.
    """
    problem = fitted(problem, design.fittings)
    shown = picked(problem, design)
    checked, others = _check(problem, shown, progress, is_early), {}
    if checked.verification is None:
        return dataclasses.replace(checked, whole=design)
    for name, other in under_alternatives(problem, design.fittings).items():
        if name not in design.alternatives:
            raise InputError(f"This design was not made for the alternative {name}.")
        others[name] = _check(
            other, shown.model_copy(update=dict(design.alternatives[name])), progress, is_early, is_costed=False
        )
    verification = functools.reduce(_joined, others.items(), checked.verification)
    return dataclasses.replace(checked, verification=verification, alternatives=others, whole=design)


def _joined(verification: Verification, other: tuple[str, CheckedDesign]) -> Verification:
    name, own = other[0], other[1].verification
    assert own
    checks = (check._replace(claim=f"{check.claim}, under {name},") for check in own.checks)
    return dataclasses.replace(
        verification,
        checks=(
            *verification.checks,
            *checks,
            *(() if own.checks else [at_least(f"The runs under {name}", 1, 0, "", 0)]),
        ),
        obstacle=verification.obstacle or own.obstacle,
        cautions=(*verification.cautions, *(f"Under {name}: {caution}" for caution in own.cautions)),
    )


def _energy(checked: CheckedDesign) -> tuple[Energy, Energy] | None:
    problem, loads = checked.problem, checked.design.loads
    at, price = energy.usual_load(loads), problem.settings.energy_price
    if not checked.after[at].pumping.flow_m3s.size or (problem.network.duration_s and not loads[at].is_run):
        return None
    is_rough = not problem.network.duration_s and len(problem.network.tanks.node) > 0
    if is_rough and problem.settings.objective == "capital":  # better no figure, where none was asked for
        return None
    before, after = (
        energy.energy_of(network, energy.tariff_of(network, price), states[at])
        for network, states in ((problem.present, checked.before), (problem.network, checked.after))
    )
    return before, after


def _falls_short(checked: CheckedDesign) -> bool:
    """By more than another way to export it could cure."""
    return bool(np.nanmin(checked.spare_m(checked.after), initial=0) < -SHOWN_PRESSURE_M)


def _check(
    problem: Problem, design: Design, progress: Progress, is_early: bool, is_costed: bool = True
) -> CheckedDesign:
    network, given = problem.network, [*design.loads, design.peak]
    least_m = problem.least_m.copy()
    least_m[network.nodes.find(design.excused, "")] = np.nan
    least_m[network.nodes.find(design.held, "")] = list(design.held.values())
    problem = dataclasses.replace(problem, least_m=least_m)

    def states(model: Network, progress: Progress) -> list[Envelope]:
        found = cache.results.remember(
            ("survey", model.digest, repr(given)),
            lambda: jobs.run_isolated(envelopes, model, given, message=MESSAGE, progress=progress),
        )
        nodes, links = model.nodes.find(network.nodes.ids, ""), model.links.find(network.links.ids, "")
        return [state.of(nodes, links) for state in found]

    before = beside(states, problem.present, silent)
    tried, has_halted = [], False
    for option, is_fine, continues in _EXPORTS:
        if continues and not has_halted:
            continue
        model = open_network(_exported(network, design, is_fine, continues), network.name)
        after = before.result() if model.digest == problem.present.digest else states(model, progress)
        checked = CheckedDesign(problem, design, model, after=after, before=before.result())
        checked = dataclasses.replace(checked, energy=_energy(checked) if is_costed else None)
        if is_early and is_costed and design.meets_limits and _falls_short(checked):
            return checked
        claims = claims_of(problem, design, model, checked.lowest_m, refilled_m(checked))
        claims = with_figures(claims, checked) if is_costed else dataclasses.replace(claims, is_costed=False)
        verification = verify(claims if design.meets_limits else as_achieved(claims, checked), progress, not is_early)
        tried.append(dataclasses.replace(checked, verification=verification, added_option=option))
        if verification.is_confirmed:
            return tried[-1]
        has_halted = any(failure.claim.startswith(UNBALANCED) for failure in verification.failures)
    return tried[0]
