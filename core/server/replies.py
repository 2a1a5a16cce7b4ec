"""How a worker's replies reach the server, which keeps one copy of a large array however many results hold it.

A moved slider mostly leaves the flows and the routing as they were, and those are nearly all of a large result.
"""

import hashlib
import pickle
import weakref
from typing import IO, Any

import numpy as np

LARGE_BYTES = 500_000
_held = weakref.WeakValueDictionary[bytes, np.ndarray]()  # by digest


def packed(reply: object) -> list[bytes | memoryview]:
    """What to write, in order. The large arrays follow the rest, and are not copied."""
    large: list[memoryview] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if (raw := buffer.raw()).nbytes < LARGE_BYTES:
            return True
        large.append(raw)
        return False

    rest = pickle.dumps(reply, pickle.HIGHEST_PROTOCOL, buffer_callback=stays_inside)
    return [pickle.dumps((rest, [(hashlib.sha256(raw).digest(), raw.nbytes) for raw in large])), *large]


def read(stream: IO[bytes]) -> Any:
    """Like everything that is cached, the reply's arrays must never be changed."""
    rest, large = pickle.load(stream)
    return pickle.loads(rest, buffers=[_read_array(stream, digest, size) for digest, size in large])


def _read_array(stream: IO[bytes], digest: bytes, size: int) -> np.ndarray:
    array = np.empty(size, np.uint8)
    if stream.readinto(array.data) < size:  # type: ignore[attr-defined]
        raise EOFError
    return _held.setdefault(digest, array)
