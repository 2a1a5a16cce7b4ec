"""Inside one of the pool's processes: runs the requests that come down its standard input."""

import contextlib
import os
import pickle
import queue
import shutil
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

import psutil

from core.errors import EngineError, StandpipeError
from core.runtime import garbage
from core.server import replies

REPORT_S, NICENESS = 0.1, 10


class _Stopped(BaseException):
    """Nobody waits for the job any more."""


_senders: list[Callable[[str, object], None]] = []


def show(value: object) -> None:
    """Inside a job: hand whoever follows it an answer so far."""
    for send in _senders:
        send("shown", value)


def serve(niceness: int = NICENESS) -> None:
    garbage.collect_seldom()
    if hasattr(os, "nice"):
        os.nice(niceness)  # so that the server draws cached views promptly while the cores are busy
    out, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # so that nothing a library prints can mix with the replies
    # On Windows, loading a library that looks at standard input waits for any thread that is reading it.
    from_server = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    requests, stop, due = queue.SimpleQueue[Any](), threading.Event(), [0.0]

    def listen() -> None:
        with contextlib.suppress(Exception):
            while True:
                if request := pickle.load(from_server):
                    stop.clear()
                    requests.put(request)
                else:
                    stop.set()
        for child in psutil.Process().children(recursive=True):  # the server has gone
            with contextlib.suppress(psutil.Error):
                child.kill()
        if os.path.basename(tempfile.gettempdir()).startswith("standpipe-"):
            shutil.rmtree(tempfile.gettempdir(), ignore_errors=True)
        os._exit(0)

    def send(kind: str, content: object) -> None:
        parts = replies.packed((kind, content))
        with lock, contextlib.suppress(OSError):  # if the server has gone, the listener ends this process
            out.writelines(parts)
            out.flush()

    def progress(fraction: float, message: str) -> None:
        if stop.is_set():
            raise _Stopped
        if time.monotonic() >= due[0]:
            due[0] = time.monotonic() + REPORT_S
            send("progress", (float(fraction), message))

    _senders.append(send)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        garbage.collect_recent()
        function, arguments = requests.get()
        try:
            send("value", function(*arguments, progress=progress))
        except _Stopped:
            send("value", None)
        except StandpipeError as error:
            send("value", error)
        except MemoryError:
            send("value", EngineError("The server ran out of memory. Choose a smaller study."))
        except Exception as error:
            traceback.print_exc()
            send(
                "value",
                EngineError(
                    f"Standpipe failed unexpectedly ({type(error).__name__}). Your model and settings are kept. Try "
                    "other settings; the server's log has the details."
                ),
            )
