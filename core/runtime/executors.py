"""Where the blocks of a large ensemble run: on this machine's threads, or on a Dask cluster."""

import contextlib
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any, Protocol, TypeVar

from core.errors import EngineError, InputError
from core.runtime import config
from core.runtime.progress import Progress, part, silent

T = TypeVar("T")
POLL_S, NO_WORKER_S = 0.05, 60.0
MOST_SIDE_BY_SIDE = 4  # each run holds its own hydraulics in memory


class Executor(Protocol):
    block_size: int  # scenarios

    def map(self, function: Callable[..., T], shared: Any, blocks: Sequence[Any], progress: Progress) -> Iterator[T]:
        """`function(shared, block, progress)` for each block, in order."""


class Local:
    block_size = 10**9  # a sweep shares its scenarios among the threads itself

    def map(self, function: Callable[..., T], shared: Any, blocks: Sequence[Any], progress: Progress) -> Iterator[T]:
        for at, block in enumerate(blocks):
            yield function(shared, block, part(progress, at / len(blocks), (at + 1) / len(blocks)))


class Threads:
    """For blocks that mostly wait for a kernel, or for EPANET in a process of its own."""

    block_size = 1

    def map(self, function: Callable[..., T], shared: Any, blocks: Sequence[Any], progress: Progress) -> Iterator[T]:
        fractions, messages, abandoned = [0.0] * len(blocks), ["Starting"], threading.Event()

        def one(at: int) -> T:
            def report(fraction: float, message: str) -> None:
                if abandoned.is_set():
                    raise CancelledError
                fractions[at], messages[0] = fraction, message

            report(0.0, messages[0])
            value = function(shared, blocks[at], report)
            fractions[at] = 1.0
            return value

        with ThreadPoolExecutor(side_by_side()) as threads:
            try:
                for future in [threads.submit(one, at) for at in range(len(blocks))]:
                    while not wait([future], POLL_S).done:
                        progress(sum(fractions) / len(blocks), messages[0])  # only the caller's thread may call it
                    yield future.result()
            finally:
                abandoned.set()


def side_by_side() -> int:
    """How many runs to make at once on this machine."""
    return min(os.cpu_count() or 1, MOST_SIDE_BY_SIDE)


class Cluster:
    block_size = 256

    def __init__(self, address: str) -> None:
        self._address = address

    def map(self, function: Callable[..., T], shared: Any, blocks: Sequence[Any], progress: Progress) -> Iterator[T]:
        try:
            import distributed
        except ImportError:
            raise InputError("STANDPIPE_DASK is set, but Standpipe's dask extra is not installed.") from None
        try:
            with distributed.Client(self._address, set_as_default=False, timeout=10) as client:
                # As a task and not scattered data, the scheduler keeps it, and can give it again if a worker is lost.
                held, call = client.submit(bytes, pickle.dumps(shared), pure=False), _sealed_call()
                tasks = (pickle.dumps((function, block, silent)) for block in blocks)
                futures = [client.submit(call, task, held, pure=False) for task in tasks]
                for at, future in enumerate(futures):
                    while not future.done():
                        progress(at / len(futures), "Following the scenarios on the cluster")
                        client.wait_for_workers(1, NO_WORKER_S)
                        time.sleep(POLL_S)
                    yield _unsealed(future.result())
        except (OSError, distributed.KilledWorker, distributed.CancelledError) as error:
            raise EngineError(
                f"The Dask cluster could not run this ({type(error).__name__}). Check that its scheduler and workers "
                "are up."
            ) from None


def _sealed_call() -> Callable[[bytes, bytes], bytes]:
    """The scheduler unpickles every task, and cannot import Standpipe. So it sees only bytes, and this function.

    Being local, the function travels as its code, and not as a name to import.
    """

    def call(task: bytes, shared: bytes) -> bytes:
        try:
            function, block, progress = pickle.loads(task)
            return pickle.dumps(function(pickle.loads(shared), block, progress))
        except Exception as error:
            return pickle.dumps(error)

    return call


def _unsealed(reply: bytes) -> Any:
    value = pickle.loads(reply)
    if isinstance(value, ImportError):
        raise EngineError("A Dask worker cannot import Standpipe. Start each one with: standpipe worker ADDRESS")
    if isinstance(value, Exception):
        raise value
    return value


def executor_for(scenarios: int) -> Executor:
    address = _cluster_address()
    return Cluster(address) if address and scenarios > Cluster.block_size else Local()


def executor_for_runs() -> Executor:
    """Where each block is a whole run of its own."""
    return Cluster(address) if (address := _cluster_address()) else Threads()


def executor_for_searches() -> Executor:
    """Side by side on one machine, searches with a time limit would each find less."""
    return Cluster(address) if (address := _cluster_address()) else Local()


def _cluster_address() -> str:
    """A worker of the cluster does not hand work back to it, which could then wait for that very worker."""
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):
            distributed.get_worker()
            return ""
    return config.settings().dask or ""


def beside(function: Callable[..., T], *arguments: Any) -> "Future[T]":
    """Starts it on a thread of its own, which runs on even if the caller gives up."""
    thread = ThreadPoolExecutor(1)
    started = thread.submit(function, *arguments)
    thread.shutdown(wait=False)
    return started


def on_threads(
    function: Callable[[Any], T], items: Sequence[Any], threads: int, progress: Progress, message: str
) -> list[T]:
    """For work that is mostly in kernels, which let other threads run."""
    pool = ThreadPoolExecutor(threads)
    try:
        done: list[T] = []
        for result in pool.map(function, items):
            done.append(result)
            progress(len(done) / len(items), message)
        return done
    finally:
        pool.shutdown(cancel_futures=True)
