"""Runs the chlorination study."""

import contextlib
from collections.abc import Hashable
from concurrent.futures import Future

import numpy as np
import pandas as pd

from core.errors import InputError
from core.network.epanet import toolkit
from core.network.model import Network
from core.runtime import cache
from core.runtime.deadline import Deadline, time_limit
from core.runtime.executors import beside
from core.runtime.progress import Progress, part, silent
from core.studies.chlorination import notes, tables
from core.studies.chlorination.export import checking_s, claims
from core.studies.chlorination.method.choice import chlorine_bound, choose, new_boosters, plain_plan, yearly_cost
from core.studies.chlorination.method.day import judge, scored, water_age_h
from core.studies.chlorination.method.programme import is_within_proof
from core.studies.chlorination.method.screening import usable_sites
from core.studies.chlorination.method.search import has_quick_fronts, quick_fronts, search
from core.studies.chlorination.problem import Case, fixed_sites, prepare
from core.studies.chlorination.result import ChlorinationResult, Summary
from core.studies.chlorination.settings import Settings
from core.studies.chlorination.solution import ChosenPlan, DosingPlan, Front, Fronts, Judged
from core.studies.chlorination.span import SPAN_KEYS, Span
from core.studies.common.checked import solved_and_checked
from core.studies.common.solution import Stored, read_stored, searched
from core.studies.common.watch import NOBODY, Last, Rank, Watch
from core.units import HOUR_S


def run(network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None) -> ChlorinationResult:
    return solved_and_checked(solve, network, settings, progress, stored)


def solve(
    network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None, watch: Watch = NOBODY
) -> ChlorinationResult:
    """The answer, before its check in EPANET."""
    with time_limit(settings.time_limit_s):
        preparing = part(progress, 0, 0.15)
        if last := watch.last:
            watch.carry(lambda: _carried(network, settings, last, preparing), _rank)
        case = prepare(network, settings, preparing, None if stored is None else read_stored(Fronts, stored).span)
        ageing = _ageing(case)

        def show(found: Fronts) -> None:
            watch.improve(lambda: _result(case, found, _age_so_far_h(case)), _rank)

        def find(deadline: Deadline) -> Fronts:
            if watch.is_watched and has_quick_fronts(case, watch.last_found(Fronts)):
                with contextlib.suppress(InputError):  # the last search's sites may all be ruled out now
                    show(quick_fronts(case, watch.last_found(Fronts), part(progress, 0.15, 0.15)))
            return search(case, deadline, part(progress, 0.15, 1), show)

        found = searched(network, settings, Fronts, find, stored, checking_s(case))
    if found.engine != toolkit.ENGINE:  # such a stored search also gave a station to sources that it did not dose
        found = found.without_proofs()
    return _result(case, found, ageing.result())


def _ageing_key(case: Case) -> Hashable:
    return "ageing", case.hydraulics.key, case.settings.settle


def _ageing(case: Case) -> "Future[np.ndarray]":
    """It runs on if the search is stopped, since the next search on this network will want the same."""
    return cache.results.remember(_ageing_key(case), lambda: beside(water_age_h, case, silent))


def _age_so_far_h(case: Case) -> np.ndarray:
    """An early answer does not wait for EPANET's ages, unless the map shows them."""
    ageing = cache.results.get(_ageing_key(case))
    if case.settings.show == "age" or (ageing and ageing.done()):
        return _ageing(case).result()
    return np.full(len(case.network.nodes), np.nan)


def _rank(result: ChlorinationResult) -> Rank:
    """How far it falls short of the target, and then its cost."""
    return max((result.settings.target_safe_pct or 0) - result.plan.safe_pct, 0), result.summary.yearly_cost


def _last_span(network: Network, settings: Settings, last: Last) -> Span | None:
    """For a changed network, where the trial runs that choose its own would double the wait for a first figure."""
    span = last.found.span if isinstance(last.found, Fronts) else None
    if span is None or any(getattr(settings, key) != getattr(last.settings, key) for key in SPAN_KEYS):
        return None
    return span if last.digest == network.digest else span._replace(repeats=None)


def _carried(network: Network, settings: Settings, last: Last, progress: Progress) -> ChlorinationResult:
    """The plan that was last shown, with the same doses."""
    case, nodes = prepare(network, settings, progress, _last_span(network, settings, last)), network.nodes
    doses = last.chosen.doses if isinstance(last.chosen, DosingPlan) else {}
    allowed = nodes.names(np.union1d(fixed_sites(case), usable_sites(case)))
    if (
        not doses
        or len(doses) > settings.stations
        or any(name not in allowed or len(doses[name]) != settings.periods for name in doses)
    ):
        raise InputError("The last plan does not fit these settings.")
    plan, judged = scored(case, doses)
    count = settings.stations if settings.pick is None else settings.pick
    fronts = [
        Front.of_plans(stations, [plan] if stations == count else []) for stations in range(settings.stations + 1)
    ]
    found = Fronts(
        is_final=False, candidates=new_boosters(case, plan), fronts=fronts, reachable_pct=100, unreachable=[]
    )
    return _result(case, found, _age_so_far_h(case), judged)


def _result(case: Case, found: Fronts, age_h: np.ndarray, judged: Judged | None = None) -> ChlorinationResult:
    network, settings = case.network, case.settings
    if settings.settle:
        found = found.model_copy(update={"span": case.span})
    front, plan = choose(case, found)
    plain = plain_plan(case, found)
    plain_outcomes = judge(case, plain).outcomes if plain else ()
    solution = ChosenPlan(case, found, front, plan, judged or judge(case, plan), age_h, plain, plain_outcomes)
    results = tables.every_table(solution)
    warnings, remarks = notes.warnings(solution), notes.assumptions(solution, results["obstacles"].node.tolist())
    return ChlorinationResult(
        network,
        settings,
        _summary(solution, results["nodes"]),
        results,
        tuple(warnings),
        tuple(remarks),
        case=case,
        fronts=found,
        front=front,
        plan=plan,
        day=solution.day,
        age_h=age_h,
        solution=solution,
        claims=claims(case, plan, solution.judged.outcomes),
    )


def _summary(solution: ChosenPlan, taps: pd.DataFrame) -> Summary:
    under = taps[taps.under_minimum_h > 0]
    case, settings, plan = solution.case, solution.case.settings, solution.plan
    bound = chlorine_bound(case, solution.fronts, plan)
    formed_ug_l = solution.highest_thm_ug_l - settings.thm_initial_ug_l
    allowed_ug_l = max(settings.thm_limit_ug_l - settings.thm_initial_ug_l, 0)
    return Summary(
        kg_day=plan.kg_day,
        safe_pct=plan.safe_water_pct,
        thm_ok_pct=plan.thm_ok_pct,
        nodes=list(plan.doses),
        new_boosters=new_boosters(case, plan),
        yearly_cost=yearly_cost(case, plan),
        meets_target=solution.meets_target,
        proven=bound is not None and is_within_proof(plan.kg_day, bound),
        safest_pct=solution.safest.safe_pct,
        highest_thm_ug_l=solution.highest_thm_ug_l,
        thm_ok_up_to_kg_day=allowed_ug_l / formed_ug_l * plan.kg_day if formed_ug_l > 0 else None,
        settled=solution.is_settled,
        candidates=solution.fronts.candidates,
        undosed_sources=solution.undosed_sources,
        junctions_under=len(under),
        people_under=under.people.sum(),
        mean_under_h=np.average(under.under_minimum_h, weights=under.people) if len(under) else 0.0,
        longest_under_h=taps.under_minimum_h.max(),
        people_safe_pct=min(outcome.people_pct for outcome in solution.judged.outcomes),
        duration_h=case.hydraulics.end_s / HOUR_S,
        judged_days=case.days,
        worst_condition=case.conditions[solution.judged.worst].name if case.others else None,
        plain_kg_day=solution.plain_kg_day,
    )
