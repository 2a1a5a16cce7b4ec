"""How long the model must run for its chlorine to settle, and how many days must then be judged."""

from typing import NamedTuple

import numpy as np
from pydantic import PositiveInt

from core.changes.schedules import with_timetable_repeated
from core.network.hydraulics import Hydraulics, solve_hydraulics
from core.network.model import Network, NodeKind
from core.runtime import cache
from core.runtime.progress import Progress
from core.studies.chlorination.settings import Settings
from core.studies.common.runs import seconds
from core.transport.operator import Operator, build_operator
from core.transport.sweep import Sources, combined
from core.units import DAY_S, HOUR_S

MOST_NODES_AT_FINE_STEP, FINE_STEP_S, COARSE_STEP_S, COARSEST_STEP_S = 2_000, 300, 900, 1_800
# Nodes × steps, in the run and in the days judged. Past the first pair the step is coarse; past the second, no more.
FINE_RUN, FINE_JUDGED = 600_000, 100_000
LONGEST_RUN, MOST_JUDGED = 3_500_000, 1_600_000
WORTH_A_FINER_STEP = 1.2  # times as many nodes × steps
TRIAL_DAYS = (4, 21, 63)  # of the runs that show when the water settles
FLUSHED_SHARE = 0.01  # of the water drawn: what may be left of that which the network held at the start
FLUSHED_AT_TAPS, TAPS_PERCENTILE = 0.1, 99  # the same at nearly every tap, however little it draws
NO_MORE_GAIN = 0.002  # a share that a longer run would lower by less than this is as low as it gets
REPEATING_CHANGE = 0.03  # in the hourly flows, from one day to the next
WEEK = 7
AT_LIMIT_M = 0.001  # of a tank's level
SPAN_KEYS = ("settle", "duration_h", "step_s", "judged_days")  # the settings that bear on it


class Span(NamedTuple):
    duration_s: PositiveInt
    step_s: PositiveInt
    days: PositiveInt  # the last of the run, which are judged
    repeats: bool | None = None  # whether the flows do so each day, where that has been tried


class _Events(NamedTuple):
    """In the busiest day of a run in hourly steps. Each is a step of its own."""

    every: float
    chatter: float  # those that come again with every step, as a full tank is drawn on and fills again


class _Need(NamedTuple):
    settling_days: int  # before any that is judged
    repeats: bool
    events: _Events


def span_of(networks: list[Network], settings: Settings, progress: Progress) -> Span:
    """One for all the networks. The first is the study's own."""
    network, least_s = networks[0], seconds(settings.duration_h)
    if not settings.settle:
        is_small = len(network.nodes) <= MOST_NODES_AT_FINE_STEP
        return Span(least_s, settings.step_s or (FINE_STEP_S if is_small else COARSE_STEP_S), settings.judged_days or 1)
    steps_s = [settings.step_s] if settings.step_s else [FINE_STEP_S, COARSE_STEP_S, COARSEST_STEP_S]
    needs = [_need(each, steps_s[-1], progress) for each in networks]
    repeats, events = all(need.repeats for need in needs), max(need.events for need in needs)
    days = settings.judged_days or (1 if repeats else WEEK)
    run_days = max(max(need.settling_days for need in needs) + days, least_s // DAY_S)

    def fits(step_s: int, most_run: int, most_judged: int) -> bool:
        rows = _rows_a_day(network, step_s, events)
        return run_days * rows <= most_run and days * rows <= most_judged

    limits = ((FINE_RUN, FINE_JUDGED), (LONGEST_RUN, MOST_JUDGED))
    step_s = next((each for each, most in zip(steps_s, limits, strict=False) if fits(each, *most)), steps_s[-1])
    rows = _rows_a_day(network, step_s, events)
    step_s = next(each for each in steps_s if _rows_a_day(network, each, events) <= WORTH_A_FINER_STEP * rows)
    settling_days, most_days = max(need.settling_days for need in needs), max(LONGEST_RUN // rows, least_s // DAY_S)
    if not settings.judged_days:  # a run that must be cut short gives up to half its days to settling
        days = max(min(days, MOST_JUDGED // rows, most_days - min(settling_days, most_days // 2)), 1)
    run_days = min(settling_days + days, most_days)
    return Span(max(DAY_S * max(run_days, days), least_s), step_s, days, repeats)


def _rows_a_day(network: Network, step_s: int, events: _Events) -> int:
    """Nodes × steps. EPANET never steps over a change of pattern."""
    steps, hourly_steps = (DAY_S / min(each_s, network.pattern_step_s) for each_s in (step_s, HOUR_S))
    return round(len(network.nodes) * (steps + events.every + events.chatter * (steps / hourly_steps - 1)))


def _need(network: Network, step_s: int, progress: Progress) -> _Need:
    """From longer and longer runs in hourly steps, up to the longest that can be afforded in `step_s`.

    They carry on where the flows do not balance, since the run proper has other steps, and may well balance.
    """

    def trial(days: int) -> Hydraulics:
        return solve_hydraulics(with_timetable_repeated(network, days * DAY_S), days * DAY_S, True, progress, HOUR_S)

    def compute() -> _Need:
        need, tried_days, most_days = _Need(1, True, _Events(0, 0)), 0, TRIAL_DAYS[-1]
        for usual_days in TRIAL_DAYS:
            if (days := min(usual_days, most_days)) <= tried_days:
                break
            hydraulics, tried_days = trial(days), days
            if hydraulics.end_s < TRIAL_DAYS[0] * DAY_S:  # the run proper will say why it halts
                break
            need = _need_in(network, hydraulics, progress)
            if (need.settling_days < days and days >= WEEK) or hydraulics.end_s < hydraulics.duration_s:
                break
            most_days = LONGEST_RUN // _rows_a_day(network, step_s, need.events)
        return need

    return cache.results.remember(("settling", network.digest, step_s), compute)


def _need_in(network: Network, hydraulics: Hydraulics, progress: Progress) -> _Need:
    changes, days = daily_changes(hydraulics), hydraulics.end_s // DAY_S
    repeats = bool(changes[1:][-WEEK:].max() <= REPEATING_CHANGE)
    still_changing = np.flatnonzero(changes > REPEATING_CHANGE) if repeats else np.zeros(0, int)
    settling_days = int(max(_days_to_flush(network, hydraulics, progress), still_changing.max(initial=0) + 1))
    if hydraulics.end_s < hydraulics.duration_s:  # it halts, so no later day can be had
        settling_days = min(settling_days, max(days - (1 if repeats else WEEK), 1))
    return _Need(settling_days, repeats, _events_in(network, hydraulics))


def _events_in(network: Network, hydraulics: Hydraulics) -> _Events:
    """A tank that reaches a limit more often than there are steps is chattering, and so are the events with it."""
    tanks, day = network.tanks, hydraulics.time_s // DAY_S
    is_busiest, steps = day == np.bincount(day).argmax(), DAY_S / min(HOUR_S, network.pattern_step_s)
    level_m = hydraulics.head_m[:, tanks.node][is_busiest] - network.nodes.elevation_m[tanks.node]
    is_at_limit = (level_m > tanks.max_level_m - AT_LIMIT_M) | (level_m < tanks.min_level_m + AT_LIMIT_M)
    arrivals = (is_at_limit[1:] & ~is_at_limit[:-1]).sum(axis=0)
    events = max(float(is_busiest.sum()) - steps, 0)
    return _Events(events, events if arrivals.max(initial=0) > steps else 0)


def daily_changes(hydraulics: Hydraulics) -> np.ndarray:
    """From each whole day to the next: how much the hourly flows differ, as a share of them all."""
    days, flow_m3s = hydraulics.end_s // DAY_S, hydraulics.flow_m3s
    edges_s = hydraulics.end_s - HOUR_S * np.arange(24 * days, -1, -1)
    before = np.searchsorted(hydraulics.time_s, edges_s, side="right") - 1
    moved_m3 = flow_m3s * hydraulics.period_s[:, None]
    so_far_m3 = (moved_m3.cumsum(axis=0) - moved_m3)[before]
    so_far_m3 += flow_m3s[before] * (edges_s - hydraulics.time_s[before])[:, None]
    hourly_m3 = np.diff(so_far_m3, axis=0).reshape(days, -1)
    return np.abs(np.diff(hourly_m3, axis=0)).sum(axis=1) / np.maximum(np.abs(hourly_m3[1:]).sum(axis=1), 1e-30)


def starting_water(network: Network, hydraulics: Hydraulics, conserved: Operator, first_step: int = 0) -> np.ndarray:
    """[step, node]: the share of the water that has come from no source since the run began."""
    kind = network.nodes.kind
    feeds = (kind == NodeKind.RESERVOIR) | ((kind == NodeKind.JUNCTION) & hydraulics.fed_m3s().any(axis=0))
    feeds &= conserved.outflow_m3s.any(axis=0)
    sources = np.flatnonzero(feeds if feeds.any() else kind == NodeKind.TANK)
    return np.maximum(1 - combined(conserved, Sources(sources, 1.0, flow_paced=True), first_step), 0)


def _days_to_flush(network: Network, hydraulics: Hydraulics, progress: Progress) -> int:
    """Chlorine needs less time than this, since it decays. THM does not, and needs it all."""
    operator = build_operator(network, hydraulics, HOUR_S, progress=progress)
    drawn_m3 = operator.demand_m3s[operator.period] * operator.step_s[:, None].astype(np.float32)
    days = hydraulics.end_s // DAY_S
    starts = np.searchsorted(operator.start_s, DAY_S * np.arange(days))
    old_m3 = np.add.reduceat(drawn_m3 * starting_water(network, hydraulics, operator), starts)
    all_m3 = np.maximum(np.add.reduceat(drawn_m3, starts), 1e-30)
    if not (is_tap := drawn_m3.any(axis=0)).any():
        return 1
    share = old_m3.sum(axis=1) / all_m3.sum(axis=1)
    at_taps = np.percentile((old_m3 / all_m3)[:, is_tap], TAPS_PERCENTILE, axis=1)
    return max(_first_day_under(share, FLUSHED_SHARE), _first_day_under(at_taps, FLUSHED_AT_TAPS))


def _first_day_under(share: np.ndarray, limit: float) -> int:
    """For good. Where the share has stopped falling, as with water that EPANET makes up, that level is the limit."""
    highest_from = np.maximum.accumulate(share[::-1])[::-1]
    if len(share) >= 3 * WEEK and (late := highest_from[len(share) // 2]) - highest_from[-WEEK] < NO_MORE_GAIN:
        limit = max(limit, late + NO_MORE_GAIN)
    return int((highest_from > limit).sum())
