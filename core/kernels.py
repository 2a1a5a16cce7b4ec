"""How numba kernels are compiled: once, into a cache on disk, and free to run on several threads."""

import hashlib
import os
from pathlib import Path

import numba
import platformdirs


def _cache_folder() -> str:
    """numba notices a change to a kernel's own file only, so the folder is named after every file with a kernel."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    digest = hashlib.sha256(b"".join(text for text in sources if b"core.kernels" in text or b"numba" in text))
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("standpipe", appauthor=False)
    return os.path.join(base, "kernels-" + digest.hexdigest()[:12])


numba.config.CACHE_DIR = _cache_folder()

# Kernels allocate nothing, so reference counting is off: it would cost more than the arithmetic in inlined helpers.
kernel = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
helper = numba.njit(error_model="numpy", _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def threads() -> int:
    """How many threads a sweep may use: numba's count, which NUMBA_NUM_THREADS sets."""
    return int(numba.config.NUMBA_NUM_THREADS)
