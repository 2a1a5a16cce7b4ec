"""Visitors' pages are drawn one at a time, with the most pressing first.

Python runs one thread at a time in any case. When ten share it, all ten finish late, and so does the thread that sends
what they draw.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

LONGEST_TURN_S = 0.4  # then the next starts anyway, so that a large model holds nobody up for long


class _Place(NamedTuple):
    due: float
    thread: int
    is_called: threading.Event


class Turns:
    """A thread has one turn at most. `slack_s` is how much later than it others may come, and still go first."""

    def __init__(self, longest_s: float = LONGEST_TURN_S) -> None:
        self._longest_s, self._lock = longest_s, threading.Lock()
        self._line: list[_Place] = []
        self._holder, self._ends = 0, 0.0
        self._own = threading.local()

    def take(self, slack_s: float = 0.0) -> None:
        """A thread that has a turn goes back into the line."""
        place = _Place(time.monotonic() + slack_s, threading.get_ident(), threading.Event())
        with self._lock:
            self._line.append(place)
            self._pass_on()
        self._own.slack_s = slack_s
        while not place.is_called.wait(max(self._ends - time.monotonic(), 0)):
            with self._lock:
                if not place.is_called.is_set():
                    self._pass_on()

    def give_up(self) -> float | None:
        """Gives the slack that the turn was taken with, or None if this thread has none."""
        with self._lock:
            self._pass_on()
        slack_s: float | None = vars(self._own).pop("slack_s", None)
        return slack_s

    @contextmanager
    def taken(self, slack_s: float = 0.0) -> Iterator[None]:
        self.take(slack_s)
        try:
            yield
        finally:
            self.give_up()

    def _pass_on(self) -> None:
        """If the turn is this thread's, or is over."""
        now = time.monotonic()
        if self._holder != threading.get_ident() and now < self._ends:
            return
        self._holder, self._ends = 0, now
        if self._line:
            self._line.remove(first := min(self._line))
            self._holder, self._ends = first.thread, now + self._longest_s
            first.is_called.set()


drawing = Turns()
