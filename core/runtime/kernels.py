"""How numba kernels are compiled: once, into a cache on disk, and free to run on several threads."""

import hashlib
import inspect
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

import numba
import platformdirs
from numba.core import event
from numba.core.caching import FunctionCache

from core.runtime.deadline import clock

T = TypeVar("T")
_HERE = Path(__file__)


class _StopsTheClock(event.Listener):
    def on_start(self, _: event.Event) -> None:
        clock.pause()

    def on_end(self, _: event.Event) -> None:
        clock.resume()


event.register("numba:compile", _StopsTheClock())


@cache
def _cache_folder(package: Path) -> str:
    """numba notices a change to a kernel's own file only, so the folder is named after all that it may inline.

    A cached kernel also holds the names of its modules, so the engine has another folder under each name it goes by.
    """
    paths = [_HERE, *sorted({*package.glob("*.py"), *(_HERE.parents[1] / "transport").glob("*.py")})]
    sources = (path.read_bytes() for path in paths)
    compiled = [text for text in sources if b"runtime.kernels" in text or b"numba" in text]
    digest = hashlib.sha256(b"".join([__name__.encode(), *compiled]))
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("standpipe", appauthor=False)
    return os.path.join(base, "kernels-" + digest.hexdigest()[:12])


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """numba's own first loads all that its compiler knows, which takes longer than a small study does.

    A compiled kernel that allocates nothing needs none of that. The compiler still loads it when it has work.
    """

    def load_overload(self, signature: object, context: object) -> object:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


_CAN_LOAD_QUICKLY = {"_load_overload", "_guard_against_spurious_io_errors"} <= set(dir(FunctionCache))  # both private


def kernel(function: Callable[..., T]) -> Callable[..., T]:
    """Kernels allocate nothing, so reference counting is off: it would cost more than the arithmetic in helpers."""
    numba.config.CACHE_DIR = _cache_folder(Path(inspect.getfile(function)).parent)
    compiled = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)
    if _CAN_LOAD_QUICKLY and type(getattr(compiled, "_cache", None)) is FunctionCache:
        compiled._cache = _QuickCache(function)
    return compiled


helper = numba.njit(error_model="numpy", _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def threads() -> int:
    """How many threads a sweep may use: numba's count, which NUMBA_NUM_THREADS sets."""
    return int(numba.config.NUMBA_NUM_THREADS)
