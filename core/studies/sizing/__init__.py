"""The cheapest pipe sizes that meet the limits: Alhamad and Günal (2022), and beyond. See docs/sizing.md."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from core.studies.sizing.result import SizingResult, Summary
    from core.studies.sizing.settings import Settings
    from core.studies.sizing.study import run

__all__ = ["Settings", "SizingResult", "Summary", "run"]
_HOMES = {"Settings": "settings", "SizingResult": "result", "Summary": "result", "run": "study"}


def __getattr__(name: str) -> Any:
    """Loaded on demand, because every search starts a worker that needs none of the tables or charts."""
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
