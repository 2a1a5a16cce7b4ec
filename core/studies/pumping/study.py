"""Runs the pumping study."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from core.network.model import Network
from core.runtime import cache
from core.runtime.deadline import time_limit
from core.runtime.progress import Progress, part, silent
from core.studies.common.solution import Stored, read_stored, searched
from core.studies.common.watch import NOBODY, Watch
from core.studies.pumping import notes, tables
from core.studies.pumping.method import criteria, robust_tuning, tuning
from core.studies.pumping.method.comparison import verdicts
from core.studies.pumping.method.protection.design import chosen_events, devices_of, protect
from core.studies.pumping.method.ranking import busiest_event, event_of, is_ranked, rank_events
from core.studies.pumping.method.scenarios import run_scenario
from core.studies.pumping.result import ProtectionResult, PumpingResult, Summary
from core.studies.pumping.settings import Settings
from core.studies.pumping.solution import Event, Findings, JudgedRun, Protection, Ranking
from core.studies.pumping.station_file import system_of

RANKING_SHARE = 0.55  # of the time limit, when protection is to follow
UNRANKED = Findings(is_final=False)


def run(
    network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None, watch: Watch = NOBODY
) -> PumpingResult:
    searching = 0.9 if settings.protect or settings.scenario == "worst" else 0.0
    with time_limit(settings.time_limit_s):
        found = _findings(network, settings, part(progress, 0, searching), stored, watch)
    progress = part(progress, searching, 1)
    result = _result(network, settings, found, part(progress, 0, 0.1 if settings.compare else 1))
    system = result.run.controlled.system
    if not (settings.compare and system.supplies):
        return result
    more = {"scenarios": verdicts(network, settings, part(progress, 0.1, 0.2))}
    if system.boosters:
        more["tuning"] = tuning.tune(network, settings, part(progress, 0.2, 0.25)).table
        more["stability"] = tuning.stability(network, settings, part(progress, 0.25, 0.5))
        more["controllers"] = robust_tuning.search(network, settings, part(progress, 0.5, 1)).table
    return replace(result, tables=result.tables | more)


def _findings(network: Network, settings: Settings, progress: Progress, stored: Stored, watch: Watch) -> Findings:
    if stored is not None:
        return read_stored(Findings, stored)
    ranking, protection, ranking_share = None, None, 0.0
    if settings.scenario == "worst":
        ranking_share = 0.3 if settings.protect else 1.0
        if not (settings.protect or is_ranked(network, settings)):
            watch.improve(lambda: _one_event(network, settings, watch, part(progress, 0, 0)), lambda _: (0,))
        with time_limit(settings.time_limit_s * (RANKING_SHARE if settings.protect else 1)):
            ranking = rank_events(network, settings, part(progress, 0, ranking_share))
    if settings.protect:
        shown, rest = _shown(network, settings, ranking), part(progress, ranking_share, 1)

        def meanwhile(describe: Callable[[], Protection]) -> None:
            watch.improve(
                lambda: _result(network, settings, Findings(is_final=False, ranking=ranking, protection=describe())),
                lambda result: (result.summary.cost or 0.0,),
            )

        protection = searched(
            network, shown, Protection, lambda end: protect(network, shown, end, rest, meanwhile), None
        )
    is_final = all(each.is_final for each in (ranking, protection) if each)
    return Findings(is_final=is_final, ranking=ranking, protection=protection)


def _one_event(network: Network, settings: Settings, watch: Watch, progress: Progress) -> PumpingResult:
    """To show while the others are ranked: the one that is named, or was the worst before, or else the busiest."""
    last = watch.last_found(Findings)
    shown = _shown(network, settings, last.ranking if last else None)
    if not shown.named_link:
        shown = _naming(network, settings, busiest_event(network, settings))
    return PumpingResult(**_parts(shown.changed(scenario="auto"), _judged(network, shown, progress), UNRANKED))


def _result(network: Network, settings: Settings, found: Findings, progress: Progress = silent) -> PumpingResult:
    shown = _shown(network, settings, found.ranking)
    if found.protection:
        return _protected(network, settings, shown, found, found.protection, progress)
    return PumpingResult(**_parts(settings, _judged(network, shown, progress), found))


def _shown(network: Network, settings: Settings, ranking: Ranking | None) -> Settings:
    """With the worst event named, unless the planner has named another."""
    if not ranking or settings.named_link:
        return settings
    return _naming(network, settings, event_of(network, ranking.scores[0]))


def _naming(network: Network, settings: Settings, event: Event) -> Settings:
    return event.settings(network, settings).changed(whole_station=True, events=settings.events)


def _judged(network: Network, settings: Settings, progress: Progress) -> JudgedRun:
    key = "scenario run", network.key, settings
    done = cache.results.remember(key, lambda: run_scenario(network, settings, progress, tries_valves=True))
    found = criteria.pressures(done, settings)
    return JudgedRun(settings, done, found, criteria.breaches(done, found))


def _protected(
    network: Network, settings: Settings, shown: Settings, found: Findings, protection: Protection, progress: Progress
) -> ProtectionResult:
    system = system_of(network, settings.stations)
    check = protection.checks[0]
    event = chosen_events(network, shown, system)[check.link]
    before = _judged(network, event, part(progress, 0, 0.3))
    after = before
    if protection.purchases:
        text = system.with_devices(devices_of(protection)).text()
        protected = event.changed(stations=text, step_s=check.step_s, duration_s=check.duration_s)
        after = _judged(network, protected, part(progress, 0.3, 1))
    parts = _parts(settings, after, found)
    more = {"feasible": protection.meets_limits and not after.breaches, "confirmed": protection.is_confirmed}
    parts["summary"] = parts["summary"].model_copy(update=more | {"cost": protection.cost})
    return ProtectionResult(**parts, before=before, protection=protection)


def _parts(settings: Settings, solution: JudgedRun, found: Findings) -> dict[str, Any]:
    done, checks = solution.run, criteria.setting_checks(solution.run.controlled)
    results, (lowest_m, highest_m) = tables.every_table(solution, checks, found), solution.pressures.range_m
    summary = Summary(
        feasible=not solution.breaches,
        min_pressure_m=lowest_m,
        max_pressure_m=highest_m,
        scenario=done.scenario,
        duration_s=done.time_s[-1],
        step_s=done.last.step_s,
        settings_ok=checks.holds.all(),
        event=done.story,
        outside_at_rest=len(results.get("at_rest", ())),
    )
    return {
        "network": solution.network,
        "settings": settings,
        "summary": summary,
        "tables": results,
        "warnings": (*notes.warnings(solution, checks), *notes.of_the_searches(settings, found)),
        "remarks": (*notes.assumptions(done, solution.settings), *notes.search_assumptions(settings, found)),
        "run": done,
        "pressures": solution.pressures,
        "breaches": solution.breaches,
        "findings": found,
    }
