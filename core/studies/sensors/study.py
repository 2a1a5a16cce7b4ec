"""Runs the sensor study."""

import numpy as np

from core import words
from core.network.model import Network
from core.progress import Progress, part, silent
from core.studies.replays import replay_of
from core.studies.runs import OUTDATED, duration_remarks, run_warnings, solver_remarks
from core.studies.searches import Stored
from core.studies.sensors import tabulate
from core.studies.sensors.case import MEASURES, NEVER, Case, simulate
from core.studies.sensors.causes import why_harmless
from core.studies.sensors.comparison import compare, mixing_grid, trade_offs
from core.studies.sensors.design import design
from core.studies.sensors.result import SensorResult, Summary
from core.studies.sensors.settings import Settings
from core.verify.intrusions import SensorClaims


def run(network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None) -> SensorResult:
    return solve(network, settings, part(progress, 0, 0.9), stored).verified(part(progress, 0.9, 1))


def solve(network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None) -> SensorResult:
    """The answer, before its check in EPANET."""
    own = part(progress, 0, 0.2 if settings.compare else 1)
    case = simulate(network, settings, part(own, 0, 0.6))
    found = design(case, part(own, 0.6, 1), stored)
    placement, nodes = found.shown(settings), network.nodes
    layout = np.union1d(placement.sites, case.existing)
    scored = {"baseline": case.existing, "optimised": layout}
    if settings.layout:
        scored["yours"] = np.union1d(nodes.find(settings.layout, "layout"), case.existing)
    tables = {
        "sensors": tabulate.sensors(case, layout),
        "intrusions": tabulate.intrusions(case, layout),
        "scores": tabulate.scores(case, scored),
        "pollution": tabulate.cells(case, case.pollution),
    }
    remarks = [*duration_remarks(network, case.hydraulics), *solver_remarks(case.hydraulics), *_assumptions(case)]
    if settings.objective != "fewest":
        tables["curve"] = tabulate.curve(case, found)
    if settings.mixing == "incomplete":
        tables["junctions"] = tabulate.junctions(case)
    if settings.compare:
        comparison = compare(network, settings, part(progress, 0.2, 0.3))
        remarks.append(comparison.sentence())
        tables |= comparison.tables() | mixing_grid(network, settings, part(progress, 0.3, 0.9))
        tables["trade_offs"] = trade_offs(network, settings, part(progress, 0.9, 1))
    summary = Summary(
        sensors=nodes.names(layout),
        undetectable=nodes.names(dict.fromkeys(case.sources.node[~case.detectable].tolist())),
        proven=placement.proven,
        overlap_proven=found.overlap_proven,
        objective=placement.value,
        bound=placement.bound,
        cost=case.cost[placement.sites].sum(),
        intrusions=len(case.weight),
        detectable=int(case.detectable.sum()),
        detected=int((case.seen_by(layout) > 0).sum()),
        simulated_h=case.hydraulics.end_s / 3_600,
    )
    warnings = [*settings.doubts, *run_warnings(network, case.hydraulics), *case.operator.cautions]
    warnings += [*why_harmless(case), *_blind_spots(case, layout)]
    if found.is_rescored:
        warnings.append(OUTDATED)
    notes, claims = (tuple(warnings), tuple(remarks)), _claims(case, layout)
    return SensorResult(network, settings, summary, tables, *notes, case, found, layout, claims=claims)


def _claims(case: Case, layout: np.ndarray) -> SensorClaims:
    settings, step = case.settings, case.first_detection(layout)[1]
    drunk_m3 = case.harm("volume", np.arange(len(step)), step)
    alarm_s = np.where(step == NEVER, np.inf, case.operator.end_s[step])
    return SensorClaims(
        **replay_of(case.network, case.hydraulics, case.sources, drunk_m3, alarm_s),
        step_s=settings.step_s,
        reacts=settings.decay == "file",
        mixes_completely=settings.mixing == "complete",
        mass_rate_mg_min=settings.mass_rate_mg_min,
        sensors=tuple(case.network.nodes.names(layout)),
        alarm_mg_l=settings.alarm_mg_l,
        hazard_mg_l=settings.mhl_mg_l,
    )


def _blind_spots(case: Case, layout: np.ndarray) -> list[str]:
    def named(chosen: np.ndarray) -> str:
        labels = [case.labels[at] for at in np.flatnonzero(chosen)]
        return f"{words.count(len(labels), 'intrusion')} ({words.listing(labels)})"

    settings, found = case.settings, []
    drunk = tabulate.outcomes(case, layout) == tabulate.UNDETECTABLE
    if drunk.any():
        found.append(
            f"No possible site detects {named(drunk)} in time, although customers draw that water above the hazard "
            "level. Allow more sites, or lower the detection limit."
        )
    lonely = case.detectable & (np.diff(case.pollution.indptr) < settings.redundancy)
    if settings.objective == "fewest" and lonely.any():
        found.append(f"Fewer than {settings.redundancy} possible sites can detect {named(lonely)} in time.")
    return found


def _assumptions(case: Case) -> list[str]:
    settings = case.settings
    found = [
        f"The contaminant {'reacts at the rates in the file' if settings.decay == 'file' else 'does not decay'}, the "
        f"network starts clean, and sensors never fail and read every {settings.step_s} s.",
        "Harm is counted up to the step in which the first sensor reads above its limit, with no delay for a response. "
        "All water that customers draw counts as drunk.",
        f"People are estimated from mean demand, at an assumed {settings.per_person_l_day:g} L a day each.",
    ]
    found.append(settings.mixing_remark)
    if settings.objective in MEASURES and (left_out := len(case.weight) - len(case.counted(settings.objective))):
        found.append(f"The objective leaves out {words.count(left_out, 'intrusion')} that no possible site detects.")
    unused = (
        ("budget", "pick", "statistic", "max_cost")
        if settings.objective == "fewest"
        else ("coverage_pct", "redundancy")
    )
    if given := [key for key in unused if getattr(settings, key) != Settings.model_fields[key].default]:
        found.append(f"With objective={settings.objective}, these settings have no effect: {words.listing(given)}.")
    return found
