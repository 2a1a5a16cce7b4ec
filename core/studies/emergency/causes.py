"""Says why boosters can do nothing, when they cannot."""

import numpy as np

from core.studies.emergency.case import Case
from core.studies.emergency.search import Curve
from core.transport.sweep import combined


def _reaches(case: Case, nodes: np.ndarray) -> bool:
    """Whether any trace of any intrusion does."""
    return bool(combined(case.operator, case.intrusions(np.arange(len(case.points))))[:, nodes].any())


def why_idle(case: Case, curve: Curve) -> list[str]:
    settings, baseline = case.settings, curve.layouts[0].objective
    if not baseline and (settings.impact == "mass" or not _reaches(case, case.taps)):
        return ["No intrusion reaches any customer within the run. Choose other intrusion points, or a longer run."]
    if not baseline:
        return ["No intrusion does any harm with these settings. Raise the injection rate, or lower the harmful dose."]
    if not len(case.sensors) and not settings.sensors and settings.sensor_count:
        return [
            "No sensor was placed, so no booster ever starts. At no junction would one see an intrusion above the "
            f"detection limit of {settings.detection_mg_l:g} mg/L before everyone in its path is exposed. Give sensors "
            "of your own, or lower that limit."
        ]
    if not len(case.sensors):
        return [
            "There are no sensors, so no alarm is raised and no booster ever starts. Give sensors, or have some placed."
        ]
    if np.isinf(case.alarm_s).all():
        cause = (
            f"None is above the detection limit of {settings.detection_mg_l:g} mg/L at a sensor."
            if _reaches(case, case.sensors)
            else "None reaches a sensor: move them downstream of the intrusion points."
        )
        return [f"No sensor detects any intrusion, so no booster ever starts. {cause}"]
    if np.isinf(case.start_s).all():
        return [
            "Every alarm comes too late for the boosters to work within the run. Shorten the delay, or lengthen the "
            "run."
        ]
    if not curve.candidates:
        return ["No site is left for a new booster. Add candidates, or forbid fewer sites."]
    if settings.boosters and curve.floor >= baseline:
        return [
            "Even a booster at every possible site would not lower the harm. It is done before they start, or their "
            "chlorine is too little."
        ]
    return []
