"""Where chlorine boosters go and what they dose: Ardeshir and others (2017). See docs/chlorination.md."""

from core.studies.chlorination.result import ChlorinationResult, Summary
from core.studies.chlorination.settings import Settings
from core.studies.chlorination.study import run, solve

__all__ = ["ChlorinationResult", "Settings", "Summary", "run", "solve"]
