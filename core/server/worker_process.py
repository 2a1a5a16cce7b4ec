"""One of the pool's processes, as the server sees it."""

import contextlib
import math
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from typing import Any

import psutil

from core.runtime.jobs import ROOT
from core.server import replies
from core.server.pool_worker import NICENESS

NOTING_S = 1.0  # between looks for a worker's children, each of which reads about every process on the machine
_BOOTSTRAP = f"import sys; sys.path[:] = sys.argv[1:]; from {__package__}.pool_worker import serve; serve({{}})"
# Out of the way of Ctrl-C, which is the server's to answer. A worker ends when its standard input does.
# It stays in the server's session, since Linux weighs niceness only within one.
_APART: dict[str, Any] = {"process_group": 0}
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


class WorkerProcess:
    def __init__(self, niceness: int = NICENESS) -> None:
        self.folder, self.replies = tempfile.mkdtemp(prefix="standpipe-"), queue.SimpleQueue[tuple[str, Any]]()
        environment = os.environ | dict.fromkeys(("TMPDIR", "TMP", "TEMP"), self.folder) | {"OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-c", _BOOTSTRAP.format(niceness), str(ROOT), *map(os.path.abspath, sys.path)]
        self.popen = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, **_APART)
        self._family: set[psutil.Process] = set()
        self._noted_at = -math.inf
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with contextlib.suppress(Exception):
            while self.popen.stdout:
                self.replies.put(replies.read(self.popen.stdout))
        self.replies.put(("lost", None))

    def send(self, message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with contextlib.suppress(OSError):  # its loss is noticed by the listener
            if self.popen.stdin:
                self.popen.stdin.write(data)
                self.popen.stdin.flush()

    def memory_mb(self) -> float:
        """With EPANET and CBC, which are noted so that they can be killed even after the worker has died."""
        total = 0
        if time.monotonic() > self._noted_at + NOTING_S:
            self._note_family()
        for each in self._family:
            with contextlib.suppress(psutil.Error):
                total += each.memory_info().rss
        return total / 1e6

    def _note_family(self) -> None:
        self._noted_at = time.monotonic()
        with contextlib.suppress(psutil.Error):
            own = psutil.Process(self.popen.pid)
            self._family = {own, *own.children(recursive=True)}

    def kill(self) -> None:
        self._note_family()
        for each in self._family:
            with contextlib.suppress(psutil.Error):
                each.kill()
        self.popen.wait()
        shutil.rmtree(self.folder, ignore_errors=True)
