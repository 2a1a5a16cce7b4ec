"""A chart or a map that is built once must never stand in for another."""

import gc
import json
import weakref
from dataclasses import dataclass, replace

import numpy as np
import plotly.graph_objects as go
import plotly.io
from streamlit.testing.v1 import AppTest

from core.drawing.scene import Marks, Scene
from core.samples import open_sample
from core.units import METRIC, Units
from pages.parts import drawings
from tests.models import ROOT


@dataclass(frozen=True, eq=False)
class Answer:
    values: tuple


def bars(answer, units, extra):
    return go.Figure(go.Bar(y=[*answer.values, units.shown(1.0, "m"), *extra.tolist()]))


def test_a_chart_is_built_once_and_again_for_any_other_argument():
    one, other, zero = Answer((1,)), Answer((2,)), np.zeros(1)
    first = drawings.shared(bars, one, METRIC, zero)
    assert drawings.shared(bars, one, METRIC, np.zeros(1)) is first
    for arguments in ((one, METRIC, zero), (other, METRIC, zero), (one, Units(True), zero), (one, METRIC, zero + 1)):
        shown = plotly.io.to_json(drawings.shared(bars, *arguments), validate=False)
        assert shown == plotly.io.to_json(bars(*arguments))


def test_a_chart_neither_keeps_its_answer_alive_nor_passes_to_the_next_at_that_address():
    for value in range(20):
        answer = Answer((value,))
        assert drawings.shared(bars, answer, METRIC, np.zeros(0)).to_dict()["data"][0]["y"][0] == value
        last = weakref.ref(answer)
        del answer
    gc.collect()
    assert last() is None


def test_one_visitors_height_is_not_anothers():
    figure = drawings.shared(bars, answer := Answer((1,)), METRIC, np.zeros(0))
    assert drawings.with_height(figure, 300).to_dict()["layout"]["height"] == 300
    assert "height" not in drawings.shared(bars, answer, METRIC, np.zeros(0)).to_dict()["layout"]


def test_a_map_is_built_again_for_another_network_mark_or_look():
    scene = Scene(open_sample("Net1"), [Marks("Sensor", np.array([1]), ["#000000"])])
    moved = replace(scene, marks=[Marks("Sensor", np.array([2]), ["#000000"])])
    cases = [(scene, 0), (moved, 0), (replace(scene, network=open_sample("Net3")), 0), (scene, 1), (scene, 0)]
    built = [drawings.shared_map(*case, lambda at=at: f"map {at}") for at, case in enumerate(cases)]
    assert built == ["map 0", "map 1", "map 2", "map 3", "map 0"]


def test_streamlit_sends_the_shared_map_with_its_tooltip():
    app = AppTest.from_file(str(ROOT / "pages" / "_shell.py"), default_timeout=120).run()
    (sent,) = (each.proto for each in app.switch_page("network.py").run().get("deck_gl_json_chart"))
    assert json.loads(sent.tooltip) == {"text": "{t}"}
    assert len(json.loads(sent.json)["layers"][-1]["data"]) == len(open_sample("Net3").nodes)
