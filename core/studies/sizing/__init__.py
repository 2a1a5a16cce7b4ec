"""The cheapest pipe sizes that meet the limits: Alhamad and Günal (2022), and beyond. See docs/sizing.md."""

from core.studies.sizing.result import SizingResult, Summary
from core.studies.sizing.settings import Settings
from core.studies.sizing.study import run

__all__ = ["Settings", "SizingResult", "Summary", "run"]
