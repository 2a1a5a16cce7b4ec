"""A scene as an interactive pydeck map, with its legend."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pydeck
import streamlit as st
from pydeck.bindings.json_tools import default_serialize

from core.changes import untouched
from core.drawing.geo import on_globe
from core.drawing.layout import Plan, plan_of
from core.drawing.scene import Scene
from core.errors import InputError
from core.network.model import Network
from pages.parts import drawings, inspector, legend, screen, visit
from pages.parts.layers import Layers, Place
from pages.parts.text import escape_text

SIDE = 100_000  # plain coordinates are whole numbers in a square of this side, which keeps the JSON short
HEIGHT_PX = 520
GUTTER_PX = 40
FILL = 0.9  # of the frame
TILE_PX = 512
RINGS, SECTORS = 40, 36
NEARBY_NODES, MOST_NEARBY = 25, 0.5  # shown around an element that was found; and as a share of the whole width


class _Serialised(pydeck.Deck):  # type: ignore[misc]
    """All that Streamlit reads of a deck."""

    def __init__(self, text: str) -> None:
        self._text, self._tooltip = text, {"text": "{t}"}

    def to_json(self) -> str:
        return self._text


def show(
    scene: Scene,
    name: str = "map",
    on_node: Callable[[str], None] | None = None,
    on_link: Callable[[str], None] | None = None,
    ringed: int | None = None,
    columns: int = 1,
) -> None:
    """`on_node` and `on_link` are given the id that is clicked. `columns` is how many maps share the page's width."""
    width_px = screen.current().share_px(1 / columns) - 2 * GUTTER_PX
    with st.container(border=True, gap="xsmall"):
        draw(scene, name, (width_px, min(HEIGHT_PX, width_px + GUTTER_PX)), on_node, on_link, ringed)


def draw(
    scene: Scene,
    name: str,
    size_px: tuple[int, int],
    on_node: Callable[[str], None] | None = None,
    on_link: Callable[[str], None] | None = None,
    ringed: int | None = None,
) -> None:
    """The view is that of the untouched model, so that a change leaves the zoom as it is."""
    here, network, base = visit.current(), scene.network, untouched(scene.network)
    code, remark = here.shell["epsg"], plan_of(network).remark
    try:
        if code:
            on_globe(plan_of(network), code)
    except InputError as error:
        code, remark = "", f"{error} {remark}"
    key, clicks = f"{name}-{base.digest}-{code}", st.session_state.setdefault("clicks", 0)
    spots = _spots(plan_of(network), network.nodes.index.get(here.drawing_from))

    def click() -> None:
        st.session_state.clicks += 1  # renames the layers, which ends Streamlit's own dimming selection
        for layer, objects in st.session_state[key].selection.objects.items():
            if objects and layer.startswith("spots"):
                x, y = (float(f"{value:.8g}") for value in spots[objects[0]["i"]].mean(axis=0))
                here.drawn_to = x, y
            elif objects:
                is_link = layer.startswith("links")
                clicked = (network.links if is_link else network.nodes).ids[objects[0]["i"]]
                if (handle := on_link if is_link else on_node) and not here.drawing_from:
                    handle(clicked)
                inspector.select("link" if is_link else "node", clicked)

    def placed(plan: Plan) -> Plan:
        return on_globe(plan, code) if code else plan

    frame = placed(plan_of(network if plan_of(base).is_schematic else base)).points
    place, view = (_on_streets if code else _on_paper)(
        frame, _looked_at(network, placed(plan_of(network)), frame), *size_px
    )
    noun, selected = here.selected
    if noun == "node" and selected in network.nodes.index:
        ringed = network.nodes.index[selected]
    if noun == "link" and selected in network.links.index:
        scene = replace(scene, route=[*scene.route, network.links.index[selected]])
    cells = (
        placed(replace(plan_of(network), points=spots.reshape(-1, 2))).points.reshape(spots.shape)
        if len(spots)
        else spots
    )
    is_dark = st.context.theme.type == "dark"

    def build() -> str:
        layers = Layers(scene, placed, place, is_dark).every(str(clicks), ringed, cells)
        return json.dumps(pydeck.Deck(layers, **view), default=default_serialize, separators=(",", ":"))

    look = code, size_px, here.zoomed_to, here.drawing_from, is_dark, clicks, ringed
    st.pydeck_chart(_Serialised(drawings.shared_map(scene, look, build)), height=size_px[1], key=key, on_select=click)
    st.html(legend.html(scene))
    if remark:
        st.caption(escape_text(remark))
    if code:
        st.caption("The street map comes from an outside host: © CARTO, © OpenStreetMap contributors.")


def _spots(plan: Plan, node: int | None) -> np.ndarray:
    """[cell, corner, x or y]: rings of unseen cells around a node, since a click on nothing is not reported."""
    if node is None:
        return np.empty((0, 4, 2))
    radii = np.geomspace(0.003, 1.2, RINGS + 1) * np.ptp(plan.points, axis=0).max()
    points = radii[:, None] * np.exp(2j * np.pi * np.arange(SECTORS + 1) / SECTORS)
    cells = np.stack([points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]], axis=-1).reshape(-1, 4)
    return plan.xy[node] + np.stack([cells.real, cells.imag], axis=-1)


def _looked_at(network: Network, plan: Plan, frame: np.ndarray) -> np.ndarray:
    """The corners of what to show: the surroundings of the element that was last found, or else the whole frame."""
    noun, name = visit.current().zoomed_to
    elements = network.nodes if noun == "node" else network.links
    if name not in elements.index:
        return np.array([frame.min(axis=0), frame.max(axis=0)])
    at = elements.index[name]
    centre = plan.xy[at] if noun == "node" else plan.middles(np.array([at]))[0]
    reach = np.ptp(frame, axis=0).max() * min(MOST_NEARBY, math.sqrt(NEARBY_NODES / len(plan.xy))) / 2
    return np.array([centre - reach, centre + reach])


def _on_paper(frame: np.ndarray, shown: np.ndarray, width_px: int, height_px: int) -> tuple[Place, dict[str, Any]]:
    low, scale = frame.min(axis=0), SIDE / np.ptp(frame, axis=0).max()
    width, height = np.maximum(np.ptp(shown, axis=0) * scale, 1)
    state = {
        "target": [*((shown.mean(axis=0) - low) * scale).tolist(), 0],
        "zoom": math.log2(FILL * min(width_px / width, height_px / height)),
        "minZoom": math.log2(min(width_px, height_px) / SIDE) - 2,
        "maxZoom": 4,
    }
    views = [pydeck.View("OrthographicView", controller=True, flip_y=False)]
    view = {"views": views, "initial_view_state": state, "map_provider": None}
    return lambda xy: ((xy - low) * scale).round().astype(int).tolist(), view


def _on_streets(_: np.ndarray, shown: np.ndarray, width_px: int, height_px: int) -> tuple[Place, dict[str, Any]]:
    (west, south), (east, north) = shown
    latitude = (south + north) / 2
    degrees_per_px = max((east - west) / width_px, (north - south) / math.cos(math.radians(latitude)) / height_px, 1e-7)
    zoom = math.log2(FILL * 360 / TILE_PX / degrees_per_px)
    view = {"initial_view_state": pydeck.ViewState((west + east) / 2, latitude, zoom), "map_style": None}
    return lambda xy: xy.round(6).tolist(), view
