"""Ties Streamlit's widgets to values that are kept elsewhere."""

import functools
import time
from collections.abc import Callable, Sequence
from typing import Any, Literal, ParamSpec

import plotly.graph_objects as go
import streamlit as st

from pages.parts import drawings, visit

P = ParamSpec("P")
# Streamlit sends a widget its value only in the run that sets it. A browser that is still loading may see only a later
# run, and would then take the first option for the planner's choice. So the value is sent again for this long.
REPEAT_S = 60.0


def tied(name: str, value: Any, on_change: Callable[[Any], None]) -> dict[str, Any]:
    """The arguments that make a widget show `value`, and hand each change to `on_change`."""
    key = f"tied-{visit.current().page}-{name}"  # on another page it is a new widget, which must be given its value
    due: dict[str, float] = st.session_state.setdefault("repeat_until", {})
    if key not in st.session_state or st.session_state[key] != value:
        due[key] = time.monotonic() + REPEAT_S
        st.session_state[key] = value
    elif time.monotonic() < due.get(key, 0):
        st.session_state[key] = value

    def changed() -> None:
        due.pop(key, None)
        on_change(st.session_state[key])

    return {"key": key, "on_change": changed}


def tabs(labels: Sequence[str]) -> list[Any]:
    """Tabs whose choice is in the address. Only the one that is `open` needs to be filled."""
    here = visit.current()
    shown = here.chosen.get("tab", "")
    shown = shown if shown in labels else labels[0]
    return list(st.tabs(labels, **tied(f"tabs-{len(labels)}", shown, lambda label: here.choose(tab=label))))


def fold(label: str) -> Any | None:
    """Somewhere to put controls, or None while it is shut: a browser lays out even unseen ones after every move."""
    place = st.expander(label, key=f"fold-{visit.current().page}-{label}", on_change="rerun")
    has_browser = st.context.url is not None  # without one, as under AppTest, nothing could open it
    return place if place.open or not has_browser else None


def chart(
    figure: go.Figure, title: str = "", on_pick: Callable[[dict[str, Any]], None] | None = None, height_px: int = 0
) -> None:
    """`on_pick` is given the point that the user clicks."""
    if height_px:
        figure = drawings.with_height(figure, height_px)
    if title:
        st.markdown(f"**{title}**")
    drawn: dict[str, int] = st.session_state.drawn
    drawn[title] = drawn.get(title, 0) + 1
    key = f"chart-{title}-{drawn[title]}"
    config = {"displaylogo": False, "modeBarButtonsToRemove": ["select2d", "lasso2d", "sendChartToCloud"]}
    if on_pick is None:
        st.plotly_chart(figure, key=key, config=config)
        return

    def pick() -> None:
        for point in st.session_state[key].selection.points[:1]:
            on_pick(point)

    st.plotly_chart(figure, key=key, config=config, on_select=pick, selection_mode="points")


def download(label: str, make: Callable[[], bytes | str], file_name: str, mime: str) -> None:
    st.download_button(label, make, file_name, mime, on_click="ignore", icon=":material/download:")


def dialog(
    title: str, width: Literal["medium", "large"] = "medium"
) -> Callable[[Callable[P, None]], Callable[P, None]]:
    """As Streamlit's. While it is open, the page does not draw the new answers of a search, which would close it."""

    def decorate(draw: Callable[P, None]) -> Callable[P, None]:
        @st.dialog(title, width=width, on_dismiss="rerun")
        @functools.wraps(draw)
        def opened(*arguments: P.args, **named: P.kwargs) -> None:
            st.session_state.drawn["dialog"] = 1
            draw(*arguments, **named)

        return opened

    return decorate


def has_open_dialog() -> bool:
    return "dialog" in st.session_state.drawn
