"""Long work, with a progress bar and a way to stop it."""

import secrets
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import cache as once
from typing import Any, TypeVar, cast

import streamlit as st

from core.changes import untouched
from core.drawing import charts
from core.errors import StandpipeError
from core.network.model import Network
from core.runtime import cache
from core.server import first_views, turns
from core.server.pool import Answer, shared_pool
from core.server.warm_up import TINY_CASES, warm_up
from core.server.watching import watched
from core.studies.common.watch import Last
from pages.parts import host
from pages.parts.text import explain

T = TypeVar("T")

QUIET_S = 0.5  # quicker work shows no bar
REDRAW_S = 0.4  # each redrawing costs the browser a pass over the whole page


class Stopped(StandpipeError):
    """The user stopped this work, and has not asked for it since."""


class Bar:
    """A `Progress` on the page. Streamlit abandons the work at its next call once the user has changed something."""

    def __init__(self, place: Any = None, on_stop: Callable[[], None] | None = None, quiet_s: float = QUIET_S) -> None:
        self._place, self._on_stop = place or st.empty(), on_stop
        self._due = time.monotonic() + quiet_s
        self._bar: Any = None
        self._slack_s: float | None = None  # of the turn at drawing that it gave up

    def __enter__(self) -> "Bar":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None or issubclass(kind, Exception):
            if self._slack_s is not None:
                turns.drawing.take(self._slack_s)
            self._place.empty()

    def __call__(self, fraction: float, message: str) -> None:
        if self._slack_s is None:
            self._slack_s = turns.drawing.give_up()
        if time.monotonic() < self._due:
            st.session_state.get("search")  # Streamlit looks for a change at any use of the session's state
            return
        if self._bar is None:
            row = self._place.container(horizontal=True, vertical_alignment="bottom")
            self._bar = row.progress(0.0)
            if self._on_stop:
                row.button("Stop", key=self._free_key(), on_click=self._on_stop)
        self._bar.progress(min(max(fraction, 0.0), 1.0), f"{message}…")
        self._due = time.monotonic() + REDRAW_S

    def _free_key(self) -> str:
        """The same from one run to the next, so that a click is not lost when a new answer comes in between."""
        drawn = st.session_state.get("drawn", {})
        drawn["stop"] = drawn.get("stop", 0) + 1
        return f"stop-{drawn['stop']}"


def _key(function: Callable[..., Any], network: Network, arguments: tuple[Hashable, ...]) -> Hashable:
    return ("work", function.__module__, function.__qualname__, network.key, arguments)


def finished(function: Callable[..., T], network: Network, *arguments: Hashable) -> T | None:
    """What `call` would give, if that takes no work."""
    return cache.results.get(_key(function, network, arguments))


def _affinity(network: Network) -> str:
    """A changed network goes to the worker that had the untouched one, whose kernels at least are loaded."""
    return untouched(network).digest


def _visitor() -> str:
    return str(st.session_state.setdefault("visitor", secrets.token_hex(8)))


def _stopped() -> set[Hashable]:
    return cast(set[Hashable], st.session_state.setdefault("stopped", set()))


def _stop(key: Hashable) -> None:
    _stopped().add(key)
    shared_pool().leave(_visitor())


def _refuse_if_stopped(key: Hashable, place: Any, label: str = "Resume") -> None:
    if key in _stopped():
        place.button(label, key=f"resume-{hash(key)}", on_click=_stopped().discard, args=(key,))
        raise Stopped("Stopped. Change a setting, or resume.")


def call(function: Callable[..., T], network: Network, *arguments: Hashable, place: Any = None) -> T:
    """`function(network, *arguments, progress=...)`, computed once for everyone, in the pool."""
    key, place = _key(function, network, arguments), place or st.empty()
    _refuse_if_stopped(key, place)
    with Bar(place, lambda: _stop(key)) as progress:
        return shared_pool().run(key, function, (network, *arguments), _affinity(network), progress, _visitor())


class Search:
    """A page's own study, as `call` would run it, with the answers that it shows meanwhile."""

    def __init__(
        self, solve: Callable[..., Any], network: Network, settings: Any, last: Last | None, place: Any
    ) -> None:
        self._key, self._place, self._affinity = _key(solve, network, (settings,)), place, _affinity(network)
        self._arguments = solve, network, settings, last
        if st.session_state.get("search") != self._key:  # what was being worked out for the last settings is moot
            st.session_state.search, st.session_state.latest = self._key, None
            shared_pool().leave(_visitor())

    @property
    def is_stopped(self) -> bool:
        return self._key in _stopped()

    def latest(self, patience_s: float) -> Answer:
        """It waits for the first. Once it has been stopped, it is the one that was last drawn."""
        if not (self.is_stopped and st.session_state.latest):
            st.session_state.latest = self._follow(0.0, patience_s, QUIET_S)
        return cast(Answer, st.session_state.latest)

    def wait_for_next(self) -> None:
        turns.drawing.give_up()
        self._follow(st.session_state.latest.shown_at, 0.0, 0.0)

    def offer_to_resume(self) -> None:
        with suppress(Stopped):
            _refuse_if_stopped(self._key, self._place, "Resume the search")

    def _follow(self, shown_after: float, patience_s: float, quiet_s: float) -> Answer:
        _refuse_if_stopped(self._key, self._place, "Resume the search")
        with Bar(self._place, lambda: _stop(self._key), quiet_s) as progress:
            job = self._key, watched, self._arguments, self._affinity
            return shared_pool().follow(*job, progress, _visitor(), shown_after, patience_s)


@once
def prepare_samples() -> None:
    """In the pool's spare time, compiles or loads the kernels, and then works out each page's first view."""

    def queue_up() -> None:
        for name in TINY_CASES:
            shared_pool().ahead(("warm up", name), warm_up, (name,), "")
        for study, network, settings in first_views.first_views():
            solve = getattr(study, "solve", study.run)  # as its page calls it
            shared_pool().ahead(
                _key(solve, network, (settings,)), watched, (solve, network, settings, None), network.digest
            )
        charts.load_plotly()

    if host.settings().prepare:
        threading.Thread(target=queue_up, daemon=True).start()


@contextmanager
def contained() -> Iterator[None]:
    """A part of a page that can fail or be stopped while the rest stands."""
    try:
        yield
    except Stopped as stopped:
        st.info(str(stopped))
    except StandpipeError as error:
        explain(error)
