"""Water hammer, and the control of booster stations on a pressurised main: Pothof. See docs/pumping.md."""

from core.studies.pumping.result import PumpingResult, Summary
from core.studies.pumping.settings import Settings
from core.studies.pumping.study import run

__all__ = ["PumpingResult", "Settings", "Summary", "run"]
