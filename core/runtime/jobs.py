"""Runs a function in a process and a folder of its own, so that a crash or a hang ends that job alone."""

import contextlib
import importlib
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from core import limits
from core.errors import EngineError, StandpipeError
from core.runtime import forking, garbage
from core.runtime.progress import Progress, silent

T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[2]
POLL_S = 0.1
REAPING_S = 0.5  # for a launcher to see that its job was killed, so that it can be used again
LOG = "log.txt"
_PUBLISHED = "published"
_BOOTSTRAP = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
_NEEDED_BY_MOST = __name__.replace("runtime.jobs", "network.epanet.solver")


def run_isolated(
    function: Callable[..., T],
    *arguments: Any,
    message: str,
    progress: Progress = silent,
    time_limit_s: float = limits.EPANET_S,
    silence_limit_s: float = limits.EPANET_SILENCE_S,
    receive: Callable[[Any], None] = lambda _: None,
) -> T:
    """Call `function(*arguments)`, which drives EPANET, in a worker whose working folder is private and temporary.

    `receive` is given the latest value that the worker has published, whenever there is a new one.
    """
    with tempfile.TemporaryDirectory(prefix="standpipe-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "request").write_bytes(pickle.dumps((function, arguments)))
        started = last_sign = time.monotonic()
        last_report = b""

        def watch() -> bool:
            nonlocal last_sign, last_report
            with contextlib.suppress(FileNotFoundError, PermissionError):  # Windows refuses while it is being replaced
                receive(pickle.loads((folder / _PUBLISHED).replace(folder / "received").read_bytes()))
            report = (folder / "progress").read_bytes() if (folder / "progress").exists() else b""
            if report != last_report:
                last_sign, last_report = time.monotonic(), report
            fraction, _, news = [b"0", *report.split(b"\n")][-2].decode().partition(" ")
            progress(float(fraction), news or message)
            return time.monotonic() - started < time_limit_s and time.monotonic() - last_sign < silence_limit_s

        purpose = function.module if isinstance(function, Imported) else ""
        run = partial(_supervise_forked, purpose=purpose) if forking.IS_SAFE else supervise
        status = run(_command(), folder, watch)
        if status is None:
            raise EngineError(
                f"EPANET was stopped after {time.monotonic() - started:.0f} s without finishing. Shorten the "
                "duration, or look for controls that switch a link back and forth."
            )
        if status != 0:
            raise EngineError(
                f"EPANET crashed on this model (exit status {status}). Nothing else was affected. "
                "Check that the model runs in EPANET itself."
            )
        with (folder / "reply").open("rb") as reply:
            value = pickle.load(reply)
    if isinstance(value, StandpipeError):
        raise value
    return value


def start_launchers(count: int) -> None:
    """Ahead of the first jobs, so that they load numpy and EPANET while this process loads its own modules."""
    if forking.IS_SAFE:
        with contextlib.suppress(OSError):  # the first job will say so
            for _ in range(count):
                forking.Launcher(_command(), _environment(Path(tempfile.gettempdir()))).release()


def _command() -> list[str]:
    return [sys.executable, "-c", _BOOTSTRAP, str(ROOT), *(os.path.abspath(path) for path in sys.path)]


def supervise(command: Sequence[str], folder: Path, keep_waiting: Callable[[], bool]) -> int | None:
    """Run a program in `folder`, with its output in LOG there, and return its exit status.

    The program is killed as soon as `keep_waiting` raises, or returns False; the status is then None.
    """
    environment = _environment(folder)
    with (folder / LOG).open("wb") as log:
        try:
            process = subprocess.Popen(
                command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        except OSError as error:
            raise EngineError(f"{Path(command[0]).name} could not be started: {error.strerror}.") from error
        try:
            next_check = time.monotonic() + POLL_S
            while process.poll() is None:
                time.sleep(0.002)
                if time.monotonic() >= next_check:
                    if not keep_waiting():
                        return None
                    next_check = time.monotonic() + POLL_S
            return process.returncode
        finally:
            if process.poll() is None:
                _kill_with_children(process.pid)
            process.wait()


def _environment(folder: Path) -> dict[str, str]:
    return os.environ | dict.fromkeys(("TMPDIR", "TMP", "TEMP"), str(folder)) | {"OPENBLAS_NUM_THREADS": "1"}


def _supervise_forked(
    command: Sequence[str], folder: Path, keep_waiting: Callable[[], bool], purpose: str
) -> int | None:
    try:
        launcher, status = forking.launch(list(command), folder, _environment(folder), purpose), None
    except OSError as error:
        raise EngineError(f"A process for EPANET could not be started: {error.strerror}.") from error
    try:
        while (status := launcher.status(POLL_S)) is None and keep_waiting():
            pass
        return status
    finally:
        if status is not None or (_kill_children(launcher.process.pid) and launcher.status(REAPING_S) is not None):
            launcher.release()
        else:
            _kill_with_children(launcher.process.pid)
            launcher.close()


def _kill_children(pid: int) -> bool:
    """False if it has none."""
    import psutil

    children = []
    with contextlib.suppress(psutil.Error):
        children = psutil.Process(pid).children()
    for child in children:
        _kill_with_children(child.pid)
    return bool(children)


def _kill_with_children(pid: int) -> None:
    """A sizing job starts CBC, which would otherwise run on."""
    import psutil  # most jobs end by themselves

    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        parent.suspend()  # so that it starts no more
        for each in (*parent.children(recursive=True), parent):
            with contextlib.suppress(psutil.Error):
                each.kill()


def publish(value: object) -> None:
    """Inside a worker: hand the waiting process a result so far."""
    Path("publishing").write_bytes(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
    with contextlib.suppress(PermissionError):
        os.replace("publishing", _PUBLISHED)


class Imported:
    """Stands for a function whose module only the worker needs. A launcher loads it once, for all its jobs."""

    def __init__(self, module: str, name: str) -> None:
        self.module, self._name = module, name

    def __call__(self, *arguments: Any) -> Any:
        return _imported(self.module, self._name)(*arguments)

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[str, str]]:
        return _imported, (self.module, self._name)


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


class Heartbeat:
    """Inside a worker: tells the waiting process how far the job has come."""

    def __init__(self) -> None:
        self._due = time.monotonic() + POLL_S

    def __call__(self, fraction: float, news: str = "") -> None:
        if time.monotonic() >= self._due:
            with open("progress", "a", encoding="utf-8", newline="\n") as file:
                print(fraction, news, file=file)
            self._due = time.monotonic() + POLL_S


def _serve() -> None:
    garbage.collect_seldom()
    if forking.IS_SAFE:
        importlib.import_module(_NEEDED_BY_MOST)
        forking.serve(_read_job, LOG)
    else:
        _read_job(Path.cwd())()


def _read_job(folder: Path) -> Callable[[], None]:
    return partial(_work, *pickle.loads((folder / "request").read_bytes()))


def _work(function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    try:
        value = function(*arguments)
    except StandpipeError as error:
        value = error
    except MemoryError:
        value = EngineError("The machine ran out of memory while EPANET solved this model. Shorten the duration.")
    except OSError as error:
        value = EngineError(f"EPANET could not run: {error}.")
    with open("reply", "wb") as reply:
        pickle.dump(value, reply, protocol=pickle.HIGHEST_PROTOCOL)
