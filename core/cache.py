"""One in-memory cache for everything computed from a network, keyed by content and bounded by size."""

import dataclasses
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from core import config

T = TypeVar("T")

CAPACITY_BYTES = int(config.number("CACHE_MB", 1_000) * 1e6)
MOST_ENTRIES = 2_000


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
            size = _size_bytes(value)
            with self._lock:
                self._bytes += size - self._entries.pop(key, (None, 0))[1]
                self._entries[key] = (value, size)
                while len(self._entries) > MOST_ENTRIES or (
                    self._bytes > self._capacity_bytes and len(self._entries) > 1
                ):
                    self._bytes -= self._entries.popitem(last=False)[1][1]
        return value

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._bytes = 0


def _size_bytes(value: object) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if dataclasses.is_dataclass(value):
        return sum(_size_bytes(getattr(value, field.name)) for field in dataclasses.fields(value))
    if isinstance(value, tuple | list):
        return sum(map(_size_bytes, value))
    if isinstance(value, dict):
        return sum(map(_size_bytes, value.values()))
    return sys.getsizeof(value)


class FrozenArrays:
    """Base of a frozen dataclass whose arrays are read-only too, so that a cached value cannot be altered."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


results = Cache(CAPACITY_BYTES)
