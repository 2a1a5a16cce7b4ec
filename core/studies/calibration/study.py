"""Runs the calibration study."""

from core.errors import InputError
from core.network.model import Network
from core.runtime.deadline import time_limit
from core.runtime.progress import Progress, part, silent
from core.studies.calibration import notes, tables
from core.studies.calibration.export import claims
from core.studies.calibration.method import runs
from core.studies.calibration.problem.case import prepare
from core.studies.calibration.problem.readings import NO_NODE
from core.studies.calibration.result import CalibrationResult, Summary
from core.studies.calibration.settings import Settings
from core.studies.calibration.solution import Calibration, Fit
from core.studies.common.checked import solved_and_checked
from core.studies.common.solution import Stored, searched


def run(network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None) -> CalibrationResult:
    return solved_and_checked(solve, network, settings, progress, stored)


def solve(
    network: Network, settings: Settings, progress: Progress = silent, stored: Stored = None
) -> CalibrationResult:
    """The answer, before its check in EPANET."""
    with time_limit(settings.time_limit_s):
        case, fitting = prepare(network, settings, part(progress, 0, 0.1)), part(progress, 0.1, 0.9)
        fit = searched(network, settings, Fit, lambda deadline: runs.fit(case, deadline, fitting), stored)
    if len(fit.rates) != 1 + len(case.walls):
        raise InputError("The rates saved with this study do not fit its settings. Change a setting to fit afresh.")
    solution = Calibration(case, fit, runs.runs_with(case, fit.values, part(progress, 0.9, 1)))
    said = tuple(notes.warnings(solution)), tuple(notes.assumptions(solution))
    results = tables.every_table(solution)
    return CalibrationResult(network, settings, _summary(solution), results, *said, solution, claims=claims(solution))


def _summary(solution: Calibration) -> Summary:
    case, (bulk, *walls) = solution.case, solution.fit.rates
    return Summary(
        bulk_per_day=bulk.value,
        wall_m_day=solution.mean_wall_m_day,
        rmse_mg_l=solution.rmse_mg_l,
        file_rmse_mg_l=solution.file_rmse_mg_l,
        left_out_rmse_mg_l=solution.left_out_rmse_mg_l,
        bulk_low_per_day=bulk.low,
        bulk_high_per_day=bulk.high,
        wall_low_m_day=walls[0].low if len(walls) == 1 else None,
        wall_high_m_day=walls[0].high if len(walls) == 1 else None,
        inseparable=[(solution.rate_name(one), solution.rate_name(other)) for one, other in solution.fit.tied],
        readings=len(case.readings),
        sites=len(case.readings.sites),
        unused_readings=case.unused.readings.sum(),
        unmatched=case.unused.site[case.unused.why == NO_NODE].tolist(),
        synthetic=notes.is_synthetic(case.settings),
    )
