"""A few worker processes that run the heavy work of all visitors, in turn, within limits of time and memory."""

import bisect
import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from core.errors import EngineError, StandpipeError
from core.runtime import cache, config
from core.runtime.progress import Progress
from core.server.pool_worker import NICENESS
from core.server.worker_process import WorkerProcess
from core.text import words

POLL_S = 0.02
MEASURING_S = 0.25  # between looks at a job's memory
FORSAKEN_S = 1.0  # a page that reruns comes back for its job within this
FOLLOWED_S = 20.0  # the same for a page that is drawing an answer which came meanwhile
CALM_S = 10.0  # after a visitor's job, before spare ones go on
PARTING_S = 3.0  # for a job to stop when asked, which keeps its worker's cache
MOST_WAITING = 200
PREVIEW_S = 6.0  # that the previewing worker gives a job, to end or to show an answer
PREVIEWER = -1  # that worker's number
PREVIEWER_NICENESS = 1  # a first answer comes before the polishing of others


class Answer(NamedTuple):
    value: Any
    shown_at: float | None = None  # for one that the job showed meanwhile; None for its last word


@dataclass(eq=False)
class _Job:
    key: Hashable
    request: tuple[Callable[..., Any], tuple[Any, ...]]
    affinity: str  # a worker that has seen this has it cached
    is_spare: bool  # it is done ahead, only while nobody waits
    asked_at: float = field(default_factory=time.monotonic)
    watchers: int = 0
    wanted_until: dict[Hashable, float] = field(default_factory=dict)  # by each visitor who may come back for it
    progress: tuple[float, str] = (0.0, "Starting")
    meanwhile: Answer | None = None
    gives_way: bool = False  # it stops for another job, and starts again later
    is_previewed: bool = False
    done: threading.Event = field(default_factory=threading.Event)
    value: Any = None

    @property
    def is_forsaken(self) -> bool:
        return not (self.watchers or self.is_spare) and time.monotonic() > max(self.wanted_until.values(), default=0)


class Pool:
    """Identical requests share one job, and its result stays in the cache.

    If it `previews`, one more worker runs each job that has to queue as far as its first answer.
    """

    def __init__(self, workers: int, time_limit_s: float, memory_limit_mb: float, previews: bool = False) -> None:
        self._time_limit_s, self._memory_limit_mb = time_limit_s, memory_limit_mb
        self._changed = threading.Condition()
        self._jobs: dict[Hashable, _Job] = {}
        self._waiting: list[_Job] = []
        self._idle = dict.fromkeys(range(workers), "")  # worker -> the affinity of its last job
        self._busy: dict[int, _Job] = {}
        self._started: set[int] = set()  # the workers that have a process
        self._workers, self._calm_from = workers, 0.0
        for number in range(PREVIEWER if previews else 0, workers):
            threading.Thread(target=self._work, args=(number,), daemon=True).start()

    def _job(
        self, key: Hashable, function: Callable[..., Any], arguments: tuple[Any, ...], affinity: str, is_spare: bool
    ) -> _Job:
        if key not in self._jobs:
            if len(self._waiting) >= MOST_WAITING:
                raise StandpipeError("The server is too busy to take more work. Try again in a minute.")
            self._jobs[key] = _Job(key, (function, arguments), affinity, is_spare)
            self._waiting.append(self._jobs[key])
        self._jobs[key].is_spare &= is_spare
        self._changed.notify_all()
        return self._jobs[key]

    def ahead(self, key: Hashable, function: Callable[..., Any], arguments: tuple[Any, ...], affinity: str) -> None:
        with self._changed:
            self._job(key, function, arguments, affinity, is_spare=True)

    def run(
        self,
        key: Hashable,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        affinity: str,
        progress: Progress,
        visitor: Hashable = None,
    ) -> Any:
        """`function(*arguments, progress=...)`.

        When `progress` raises, the job is stopped unless someone else waits.
        """
        return self.follow(key, function, arguments, affinity, progress, visitor, math.inf).value

    def follow(
        self,
        key: Hashable,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        affinity: str,
        progress: Progress,
        visitor: Hashable,
        shown_after: float,
        patience_s: float = 0.0,
    ) -> Answer:
        """As `run`, or sooner with something that the job has shown since that time, through `pool_worker.show`.

        It holds that back for `patience_s`, in case the job is about to end.
        """
        while (value := cache.results.get(key)) is None:
            with self._changed:
                job, keep_s = self._job(key, function, arguments, affinity, is_spare=False), FORSAKEN_S
                job.watchers += 1
                self._make_room()
            try:
                while not job.done.wait(POLL_S):
                    shown = job.meanwhile
                    if shown and shown_after < (shown.shown_at or 0) < time.monotonic() - patience_s:
                        keep_s = FOLLOWED_S
                        return shown
                    progress(*self._progress_of(job))
            finally:
                with self._changed:
                    job.watchers -= 1
                    job.wanted_until[visitor] = time.monotonic() + keep_s
            if isinstance(job.value, StandpipeError):
                raise job.value
            if job.value is not None:  # otherwise it was stopped just as this caller came
                return Answer(job.value)
        return Answer(value)

    def leave(self, visitor: Hashable) -> None:
        """They will not come back for any job, so one that nobody else wants stops at once."""
        with self._changed:
            for job in self._jobs.values():
                job.wanted_until.pop(visitor, None)
            self._changed.notify_all()

    def _progress_of(self, job: _Job) -> tuple[float, str]:
        with self._changed:
            line = [each for each in self._waiting if not each.is_spare]
            if job not in line or self._idle:
                return job.progress
        return 0.0, f"Waiting for the server: number {line.index(job) + 1} in the queue"

    def _next(self, number: int) -> _Job | None:
        """A job waits for a worker that is stopping its own, if that has the network cached or the kernels loaded."""
        free = self._free()
        if number == PREVIEWER:
            return self._next_to_preview(len(free))
        started = [worker for worker in free if worker in self._started]
        for job in sorted(self._waiting, key=lambda job: job.is_spare):
            if job.is_forsaken:
                self._waiting.remove(job)
                del self._jobs[job.key]
                continue
            fitting = [worker for worker in free if free[worker] == job.affinity]
            if job.is_spare:
                is_mine = len(self._idle) == self._workers and number == 0 and time.monotonic() > self._calm_from
            else:
                is_mine = min(fitting or started or self._idle) == number
            if is_mine:
                self._waiting.remove(job)
                return job
        return None

    def _free(self) -> dict[int, str]:
        """The workers that are idle or about to be, with the affinity of each."""
        stopping = {worker: job.affinity for worker, job in self._busy.items() if job.is_forsaken or job.gives_way}
        return {worker: affinity for worker, affinity in (self._idle | stopping).items() if worker != PREVIEWER}

    def _next_to_preview(self, free_workers: int) -> _Job | None:
        line = [job for job in self._waiting if not (job.is_spare or job.is_forsaken)]
        job = next((job for job in line[free_workers:] if not job.is_previewed), None)
        if job:
            job.is_previewed = True
            self._waiting.remove(job)
        return job

    def _make_room(self) -> None:
        """Spare jobs give way to a visitor's. Searches do not, since under load they would keep starting again."""
        if any(not (job.is_spare or job.is_forsaken) for job in self._waiting):
            for job in self._busy.values():
                job.gives_way |= job.is_spare

    def _is_anyone_unanswered(self) -> bool:
        return any(not (job.is_spare or job.is_forsaken or job.is_previewed) for job in self._waiting)

    def _work(self, number: int) -> None:
        process, affinity = None, ""
        while True:
            with self._changed:
                if number != PREVIEWER:
                    self._idle[number] = affinity
                self._changed.notify_all()
                while (job := self._next(number)) is None:
                    self._changed.wait(FORSAKEN_S if self._waiting else None)
                self._idle.pop(number, None)
                self._busy[number] = job
                self._started.add(number)
                self._changed.notify_all()
            try:
                if process and process.popen.poll() is not None:
                    process.kill()
                    process = None
                process = process or WorkerProcess(PREVIEWER_NICENESS if number == PREVIEWER else NICENESS)
                job.value, is_sound = self._supervise(process, job, number == PREVIEWER)
            except Exception as error:  # this thread must outlive any one job
                job.value, is_sound = EngineError(f"The server could not run this job ({error!r})."), False
            if process and not is_sound:
                process.kill()
                process = None
            if job.value is not None and not isinstance(job.value, StandpipeError):
                cache.results.remember(job.key, lambda job=job: job.value)  # type: ignore[misc]
            with self._changed:
                affinity = job.affinity
                del self._busy[number]
                if not job.is_spare:
                    self._calm_from = time.monotonic() + CALM_S
                if job.gives_way and job.value is None:
                    job.gives_way = False
                    bisect.insort(self._waiting, job, key=lambda each: each.asked_at)
                    continue
                del self._jobs[job.key]
            job.done.set()

    def _supervise(self, process: WorkerProcess, job: _Job, is_preview: bool) -> tuple[Any, bool]:
        """The job's value, or None if it was stopped; and whether the worker can be used again."""
        process.send(job.request)
        started = measured = time.monotonic()
        asked_at = None
        while True:
            with contextlib.suppress(queue.Empty):
                kind, content = process.replies.get(timeout=POLL_S)
                if kind == "value":
                    return content, True
                if kind == "lost":
                    return EngineError(
                        "The worker that ran this was lost. Nothing else was affected. Change a setting or reload "
                        "to try again."
                    ), False
                if kind == "shown":
                    job.meanwhile = Answer(content, time.monotonic())
                else:
                    job.progress = content
            now = time.monotonic()
            if now - started > self._time_limit_s:
                return EngineError(
                    f"This took longer than the server allows, {self._time_limit_s:g} s. Choose a smaller study, or "
                    "run it on your own machine."
                ), False
            if now - measured > MEASURING_S:
                measured = now
                if process.memory_mb() > self._memory_limit_mb:
                    return EngineError(
                        f"This needs more memory than the server allows, {words.number(self._memory_limit_mb)} MB. "
                        "Choose a smaller study."
                    ), False
            with self._changed:
                self._make_room()
                if is_preview and self._is_anyone_unanswered():
                    job.gives_way |= job.meanwhile is not None or now - started > PREVIEW_S
                must_stop = job.is_forsaken or job.gives_way
            if asked_at is None and must_stop:
                asked_at = now
                process.send(None)
            if asked_at and now - asked_at > PARTING_S:
                return None, False


_shared: list[Pool] = []
_making = threading.Lock()


def shared_pool() -> Pool:
    with _making:
        if not _shared:
            settings = config.settings()
            _shared.append(Pool(settings.workers, settings.job_s, settings.job_mb, previews=True))
    return _shared[0]
