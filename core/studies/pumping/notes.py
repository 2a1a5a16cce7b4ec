"""What a pumping study warns of, and what it assumes."""

import numpy as np
import pandas as pd

from core.changes.actions import Timed
from core.changes.changed import applied
from core.network.hydraulics import solve_hydraulics
from core.studies.common.runs import run_warnings
from core.studies.pumping import tables
from core.studies.pumping.device_entries import AirValve
from core.studies.pumping.method import criteria
from core.studies.pumping.method.events import cut_off
from core.studies.pumping.method.limits import LEEWAY_M
from core.studies.pumping.method.swings import drifting_nodes
from core.studies.pumping.method.trials import STILL_EMPTYING, is_emptying
from core.studies.pumping.settings import Settings
from core.studies.pumping.solution import SURGES, Findings, JudgedRun, ScenarioRun
from core.studies.pumping.station_file import change_notes
from core.text import words
from core.transient.regulators import HOLDS
from core.transient.state import HOLDS_NOTHING


def warnings(solution: JudgedRun, checks: pd.DataFrame) -> list[str]:
    network, done, last = solution.network, solution.run, solution.run.last
    found = [*solution.settings.doubts, *run_warnings(network, solve_hydraulics(network, 0, True))]
    found += [*done.controlled.model.cautions, *change_notes(network, solution.settings.stations)]
    if any(change.from_s for change in applied(network, Timed)):
        found.append("A change that starts later in the run has no effect here: the study starts from time 0.")
    found += [
        f"Station {row.station} breaks the rule that {row.rule}: {row.detail}."
        for row in (checks[~checks.holds].head(5).itertuples() if len(checks) else ())
    ]
    found += [*_of_the_start(solution), *_of_the_event(solution)]
    if last.steps[1]:
        found.append(
            f"The pumps and valves did not balance in {words.count(int(last.steps[1]), 'step')}. Try a shorter time "
            "step."
        )
    tanks = network.tanks.node
    if len(empty := tanks[done.log.node_extreme_m[0, tanks] < network.nodes.elevation_m[tanks] - 0.01]):
        found.append(
            f"{words.listing(network.nodes.names(empty))} runs dry. Air would be drawn in, which is not modelled."
        )
    if done.scenario in SURGES and done.time_s[-1] < done.script.at_s + done.script.takes_s:
        found.append("The run ends before the closure or the stop is complete, so the worst may be still to come.")
    return found


def _of_the_start(solution: JudgedRun) -> list[str]:
    if not solution.pressures.was_wrong.any():
        return []
    wrong, found = tables.at_rest(solution), []
    for fault, rows in wrong.groupby("fault", sort=False):
        named = words.listing(
            f"{node} ({words.number(at_m)} m)" for node, at_m in zip(rows.node, rows.initial_pressure_m, strict=True)
        )
        if fault == "below a vacuum":
            advice = "That cannot be real, so check the levels. Low pressures there and in their pipes are not judged."
        else:
            advice = f"It counts against the event only where that makes it over {LEEWAY_M:g} m worse."
        found.append(f"Before the event, the pressure is already {fault} at {named}. {advice}")
    return found


def _of_the_event(solution: JudgedRun) -> list[str]:
    done, found = solution.run, list[str]()
    if solution.pressures.range_m[0] < criteria.BOILING_M:
        found.append(
            "Vapour cavities form. The peaks after they collapse depend on how much gas is in the water, and can "
            "move by a tenth with the time step."
        )
    if done.event and len(parted := cut_off(solution.network, done.controlled.steady, done.event)):
        found.append(f"The event cuts {words.count(len(parted), 'junction')} off from every tank and reservoir.")
    if done.event and len(drifting := _drifting(solution)):
        named = words.listing(solution.network.nodes.names(drifting), 3)
        found.append(f"The pressure at {named} is still heading for its limit when the run ends. Lengthen duration_s.")
    devices = done.controlled.model.device_of
    if hunting := solution.network.links.names(link for link in devices if devices[link] in done.hunting):
        said = f"Even with no event there is hunting at valve {words.listing(hunting)}, and it is in these pressures."
        found.append(words.Grave(f"{said} If there is none in reality, lengthen stroke_s."))
    entries = {device: entry for entry, device in done.controlled.fitted} if done.event else {}
    for device, volume_m3 in zip(done.log.protectors.tolist(), done.log.volume_m3.T, strict=True):
        entry = entries.get(device)
        if isinstance(entry, AirValve) and volume_m3[-1] > 0:
            found.append(f"The {entry.label} still holds air when the run ends. Refill the main slowly.")
        elif entry and is_emptying(entry, done.time_s, volume_m3):
            found.append(f"The {entry.label} {STILL_EMPTYING}, so the worst may be still to come.")
    return found


def _drifting(solution: JudgedRun) -> np.ndarray:
    """The junctions that would reach a limit within as long again, at the rate of the run's last quarter."""
    log, found = solution.run.log, solution.pressures
    places = np.flatnonzero(np.isin(found.node, drifting_nodes(solution.run.last, log.head_m, log.node_extreme_m)))
    head_m = log.head_m[:, found.node[places]]
    to_come_m = 4 * (head_m[-1] - head_m[-max(len(head_m) // 4, 2)])
    room_m = -np.where(to_come_m < 0, found.under_m[places], found.over_m[places])
    return found.node[places[(room_m > 0) & (room_m < np.abs(to_come_m))]]


def of_the_searches(settings: Settings, found: Findings) -> list[str]:
    ranking, protection, said = found.ranking, found.protection, list[str]()
    if ranking and ranking.not_run:
        left = words.count(ranking.not_run, "event")
        said.append(words.Grave(f"There was no time for the {left} with the least flow. Raise time_limit_s."))
    if ranking and protection:
        covered = {each.link for each in protection.checks}
        if others := [each for each in ranking.scores if not each.feasible and covered.isdisjoint(each.links)]:
            named = words.listing(each.links[0] for each in others)
            said.append(
                words.Grave(f"The events at {named} break the limits too, and this design is not made for them.")
            )
    if settings.events and not settings.protect:
        said.append("The other events to protect against are used only with protect=true.")
    return said


def search_assumptions(settings: Settings, found: Findings) -> list[str]:
    said = []
    if found.ranking:
        said.append(
            "Events are ranked by how far they take the pressure outside the limits, times the length of pipe. Only "
            "pumps that run, and valves that carry water, at time 0 are tried."
        )
    if found.protection and not settings.prices:
        said.append("The prices are illustrative. Put your own in the price list before you rely on the choice.")
    if found.protection:
        said.append("Any junction is taken to have room for a device. The design has no margin beyond the limits set.")
    return said


def _of_the_valves(done: ScenarioRun, settings: Settings) -> list[str]:
    model, system = done.controlled.model, done.controlled.system
    links, said = model.network.links, []
    regulating = np.flatnonzero(np.isin(links.kind, list(HOLDS))).tolist()
    acting = [link for link in regulating if done.first.devices["holds"][model.device_of[link]] != HOLDS_NOTHING]
    if acting:
        stroke = f"an assumed {settings.stroke_s:g} s" if settings.stroke_s else "the station file's time"
        own = ", unless the station file gives its own" if system.regulators and settings.stroke_s else ""
        said.append(
            f"Regulating valves act ({words.listing(links.names(acting))}). Each takes {stroke} from open to shut{own}."
        )
    if held := [link for link in regulating if link not in acting]:
        why = "The model holds it so" if settings.stroke_s else "It has no stroke time"
        said.append(f"Valve {words.listing(links.names(held))} keeps the opening that it starts with. {why}.")
    if done.event and settings.event_s is not None and done.script.takes_s > settings.event_s:
        said.append(f"The station file lets it take no less than {done.script.takes_s:g} s.")
    if system.air_valves:
        said.append(
            "Air stays at the valve that lets it in. In drinking water, site air valves where they cannot flood."
        )
    return said


def assumptions(done: ScenarioRun, settings: Settings) -> list[str]:
    controlled = done.controlled
    rating_bar = criteria.ratings_m(controlled, settings)[1]
    is_rated = settings.rating_bar or controlled.system.rating_bar
    unless = " unless listed" if settings.wave_speeds else ""
    remarks = [controlled.system.title + "."] if controlled.system.title else []
    remarks += [
        f"Waves travel at an assumed {settings.wave_speed_m_s:g} m/s{unless}. {controlled.model.grid_remark}",
        f"The pressure must stay above {criteria.floor_m(done):g} m, and within "
        f"{'' if is_rated else 'an assumed '}{rating_bar:.3g} bar"
        + (" or the pipe's own rating." if controlled.system.pipe_ratings_bar else ".")
        + " Pipes run straight between their nodes' levels.",
        "Friction includes that of unsteady flow, as in smooth pipes."
        if settings.unsteady_friction
        else "Friction is that of steady flow, so waves die out more slowly than in reality.",
        "Every pump has a check valve that shuts at once"
        + (", unless the station file gives it a time" if controlled.system.check_valves else "")
        + ". Customers draw as through an orifice.",
        *_of_the_valves(done, settings),
    ]
    if done.scenario in ("event", "steady"):
        remarks.append(
            "The run starts from EPANET's state at time 0. The file's patterns, controls and rules do not act "
            "during it, and no emitter draws water in."
        )
    else:
        remarks.append("The stations are first run to the scenario's opening inflows, and that time is not judged.")
    if done.scenario == "event" and not settings.named_link:
        remarks.append("No event was given, so the busiest pump or link was chosen.")
    if done.script.takes_s < 0:
        remarks.append(
            "A pump whose inertia is not in the station file runs down by Thorley's estimate, at 1,450 rpm or its "
            "station's speed."
        )
    return remarks
