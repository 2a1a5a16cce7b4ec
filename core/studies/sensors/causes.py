"""Says why a sensor study has nothing to offer, when it has not."""

import numpy as np

from core.studies.sensors.case import Case


def why_unseen(case: Case) -> str | None:
    """Why no possible site sees any intrusion, in time or not. None if one does."""
    settings, seen_at = case.settings, case.exposure.node
    if np.isin(seen_at, case.sites).any():
        return None
    if not case.operator.outflow_m3s[:, case.sources.node].any():
        return "No water flows from any intrusion point, so nothing spreads."
    is_hazard = settings.alarm_mg_l == settings.mhl_mg_l
    level = f"the {'hazard level' if is_hazard else 'detection limit'} of {settings.alarm_mg_l:g} mg/L"
    if len(seen_at):
        return f"No intrusion reaches {level} at any possible site, though some do elsewhere."
    return f"No intrusion reaches {level} anywhere, at {settings.mass_rate_mg_min:g} mg/min."


def why_harmless(case: Case) -> list[str]:
    """For intrusions that sensors see, but that harm nobody."""
    if case.exposure.volume_m3[:, -1].any() or why_unseen(case):
        return []
    return [
        f"No customer draws water above the hazard level of {case.settings.mhl_mg_l:g} mg/L after any intrusion, so "
        "sensors have no harm to prevent. Raise the injection rate, or lower that level."
    ]
