"""Runs the chlorination study."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from core import words
from core.network import toolkit
from core.network.model import Network
from core.progress import Progress, part, silent
from core.studies.chlorination import tabulate
from core.studies.chlorination.case import Case, prepare
from core.studies.chlorination.choice import chlorine_bound, choose, new_boosters, yearly_cost
from core.studies.chlorination.day import Day, last_day, water_age_h
from core.studies.chlorination.export import claims
from core.studies.chlorination.found import Fronts, Plan
from core.studies.chlorination.programmes import is_within_proof
from core.studies.chlorination.result import ChlorinationResult, Summary
from core.studies.chlorination.search import search
from core.studies.chlorination.settings import MARGIN, Settings
from core.studies.runs import duration_remarks, run_warnings, solver_remarks
from core.studies.searches import Stored, searched


def run(network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None) -> ChlorinationResult:
    return solve(network, settings, part(progress, 0, 0.9), stored).verified(part(progress, 0.9, 1))


def solve(
    network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None
) -> ChlorinationResult:
    """The answer, before its check in EPANET."""
    case = prepare(network, settings, part(progress, 0, 0.15))
    with ThreadPoolExecutor(1) as beside:
        ageing = beside.submit(water_age_h, case, silent)
        found = searched(
            network, settings, Fronts, lambda deadline: search(case, deadline, part(progress, 0.15, 1)), stored
        )
    age_h = ageing.result()
    if found.engine != toolkit.ENGINE:  # such a stored search also gave a station to sources that it did not dose
        found = found.without_proofs()
    front, plan = choose(case, found)
    bound = chlorine_bound(case, found, plan)
    day = last_day(case, plan)
    safest = max((each.plans[-1] for each in (front, *found.fronts[1:]) if each.plans), key=lambda each: each.safe_pct)
    tables = {
        "schedule": tabulate.schedule(case, plan),
        "front": tabulate.plans(case, found.fronts[1:]),
        "sources_alone": tabulate.plans(case, found.fronts[:1]),
        "ends": tabulate.ends(found),
        "nodes": tabulate.nodes(case, day, age_h),
        "obstacles": tabulate.obstacles(case, found, day if safest is plan else last_day(case, safest), age_h),
    }
    formed_ug_l = np.nanmax(day.extreme(day.thm_ug_l, True)) - settings.thm_initial_ug_l
    room = (settings.thm_limit_ug_l - settings.thm_initial_ug_l) / formed_ug_l if formed_ug_l > 0 else None
    summary = Summary(
        kg_day=plan.kg_day,
        safe_pct=plan.safe_pct,
        thm_ok_pct=plan.thm_ok_pct,
        nodes=list(plan.doses),
        new_boosters=new_boosters(case, plan),
        yearly_cost=yearly_cost(case, plan),
        meets_target=plan.safe_pct >= (settings.target_safe_pct or 0) - 1e-9,
        proven=bound is not None and is_within_proof(plan.kg_day, bound),
        safest_pct=safest.safe_pct,
        highest_thm_ug_l=formed_ug_l + settings.thm_initial_ug_l,
        thm_ok_up_to_kg_day=None if room is None else max(room, 0) * plan.kg_day,
        settled=day.is_settled,
        candidates=found.candidates,
        undosed_sources=_undosed_sources(case, plan),
    )
    warnings = (
        *settings.doubts,
        *run_warnings(network, case.hydraulics),
        *case.decayed.cautions,
        *_warnings(case, plan, day, summary),
    )
    remarks = (
        *duration_remarks(network, case.hydraulics),
        *solver_remarks(case.hydraulics),
        *_assumptions(case, found, tables["obstacles"].node.tolist()),
    )
    claimed = claims(case, plan)
    return ChlorinationResult(
        network, settings, summary, tables, warnings, remarks, case, found, front, plan, day, age_h, claims=claimed
    )


def _undosed_sources(case: Case, plan: Plan) -> list[str]:
    """Those that supply any water without a dose."""
    no_doses = [0.0] * case.settings.periods
    return [
        name
        for source, name in zip(case.sources, case.network.nodes.names(case.sources), strict=True)
        if case.treated_m3[source, np.equal(plan.doses.get(name, no_doses), 0)].any()
    ]


def _warnings(case: Case, plan: Plan, day: Day, summary: Summary) -> list[str]:
    settings, found = case.settings, []
    if not summary.meets_target or plan.safe_pct < settings.min_safe_pct:
        found.append(
            f"No plan was found that makes {settings.target_safe_pct or settings.min_safe_pct:g} % of the water safe "
            f"on this front. The safest on any front reaches {words.percent(summary.safest_pct / 100)}. The obstacles "
            "table names the nodes that prevent more, and why."
        )
    if undosed := summary.undosed_sources:
        at_times = ", for some or all of the day" if settings.periods > 1 else ""
        found.append(
            f"This plan adds no chlorine at the source {words.listing(undosed)}{at_times}. A dose there may be the "
            "only disinfection that its water gets. To require one, turn on Dose every source (dose_sources=true)."
        )
    if not day.is_settled:
        cause = (
            "The run is too short to tell whether the last day has settled."
            if day.change is None
            else f"The last day has not settled: chlorine or THM at the taps differs by {words.percent(day.change)} "
            "from the day before. Slow tanks do this, as do pumps or demands that do not repeat daily."
        )
        found.append(f"{cause} Try a longer run, such as duration_h={longer_run_h(settings):g}.")
    if plan.thm_ok_pct < 100:
        found.append(
            f"THM passes {settings.thm_limit_ug_l:g} µg/L in {words.percent(1 - plan.thm_ok_pct / 100)} of the water, "
            f"and reaches {words.number(summary.highest_thm_ug_l)} µg/L. Enforce the limit to rule out such plans."
        )
    return found


def longer_run_h(settings: Settings) -> float:
    return min(max(2 * settings.duration_h, 144), 8_760)


def _assumptions(case: Case, found: Fronts, obstacles: list[str]) -> list[str]:
    settings = case.settings
    bulk = "the file's own" if settings.bulk_per_day is None else f"an assumed {settings.bulk_per_day:g} a day"
    wall = "the file's own" if settings.wall_m_day is None else f"an assumed {settings.wall_m_day:g} m a day"
    remarks = [
        f"Chlorine decays at first order: in the water at {bulk}, and at pipe walls at {wall}.",
        f"The network starts with no chlorine. The last 24 h of {words.elapsed(case.hydraulics.end_s)} are judged, "
        "with "
        f"flows and chlorine solved every {case.step_s} s. Plans keep {100 * MARGIN:g} % inside the limits.",
        f"THM is an assumed {settings.thm_yield_ug_mg:g} µg for each mg of chlorine consumed, plus "
        f"{settings.thm_initial_ug_l:g} µg/L. Chlorine lost at pipe walls is counted, so this is an upper estimate.",
        settings.mixing_remark,
    ]
    if not settings.candidates:
        remarks.append(f"New boosters may go at {words.count(len(found.candidates), 'site')}, chosen automatically.")
    if obstacles:
        remarks.append(f"Even the safest plan leaves some water unsafe, at {words.listing(obstacles)}.")
    return remarks
