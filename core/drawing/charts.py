"""The common look of the plotly charts."""

import html
from collections.abc import Iterable

import plotly.graph_objects as go

from core.drawing import palette


def plain(text: str) -> str:
    """Users' text for plotly, which reads tags, entities, templates and TeX."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def plain_all(texts: Iterable[str]) -> list[str]:
    return [plain(text) for text in texts]


def chart(x_title: str, y_title: str, height: int = 340, from_zero: bool = True) -> go.Figure:
    return go.Figure(
        layout={
            "height": height,
            "margin": {"l": 60, "r": 15, "t": 35, "b": 50},
            "colorway": palette.SERIES,
            "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "x": 0},
            "showlegend": True,
            "xaxis": {"title": {"text": x_title}, "automargin": True},
            "yaxis": {"title": {"text": y_title}, "automargin": True, "rangemode": "tozero" if from_zero else "normal"},
        }
    )


def add_limit(figure: go.Figure, level: float, label: str, colour: str = palette.VERMILION) -> None:
    """A dashed horizontal line that the legend names and the axis makes room for."""
    line = {"color": colour, "dash": "dash", "width": 1.5}
    figure.add_shape(type="line", xref="paper", x0=0, x1=1, y0=level, y1=level, line=line, name=label, showlegend=True)


def add_moment(figure: go.Figure, x: float, label: str) -> None:
    line = {"color": palette.GREY, "dash": "dot", "width": 1.5}
    figure.add_shape(type="line", yref="paper", x0=x, x1=x, y0=0, y1=1, line=line, name=label, showlegend=True)
