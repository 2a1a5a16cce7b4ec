"""Which fixed chlorine boosters protect most people after an alarm: Seth and others. See docs/emergency.md."""

from core.studies.emergency.result import EmergencyResult, Summary
from core.studies.emergency.settings import Settings
from core.studies.emergency.study import run, solve

__all__ = ["EmergencyResult", "Settings", "Summary", "run", "solve"]
