"""Where the blocks of a large ensemble run: on this machine's threads, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

from core import config
from core.errors import EngineError, InputError
from core.progress import Progress, part, silent

T = TypeVar("T")
POLL_S, NO_WORKER_S = 0.05, 60.0


class Executor(Protocol):
    block_size: int  # scenarios

    def map(self, function: Callable[..., T], shared: Any, blocks: Sequence[Any], progress: Progress) -> Iterator[T]:
        """`function(shared, block, progress)` for each block, in order."""


class Local:
    block_size = 10**9  # a sweep shares its scenarios among the threads itself

    def map(self, function: Callable[..., T], shared: Any, blocks: Sequence[Any], progress: Progress) -> Iterator[T]:
        for at, block in enumerate(blocks):
            yield function(shared, block, part(progress, at / len(blocks), (at + 1) / len(blocks)))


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
                held = client.submit(_Held(shared).get, pure=False)
                futures = [client.submit(function, held, block, silent, pure=False) for block in blocks]
                for at, future in enumerate(futures):
                    while not future.done():
                        progress(at / len(futures), "Following the scenarios on the cluster")
                        client.wait_for_workers(1, NO_WORKER_S)
                        time.sleep(POLL_S)
                    yield future.result()
        except (OSError, distributed.KilledWorker, distributed.CancelledError) as error:
            raise EngineError(
                f"The Dask cluster could not run this ({type(error).__name__}). Check that its scheduler and workers "
                "are up."
            ) from None


class _Held:
    """Hides a value from Dask, which would otherwise take its tuples apart."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def get(self) -> Any:
        return self._value


def executor_for(scenarios: int) -> Executor:
    address = config.text("DASK")
    return Cluster(address) if address and scenarios > Cluster.block_size else Local()
