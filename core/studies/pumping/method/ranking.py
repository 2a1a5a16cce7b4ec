"""Ranks a power failure at every station, and the closure of every valve, by what each does."""

from contextlib import suppress

import numpy as np

from core.network.model import Network
from core.network.steady import steady_state
from core.runtime.deadline import Deadline, OutOfTime, until
from core.runtime.executors import Threads
from core.runtime.progress import Progress, part, silent
from core.studies.common.solution import is_searched, searched
from core.studies.pumping.method.events import cut_off, every_event, timing_of
from core.studies.pumping.method.scenarios import usual_duration_s
from core.studies.pumping.method.trials import Trial
from core.studies.pumping.problem import wave_speeds_m_s
from core.studies.pumping.settings import Settings
from core.studies.pumping.solution import ROUNDING_M, Event, EventScore, Ranking
from core.studies.pumping.station_file import StationFile, system_of
from core.transient import grid

SCREENING_WORK = 6e9  # points × steps, for all the events together
MOST_REFINED = 3  # of the worst events, that are run again at their own time step
FINISHING_SHARE = 0.25  # of the time limit, left for the event that is shown
_UNUSED = ("close", "trip", "start", "whole_station", "protect", "events", "prices", "longest_closure_s")


def rank_events(network: Network, settings: Settings, progress: Progress = silent) -> Ranking:
    settings = _for_ranking(settings)
    finishing_s = FINISHING_SHARE * settings.time_limit_s
    return searched(network, settings, Ranking, lambda end: _rank(network, settings, end, progress), None, finishing_s)


def is_ranked(network: Network, settings: Settings) -> bool:
    return is_searched(network, _for_ranking(settings))


def _for_ranking(settings: Settings) -> Settings:
    """A ranking is the same whichever event the settings name."""
    return settings.changed(scenario="worst", **{key: Settings.model_fields[key].default for key in _UNUSED})


def busiest_event(network: Network, settings: Settings) -> Event:
    return every_event(network, steady_state(network), system_of(network, settings.stations))[0]


def event_of(network: Network, score: EventScore) -> Event:
    return Event(score.action, tuple(network.links.find(score.links, "The saved events").tolist()))


def _rank(network: Network, settings: Settings, deadline: Deadline, progress: Progress) -> Ranking:
    system = system_of(network, settings.stations)
    events = every_event(network, steady_state(network, part(progress, 0, 0)), system)
    scores: dict[Event, EventScore] = {}
    coarse_s = {event: _screening_step_s(network, settings, system, event, len(events)) for event in events}

    def score(event: Event, step_s: float | None, progress: Progress) -> EventScore:
        def report(fraction: float, _: str) -> None:
            progress(fraction, "Trying every station and valve")

        own = event.settings(network, settings).changed(step_s=step_s or settings.step_s)
        must_end = event == events[0] and not scores  # so that there is an answer
        return _score(Trial(network, own, system, report if must_end else until(deadline, report)), event)

    def screen(_: None, event: Event, progress: Progress) -> EventScore:
        return score(event, coarse_s[event], progress)

    is_final = False
    with suppress(OutOfTime):
        for event, found in zip(events, Threads().map(screen, None, events, part(progress, 0, 0.8)), strict=True):
            scores[event] = found
        for _ in range(MOST_REFINED):
            if coarse_s.pop(worst := max(scores, key=lambda event: _badness(scores[event])), None):
                scores[worst] = score(worst, None, part(progress, 0.9, 0.9))
        is_final = True
    ranked = sorted(scores.values(), key=_badness, reverse=True)
    return Ranking(is_final=is_final, scores=ranked, not_run=len(events) - len(ranked))


def _badness(score: EventScore) -> tuple[bool, float, float]:
    """Of events that stay within the limits, the worst is the one that moves the pressure most."""
    return not score.feasible, score.severity, max(score.fall_m, score.rise_m)


def _screening_step_s(
    network: Network, settings: Settings, system: StationFile, event: Event, count: int
) -> float | None:
    """A longer step than the event's own, if there are too many events for that."""
    if settings.step_s:
        return None
    links, takes_s = network.links, timing_of(network, system, settings, event).takes_s
    travel_s = (links.length_m / wave_speeds_m_s(network, settings))[links.is_pipe & steady_state(network).is_open]
    duration_s = settings.duration_s or usual_duration_s(network, settings, "event", event.links[0], takes_s)
    own_s, coarse_s = (
        grid.choose_step_s(travel_s, len(links), max(takes_s, 0), duration_s, work)
        for work in (grid.MOST_WORK, min(SCREENING_WORK / count, grid.MOST_WORK))
    )
    return coarse_s if coarse_s > own_s else None


def _score(trial: Trial, event: Event) -> EventScore:
    outcome, network = trial.run(), trial.network
    found, length_km = outcome.pressures, outcome.places.length_m / 1_000
    is_outside, (lowest_m, highest_m) = outcome.excess_m > ROUNDING_M, found.range_m
    beyond_m = np.maximum(found.under_m, 0) + np.maximum(found.over_m, 0)
    return EventScore(
        event=outcome.ready.story,
        action=event.action,
        links=network.links.names(event.links),
        feasible=outcome.holds,
        min_pressure_m=lowest_m,
        max_pressure_m=highest_m,
        fall_m=(found.start_m - found.lowest_m).max(),
        rise_m=(found.highest_m - found.start_m).max(),
        outside_km=length_km[is_outside & (found.link >= 0)].sum(),
        severity=(beyond_m * length_km)[is_outside].sum(),
        junctions_cut_off=len(cut_off(network, outcome.ready.controlled.steady, event)),
        step_s=outcome.ready.state.step_s,
    )
