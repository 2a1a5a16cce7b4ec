"""A plan as the user's own model, with its stations as EPANET sources."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.changes.actions import Dosing
from core.changes.chlorine import add_stations, set_decay
from core.network.hydraulics import as_solved
from core.network.inp.model_text import ModelText, clock
from core.studies.chlorination.problem import Case
from core.studies.chlorination.solution import DosingPlan, Outcome, file_of, plan_arrays
from core.studies.common.replays import replay_s
from core.units import DAY_S
from core.verify.chlorine import ChlorineClaims

TOLERANCE_MG_L = 1e-5  # EPANET's usual 0.01 would blur a residual of 0.2 by 5 %
# Past so many segments × steps, EPANET needs a tolerance of this share of the least residual to finish in minutes.
COARSER_TOLERANCES = ((1e10, 0.01), (3e9, 0.001))
SLOW_SEGMENT_STEPS, BLURRING_SHARE = 6e7, 0.02
SLOW_WHEN_SETTLED = 2.5e7  # over weeks, EPANET also piles up segments in pipes whose water hardly moves
SEGMENT_STEP_S, BLURRED_SEGMENT_STEP_S = 2.2e-7, 7e-8


def plan_inp(case: Case, plan: DosingPlan, reacts: bool = True, own: Case | None = None) -> bytes:
    """Under the condition `own`, which by default is the study's own."""
    own = own or case
    network, settings, model = own.network, own.settings, ModelText(as_solved(own.model, own.hydraulics))
    figures = f"{plan.kg_day:.4g} kg/day, {plan.safe_water_pct:.1f} % safe in the last {24 * own.days} h"
    model.remark("TITLE", f"Chlorination plan: {figures}{' of the worst condition' if case.others else ''}")
    add_stations(model, network, [each for each in dosings(case, plan) if each.node in network.nodes.index])
    model.put("OPTIONS", "TOLERANCE", _tolerance_mg_l(case))
    if settings.unbalanced == "continue":
        model.put("OPTIONS", "UNBALANCED", "CONTINUE", 10)
    model.put("TIMES", "DURATION", clock(own.hydraulics.end_s))
    model.put("TIMES", "REPORT START", "0:00")
    for kind in ("HYDRAULIC", "QUALITY", "REPORT"):
        model.put("TIMES", f"{kind} TIMESTEP", clock(case.step_s))
    set_decay(model, network, *((settings.bulk_per_day, settings.wall_m_day) if reacts else (0.0, 0.0)))
    return model.to_bytes()


def dosings(case: Case, plan: DosingPlan) -> tuple[Dosing, ...]:
    sites, doses = plan_arrays(case, plan)
    kinds = [case.is_setpoint(sites), case.is_flow_paced(sites)]
    units = np.select(kinds, ["mg/L set-point", "mg/L"], "mg/min").tolist()
    stations = zip(plan.doses, case.strengths(sites, doses).tolist(), units, strict=True)
    return tuple(Dosing(node=name, doses=strengths, unit=unit) for name, strengths, unit in stations)


def plan_files(case: Case, plan: DosingPlan) -> dict[str, bytes]:
    return {file_of(at): plan_inp(case, plan, own=own) for at, own in enumerate(case.conditions)}


def _tolerance_mg_l(case: Case) -> float:
    """At a fine one, EPANET keeps a segment in each pipe for every step that the water stays there: about a day."""
    if _may_blur(case):
        return BLURRING_SHARE * case.settings.min_mg_l
    if case.settings.settle and _is_slow(case):
        return COARSER_TOLERANCES[-1][1] * case.settings.min_mg_l
    segments = len(case.network.links) * case.steps * DAY_S / case.hydraulics.end_s
    coarser = (share * case.settings.min_mg_l for most, share in COARSER_TOLERANCES if segments * case.steps > most)
    return next(coarser, TOLERANCE_MG_L)


def _may_blur(case: Case) -> bool:
    """Whether the run is slow in EPANET, and promises only shares of the water, which blurring hardly moves."""
    settings = case.settings
    is_absolute = settings.target_safe_pct == 100 or settings.protected or settings.thm_constraint
    is_absolute = is_absolute or settings.measure == "people"
    return not is_absolute and _is_slow(case)


def _is_slow(case: Case) -> bool:
    return case.segments * case.steps > (SLOW_WHEN_SETTLED if case.settings.settle else SLOW_SEGMENT_STEPS)


def checking_s(case: Case) -> float:
    """About how long EPANET takes to check a plan, on a slow machine."""
    return sum(replay_s(own.decayed, 1) + _reacting_s(own, _may_blur(case)) for own in case.conditions)


def _reacting_s(own: Case, may_blur: bool) -> float:
    """With a coarse tolerance, EPANET merges the segments that short steps between events would leave."""
    if not may_blur:
        return own.segments * own.steps * SEGMENT_STEP_S
    return own.segments * min(own.steps, own.hydraulics.end_s / own.step_s) * BLURRED_SEGMENT_STEP_S


def claims(case: Case, plan: DosingPlan, outcomes: Sequence[Outcome]) -> ChlorineClaims:
    """`outcomes` are the plan's under each condition."""
    own, *others = (_claims(case, plan, *pair) for pair in zip(case.conditions, outcomes, strict=True))
    if not others:
        return own
    named = tuple(zip((other.name for other in case.others), others, strict=True))
    return replace(own, subject=f"the plan under {case.every_condition}", others=named)


def _claims(case: Case, plan: DosingPlan, own: Case, outcome: Outcome) -> ChlorineClaims:
    settings, sites = own.settings, plan_arrays(case, plan)[0]
    setpoints = case.network.nodes.names(sites[case.is_setpoint(sites)])
    return ChlorineClaims(
        model=plan_inp(case, plan, own=own),
        subject="the plan",
        kg_day=outcome.kg_day,
        safe_pct=outcome.water_pct,
        min_mg_l=settings.min_mg_l,
        max_mg_l=settings.max_mg_l,
        thm_ok_pct=outcome.thm_ok_pct,
        most_consumed_mg_l=settings.spendable_mg_l,
        protected=settings.protected,
        protected_mg_l=settings.protected_mg_l or settings.min_mg_l,
        mixes_completely=settings.mixing == "complete",
        days=own.days,
        people_safe_pct=outcome.people_pct,
        promises_people=settings.measure == "people",
        setpoints=tuple(name for name in setpoints if name in own.network.nodes.index),
    )
