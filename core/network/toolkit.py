"""The EPANET 2.2 library that wntr ships, through ctypes. It can crash, so use it only inside `core.jobs`."""

import ctypes
import importlib.util
import itertools
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from core.errors import EngineError, StandpipeError

FIRST_ERROR_CODE = 100  # lower codes are warnings
M_PER_FT = 0.3048
M3_PER_FT3 = 0.028317  # EPANET's own rounding, so that a flow comes back as it was typed
FIRST_METRIC_FLOW_UNIT = 5
PER_CFS = {"CFS": 1.0, "GPM": 448.831, "MGD": 0.64632, "IMGD": 0.5382, "AFD": 1.9837}
PER_CFS |= {"LPS": 28.317, "LPM": 1699.0, "MLD": 2.4466, "CMH": 101.94, "CMD": 2446.6}


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    CONTROLS = 5
    RULES = 6


class NodeValue(IntEnum):
    ELEVATION = 0
    EMITTER = 3
    INITIAL_QUALITY = 4
    TANK_LEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    QUALITY = 12
    SOURCE_MASS = 13
    INITIAL_VOLUME = 14
    MIXING_MODEL = 15
    MIXING_ZONE_VOLUME = 16
    TANK_DIAMETER = 17
    MINIMUM_LEVEL = 20
    MAXIMUM_LEVEL = 21
    TANK_BULK_RATE = 23


class LinkValue(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    BULK_RATE = 6
    WALL_RATE = 7
    FLOW = 8
    STATUS = 11
    SETTING = 12
    STATE = 16  # 2 or less is closed, 3 is open, and 4 is a valve at work


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    QUALITY_STEP = 2
    PATTERN_STEP = 3
    PATTERN_START = 4
    CLOCK_START = 10


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    DEMAND_MULTIPLIER = 4
    HEADLOSS_FORMULA = 7
    VISCOSITY = 13
    UNBALANCED = 14
    DIFFUSIVITY = 18
    BULK_ORDER = 19
    WALL_ORDER = 20
    TANK_ORDER = 21
    LIMITING_CONCENTRATION = 22


class Refused(StandpipeError):
    """EPANET would not read the input. The argument is its report."""


def wntr_folder() -> Path:
    """Found without importing wntr, which takes seconds."""
    spec = importlib.util.find_spec("wntr")
    if spec is None or spec.origin is None:
        raise EngineError("EPANET is missing: install the wntr package.")
    return Path(spec.origin).parent


def library() -> ctypes.CDLL:
    if sys.platform == "win32":
        name, loader = "windows-x64/epanet22.dll", ctypes.WinDLL
    elif sys.platform == "darwin":
        is_arm = platform.machine() == "arm64"
        name, loader = "darwin-arm/libepanet2.dylib" if is_arm else "darwin-x64/libepanet22.dylib", ctypes.CDLL
    else:
        name, loader = "linux-x64/libepanet22.so", ctypes.CDLL
    return loader(str(wntr_folder() / "epanet" / "libepanet" / name))


class Project:
    """One open model. Indices count from 1, as in EPANET."""

    def __init__(self) -> None:
        self._library = library()
        self._handle = ctypes.c_void_p()
        self._library.EN_createproject(ctypes.byref(self._handle))

    def attempt(self, function: str, *arguments: Any) -> int:
        """Call EN_<function> and return its status."""
        return getattr(self._library, "EN_" + function)(self._handle, *arguments)

    def call(self, function: str, *arguments: Any) -> int:
        """Call EN_<function> and return its warning, or 0. An error is raised."""
        status = self.attempt(function, *arguments)
        if status >= FIRST_ERROR_CODE:
            message = ctypes.create_string_buffer(256)
            self._library.EN_geterror(status, message, len(message) - 1)
            raise EngineError(f"EPANET failed. {message.value.decode()}.")
        return status

    def get(self, kind: Any, function: str, *arguments: Any) -> Any:
        """Call a function whose last argument receives one value of a ctypes `kind`."""
        value = kind()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def set(self, function: str, *arguments: int, value: float) -> None:
        self.call(function, *map(int, arguments), ctypes.c_double(value))

    def addresses(self, *functions: str) -> list[int]:
        """Of the project and then of each EN_<function>, for a kernel to call."""
        pointers = (ctypes.cast(getattr(self._library, "EN_" + name), ctypes.c_void_p) for name in functions)
        return [pointer.value or 0 for pointer in (self._handle, *pointers)]

    def count(self, what: Count) -> int:
        return self.get(ctypes.c_int, "getcount", what)

    def time_s(self, what: Time) -> int:
        return self.get(ctypes.c_long, "gettimeparam", what)

    def option(self, what: Option) -> float:
        return self.get(ctypes.c_double, "getoption", what)

    def text(self, function: str, index: int) -> str:
        buffer = ctypes.create_string_buffer(64)
        self.call(function, index, buffer)
        return buffer.value.decode()

    def node_values(self, what: NodeValue, indices: range | list[int]) -> np.ndarray:
        return self._values(self._library.EN_getnodevalue, int(what), indices)

    def link_values(self, what: LinkValue, indices: range | list[int]) -> np.ndarray:
        return self._values(self._library.EN_getlinkvalue, int(what), indices)

    def _values(self, function: Any, code: int, indices: range | list[int]) -> np.ndarray:
        value = ctypes.c_double()
        handle, pointer = self._handle, ctypes.byref(value)
        return np.array([np.nan if function(handle, index, code, pointer) else value.value for index in indices])


_numbers = itertools.count()


@contextmanager
def opened(text: str) -> Iterator[Project]:
    """Open `text` as a model. EPANET's files go to the working folder."""
    name = f"model-{next(_numbers)}"
    Path(f"{name}.inp").write_text(text, encoding="ascii")
    project = Project()
    status = project.attempt("open", f"{name}.inp".encode(), f"{name}.rpt".encode(), b"")
    try:
        if status < FIRST_ERROR_CODE:
            yield project
    finally:
        project.attempt("close")
    if status >= FIRST_ERROR_CODE:
        raise Refused(Path(f"{name}.rpt").read_text(encoding="ascii", errors="replace"))
