"""The first screen's lower half: the map beside the main curve, or the map in motion."""

from collections.abc import Callable
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from core.drawing.film import Film
from core.drawing.scene import Scene
from core.output.player import player_html
from pages.parts import deck, inspector, screen, widgets
from pages.parts.form import Form
from pages.parts.text import escape_text

MAP_SHARE = 0.6
LEGEND_PX, CARD_PADDING_PX = 50, 12


def show(
    form: Form[Any],
    scene: Scene,
    curve: Callable[[int], None],
    film: Callable[[], Film | None],
    on_node: Callable[[str], None] | None = None,
    on_link: Callable[[str], None] | None = None,
    ringed: int | None = None,
) -> None:
    """`curve` draws the chart beside the map, given its height. `film` may draw controls of its own, in a row."""
    height_px = screen.current().map_px(form.taken_px)
    if form.texts.get("play"):
        with st.container(border=True, gap="xsmall", key="card-film"):
            with st.container(horizontal=True, vertical_alignment="center", key="map-bar", gap="xsmall"):
                st.button("Back to the map", icon=":material/map:", on_click=form.set, kwargs={"play": ""})
                made = film()
            play(made, height_px + LEGEND_PX, plays_at_once=True)
        return
    left, right = st.columns([MAP_SHARE, 1 - MAP_SHARE], gap="xsmall")
    with left, st.container(border=True, gap="xsmall", key="card-map"):
        with st.container(horizontal=True, vertical_alignment="center", key="map-bar", gap="xsmall"):
            inspector.show(scene.network, on_node)
            st.button("Play", icon=":material/play_arrow:", on_click=form.set, kwargs={"play": "1"})
        width_px = screen.current().share_px(MAP_SHARE) - 2 * CARD_PADDING_PX
        deck.draw(scene, "map", (width_px, height_px), on_node, on_link, ringed)
    with right, st.container(border=True, gap="xsmall", key="card-curve", height="stretch"):
        curve(height_px + LEGEND_PX)
    screen.let_paint(screen.PAINTING_MAP_S, screen.CAN_WAIT_S)


def chart(
    figure: go.Figure, title: str, on_pick: Callable[[dict[str, Any]], None] | None = None
) -> Callable[[int], None]:
    """As the `curve` of `show`."""
    return lambda height_px: widgets.chart(figure, escape_text(title), on_pick, height_px)


def play(film: Film | None, height_px: int, plays_at_once: bool = False) -> None:
    """It plays in the browser, which asks the server for nothing more."""
    if film is None:
        st.info("This run is a single snapshot, so nothing moves. Give it a length under Run, in the side panel.")
    else:
        st.iframe(player_html(film, st.context.theme.type == "dark", plays_at_once), height=height_px)
