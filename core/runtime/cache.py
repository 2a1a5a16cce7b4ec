"""One in-memory cache for everything computed from a network, keyed by content and bounded by size."""

import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Collection, Hashable
from itertools import islice
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from core.runtime import config

T = TypeVar("T")

CAPACITY_BYTES = int(config.settings().cache_mb * 1e6)
MOST_ENTRIES = 2_000
MOST_PARTS_MEASURED = 40  # of a long list, whose other parts are taken to be alike
SHARED_BYTES = 1_000  # a longer text may be held in several places, and is counted once
CELL_BYTES, MOST_CELLS_GUESSED = 8, 100_000
# Values grow as their cached properties are worked out, so they are measured again at these places from the latest.
MEASURED_PLACES = (0, 1, 4, 8)
_PLAIN = (str, int, float, bool, bytes, type(None))


class Cache:
    """Drops the least recently used values first. Values are shared between threads, so they must not change."""

    def __init__(self, capacity_bytes: int) -> None:
        self._capacity_bytes = capacity_bytes
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        """The value under `key`, or None."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The value under `key`, computed now if it is not there."""
        value = self.get(key)
        if value is None:
            value = compute()
            with self._lock:
                self._bytes -= self._entries.pop(key, (None, 0))[1]
                self._entries[key] = (value, 0)
                recent = list(islice(reversed(self._entries.items()), MEASURED_PLACES[-1] + 1))
                for latest, (held, old_size) in (recent[at] for at in MEASURED_PLACES if at < len(recent)):
                    self._entries[latest] = (held, size := _size_bytes(held, set()))
                    self._bytes += size - old_size
                while len(self._entries) > MOST_ENTRIES or (
                    self._bytes > self._capacity_bytes and len(self._entries) > 1
                ):
                    self._bytes -= self._entries.popitem(last=False)[1][1]
        return value

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._bytes = 0


def _size_bytes(value: object, counted: set[int]) -> int:
    """With all that it keeps alive. `counted` has the ids of what has been counted already."""
    if type(value) in _PLAIN and sys.getsizeof(value) < SHARED_BYTES:
        return sys.getsizeof(value)
    while isinstance(value, np.ndarray) and isinstance(value.base, np.ndarray):
        value = value.base
    if id(value) in counted:
        return 0
    counted.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if hasattr(value, "memory_usage"):  # a table, which is slow to measure itself
        cells = np.size(value)  # type: ignore[arg-type]
        return CELL_BYTES * cells if cells < MOST_CELLS_GUESSED else int(np.sum(value.memory_usage()))
    parts: Collection[object] = ()
    if isinstance(value, dict):
        parts = value.values()
    elif isinstance(value, tuple | list | set | frozenset):
        parts = value
    elif not callable(value) and not isinstance(value, ModuleType):
        parts = getattr(value, "__dict__", {}).values()  # a dataclass with its cached properties, or a sparse array
    sample = list(islice(parts, MOST_PARTS_MEASURED))
    return sys.getsizeof(value) + sum(_size_bytes(part, counted) for part in sample) * len(parts) // max(len(sample), 1)


class FrozenArrays:
    """Base of a frozen dataclass whose arrays are read-only too, so that a cached value cannot be altered."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


results = Cache(CAPACITY_BYTES)
