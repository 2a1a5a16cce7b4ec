"""Charts and maps, built once for all visitors and all runs of a page."""

import hashlib
import pickle
import weakref
from collections.abc import Callable, Hashable
from dataclasses import is_dataclass, replace
from typing import Any, ParamSpec, TypeVar, cast

import plotly.graph_objects as go

from core.drawing.scene import Scene
from core.runtime.cache import Cache

P = ParamSpec("P")
T = TypeVar("T")

CAPACITY_BYTES = 60_000_000
_built = Cache(CAPACITY_BYTES)


class Finished(go.Figure):  # type: ignore[misc]
    """A chart that can only be shown. Streamlit would copy any other figure, and would validate a plain dict."""

    def __init__(self, spec: dict[str, Any]) -> None:
        object.__setattr__(self, "_spec", spec)

    def to_dict(self) -> dict[str, Any]:
        return cast(dict[str, Any], self._spec)


def with_height(figure: go.Figure, height_px: int) -> Finished:
    spec = figure.to_dict()
    return Finished(spec | {"layout": spec["layout"] | {"height": height_px}})


def shared(draw: Callable[P, T], *arguments: P.args, **named: P.kwargs) -> T:
    """`draw(...)`, which must depend on its arguments alone. Its charts, in a dict or a tuple too, are `Finished`."""
    key = draw, tuple(map(_name_of, arguments)), _digest(named)
    return cast(T, _built.remember(key, lambda: _finished(draw(*arguments, **named))))


def shared_map(scene: Scene, look: object, draw: Callable[[], T]) -> T:
    """`look` holds all else that the map depends on."""
    return _built.remember((scene.network.key, _digest((replace(scene, network=cast(Any, None)), look))), draw)


def _name_of(argument: object) -> Hashable:
    """A part of a result is known by its identity, and is not kept alive. Anything else is known by its content."""
    if is_dataclass(argument) and type(argument).__eq__ is object.__eq__:
        return weakref.ref(argument)
    return _digest(argument)


def _digest(value: object) -> bytes:
    return hashlib.sha256(pickle.dumps(value)).digest()


def _finished(drawn: object) -> object:
    if isinstance(drawn, go.Figure):
        return Finished(drawn.to_dict())
    if isinstance(drawn, dict):
        return {title: _finished(each) for title, each in drawn.items()}
    return tuple(map(_finished, drawn)) if type(drawn) is tuple else drawn
