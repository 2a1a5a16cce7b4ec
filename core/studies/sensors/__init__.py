"""Where contamination sensors go: Romero-Gomez, Lansey and Choi (2011), with budgets. See docs/sensors.md."""

from core.studies.sensors.result import SensorResult, Summary
from core.studies.sensors.settings import Settings
from core.studies.sensors.study import run, solve

__all__ = ["SensorResult", "Settings", "Summary", "run", "solve"]
