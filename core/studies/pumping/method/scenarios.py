"""What happens in each scenario, and the run of one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.errors import InputError
from core.network.model import Network
from core.network.routes import distances_m
from core.network.steady import steady_state
from core.runtime import cache
from core.runtime.executors import beside
from core.runtime.progress import Progress, part
from core.studies.pumping.device_entries import Flywheel
from core.studies.pumping.equipment import Fitted
from core.studies.pumping.method.events import BY_INERTIA, Timing, named_event, story_of, timing_of
from core.studies.pumping.method.events import CLOSING_S as CLOSING_S
from core.studies.pumping.method.profile import profile_along
from core.studies.pumping.method.swings import hunting_valves, swing_duration_s
from core.studies.pumping.problem import ControlledSystem, build_controlled_system, wave_speeds_m_s
from core.studies.pumping.settings import SCENARIOS, Settings
from core.studies.pumping.solution import SURGES, Event, ScenarioRun
from core.studies.pumping.station_file import StationFile, system_of
from core.text import words
from core.transient.solver import NOTHING, simulate
from core.transient.state import Script, State

NIGHT_SHARE, SHOWER_SHARE, CYCLING_SHARE = 0.10, 0.55, 0.35  # of the design flow
OPERATING_S, TRIP_S, CHANGE_AT_S = 1_800.0, 300.0, 60.0
WARM_RISE_S, WARM_S = 600.0, 1_800.0
HUNTING_TRIAL_S = 120.0
RUNDOWNS = 4  # of a flywheel's time to stop at its rated torque: by then it has lost most of its head
STATION_SCENARIOS = ("bypass_to_booster", "booster_to_bypass", "storm", "booster_trip", "supply_trip", "cycling")


class Prepared(NamedTuple):
    """A scenario that is ready to run."""

    scenario: str
    story: str
    event: Event | None
    controlled: ControlledSystem
    script: Script
    state: State
    duration_s: float
    may_lengthen: bool  # for the swings of its devices

    def least_duration_s(self, state: State, fitted: tuple[Fitted, ...]) -> float:
        flywheels = [device for entry, device in fitted if isinstance(entry, Flywheel) and device in self.script.struck]
        if not (self.may_lengthen and flywheels and self.script.takes_s == BY_INERTIA):
            return self.duration_s
        return self.duration_s + min(
            float(np.ceil(RUNDOWNS * state.devices["rundown_s"][flywheels].max())), OPERATING_S
        )


def scenario_of(settings: Settings, system: StationFile) -> str:
    scenario = settings.scenario
    if scenario == "worst" or (scenario == "auto" and (settings.named_link or not system.supplies)):
        scenario = "event"
    elif scenario == "auto":
        scenario = "supply_trip" if settings.protect else "inflow" if settings.inflow else "bypass_to_booster"
    if scenario not in ("event", "steady") and not system.supplies:
        raise InputError(
            f"'{SCENARIOS[scenario]}' needs supplying stations, and this network has none. Describe them in a "
            "station file, "
            "close a valve or trip a pump instead, or open the sample south-west."
        )
    if scenario == "booster_trip" and not system.boosters:
        raise InputError("There is no booster to trip. Add one to the station file.")
    if scenario == "inflow" and not settings.inflow:
        raise InputError("inflow: this scenario needs a table of times and flows.")
    return scenario


def prepare(network: Network, settings: Settings, system: StationFile, progress: Progress) -> Prepared:
    scenario, event = scenario_of(settings, system), None
    timing = Timing(BY_INERTIA if settings.event_s is None else settings.event_s)
    if scenario == "event":
        event = named_event(network, steady_state(network, part(progress, 0, 0.2)), system, settings)
        timing = timing_of(network, system, settings, event)
    link = event.links[0] if event else -1
    duration_s = settings.duration_s or usual_duration_s(network, settings, scenario, link, timing.takes_s)
    controlled = build_controlled_system(
        network,
        settings,
        system,
        link if event and event.action == "close" else -1,
        timing.first_s or max(timing.takes_s, 0) if scenario in SURGES else 0,
        duration_s,
        part(progress, 0.2, 0.4),
    )
    state, script, story, struck = controlled.model.start.fork(), NOTHING, "The steady state", []
    if event:
        story, struck = story_of(network, system, event, timing), [controlled.model.device_of[at] for at in event.links]
    elif scenario != "steady":
        story, script, struck = _script(controlled, settings, scenario)
        warm_up(controlled, state, script.inflow_m3s[0], part(progress, 0.4, 1))
    if struck:
        script = script._replace(
            struck=np.array(struck, np.int64),
            at_s=settings.event_at_s,
            exponent=settings.event_exponent,
            is_start=bool(event and event.action == "start"),
            takes_s=timing.takes_s,
            first_s=timing.first_s,
            first_left=timing.first_left,
        )
    may_lengthen = event is not None and not settings.duration_s
    return Prepared(scenario, story, event, controlled, script, state, duration_s, may_lengthen)


def run_scenario(network: Network, settings: Settings, progress: Progress, tries_valves: bool = False) -> ScenarioRun:
    ready = prepare(network, settings, system_of(network, settings.stations), part(progress, 0, 0.4))
    controlled, state, script = ready.controlled, ready.state, ready.script
    duration_s = ready.least_duration_s(state, controlled.fitted)
    if ready.may_lengthen and controlled.system.devices:
        duration_s = swing_duration_s(state, script, duration_s, part(progress, 0.4, 0.5))
    first, profile = state.fork(), profile_along(controlled, ready.event.links[0] if ready.event else -1)
    trial = None
    if tries_valves and ready.scenario in ("event", "steady"):
        trial = beside(_hunting, network, settings, first, min(duration_s, HUNTING_TRIAL_S))
    log = simulate(state, script, duration_s, profile.points, part(progress, 0.5, 1))
    named = ready.event.settings(network, settings) if ready.event else settings.changed(scenario=ready.scenario)
    done = ScenarioRun(ready.scenario, ready.story, controlled, script, first, state, log, profile, named, ready.event)
    return replace(done, hunting=trial.result()) if trial else done


def _hunting(network: Network, settings: Settings, first: State, duration_s: float) -> tuple[int, ...]:
    model = network.digest, first.pipes.tobytes(), first.devices.tobytes(), first.step_s, settings.unsteady_friction
    return cache.results.remember(("hunting", *model, duration_s), lambda: tuple(hunting_valves(first, duration_s)))


def usual_duration_s(network: Network, settings: Settings, scenario: str, link: int, takes_s: float) -> float:
    if scenario == "inflow":
        return max(row[0] for row in settings.inflow) + TRIP_S
    if scenario not in ("event", "steady"):
        return (
            settings.event_at_s + max(takes_s, 0) + TRIP_S
            if scenario in SURGES
            else max(OPERATING_S, CHANGE_AT_S + 3 * settings.rise_s)
        )
    travel_s = distances_m(
        network, int(network.links.start[max(link, 0)]), network.links.length_m / wave_speeds_m_s(network, settings)
    )
    return float(np.ceil(settings.event_at_s + max(takes_s, 0) + max(20, 8 * travel_s[np.isfinite(travel_s)].max())))


def inflows(time_s: list[float], rows: list[np.ndarray]) -> Script:
    return NOTHING._replace(time_s=np.array(time_s, float), inflow_m3s=np.array(rows, float))


def warm_up(controlled: ControlledSystem, state: State, inflow_m3s: np.ndarray, progress: Progress) -> None:
    """From the file's steady state to the scenario's first inflows, under the stations' own control."""
    now_m3s = np.where(controlled.design_m3s > 0, state.nodes["inflow_m3s"][state.stations["node"]], 0)
    if not np.allclose(now_m3s, inflow_m3s, atol=1e-3 * controlled.design_m3s.sum()):
        simulate(state, inflows([0, WARM_RISE_S], [now_m3s, inflow_m3s]), WARM_S, progress=progress)


def usual_share(scenario: str) -> float:
    """Of the design flow, at the scenario's height."""
    return {"storm": 1, "booster_trip": 1, "supply_trip": 1, "cycling": CYCLING_SHARE}.get(scenario, SHOWER_SHARE)


def _script(controlled: ControlledSystem, settings: Settings, scenario: str) -> tuple[str, Script, list[int]]:
    design, system = controlled.design_m3s, controlled.system
    is_large = np.array([each.target_m is not None for each in system.supplies] + [False] * len(system.boosters))
    share = usual_share(scenario) if settings.storm_pct is None else settings.storm_pct / 100
    large = np.where(is_large, design, 0)
    night = large if large.sum() >= NIGHT_SHARE * design.sum() else design.copy()
    night *= NIGHT_SHARE * design.sum() / night.sum()
    # A shower fills the largest stations first, as in the paper.
    largest = np.argsort(-design, kind="stable")
    room, shower = (design - night)[largest], night.copy()
    shower[largest] += np.clip((share - NIGHT_SHARE) * design.sum() - (room.cumsum() - room), 0, room)
    shower *= share * design.sum() / shower.sum()
    times_s, percent = [CHANGE_AT_S, CHANGE_AT_S + settings.rise_s], words.percent(share)
    if scenario == "bypass_to_booster":
        return f"A rise from 10 % to {percent} of the design flow", inflows(times_s, [night, shower]), []
    if scenario == "booster_to_bypass":
        return f"A fall from {percent} to 10 % of the design flow", inflows(times_s, [shower, night]), []
    if scenario == "storm":
        return f"A storm of {percent} of the design flow", inflows(times_s, [night, share * design]), []
    if scenario == "cycling":
        return f"Stations cycling at {percent} of the design flow", inflows(times_s, [share * design] * 2), []
    if scenario == "booster_trip":
        at = next(
            (at for at in controlled.booster_numbers if system.stations[at].name == settings.booster),
            controlled.booster_numbers[-1],
        )
        return (
            f"A trip of booster {system.stations[at].name} at {percent} flow",
            inflows(times_s, [share * design] * 2),
            controlled.pumps(at).tolist(),
        )
    if scenario == "supply_trip":
        alone = np.where(np.arange(len(design)) == largest[0], share * design, night)
        return (
            f"A trip of station {system.stations[largest[0]].name} at {percent} flow",
            inflows(times_s, [alone] * 2),
            controlled.pumps(largest[0]).tolist(),
        )
    return "Your inflow", _own_inflows(controlled, settings), []


def _own_inflows(controlled: ControlledSystem, settings: Settings) -> Script:
    names, design = [each.name for each in controlled.system.supplies], controlled.design_m3s
    times_s = sorted({0.0, 1.0, *(row[0] for row in settings.inflow)})
    total = np.zeros((len(times_s), len(design)))
    for name in {row[2] for row in settings.inflow}:
        if name is not None and name not in names:
            raise InputError(f"inflow: there is no supplying station '{name}'. They are {words.listing(names, 30)}.")
        rows = np.array(sorted({row[:2] for row in settings.inflow if row[2] == name}))
        if (np.diff(rows[:, 0]) == 0).any():
            raise InputError("inflow: a station has two different flows at one time. Put them a second apart.")
        shares = design / design.sum() if name is None else np.arange(len(design)) == names.index(name)
        total += np.outer(np.interp(times_s, *rows.T) / 1_000, shares)
    return inflows(times_s, list(total))
