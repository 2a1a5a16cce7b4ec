"""What a host sets, through environment variables. docs/hosting.md lists them."""

import os
from pathlib import Path

import platformdirs

from core.errors import InputError


def text(name: str) -> str:
    return os.environ.get(f"STANDPIPE_{name}", "").strip()


def number(name: str, default: float) -> float:
    try:
        return float(text(name) or default)
    except ValueError:
        raise InputError(f"The server's setting STANDPIPE_{name} should be a number.") from None


def data_folder() -> Path:
    return Path(text("DATA") or platformdirs.user_data_dir("standpipe", appauthor=False))
