"""A result as one self-contained HTML report."""

import tomllib
from html import escape
from importlib import metadata

import pandas as pd

from core import words
from core.drawing.map_chart import map_chart
from core.jobs import ROOT
from core.network import toolkit
from core.studies.result import Result
from core.studies.settings import as_text
from core.units import METRIC, Units, heading

MOST_ROWS, LONGEST_VALUE = 200, 2_000
_CHART = {"displaylogo": False, "showSendToCloud": False, "modeBarButtonsToRemove": ["sendChartToCloud"]}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f24; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.7rem; line-height: 1.25 } h2 { font-size: 1.15rem; margin-top: 2rem; break-after: avoid }
table { border-collapse: collapse; font-size: 13px } th, td { border-bottom: 1px solid #d5d9de; padding: 2px 10px;
text-align: left; overflow-wrap: anywhere } section, tr { break-inside: avoid } small { color: #57606a }
.figures { display: flex; flex-wrap: wrap; gap: 2rem } .figures b { display: block; font-size: 1.5rem }
.warning { border-left: 4px solid #d55e00; padding-left: 0.7rem }
"""


def report_html(result: Result, units: Units = METRIC) -> str:
    """Opens offline: plotly is inside it."""
    verdict = result.verdict(units)
    title = escape(f"Standpipe {result.study} study: {result.network.name}")
    parts = [
        f"<!doctype html><html lang='en'><meta charset='utf-8'><meta name='viewport' content='width=device-width'>"
        f"<title>{title}</title><style>{_STYLE}</style><small>{title}</small><h1>{escape(result.headline(units))}</h1>",
        f"<p><b>{escape(verdict.label)}.</b> {escape(verdict.explanation)}</p>",
        *(f"<p class='warning'>{escape(warning)}</p>" for warning in result.warnings),
        "<div class='figures'>",
        *(
            f"<div>{escape(figure.label)}<b>{escape(figure.value)}</b><small>{escape(figure.beside)}</small></div>"
            for figure in result.key_figures(units)
        ),
        "</div>",
    ]
    for at, (name, figure) in enumerate(({"Map": map_chart(result.scene(units))} | result.figures(units)).items()):
        figure.update_layout(template="plotly_white")
        chart = figure.to_html(full_html=False, include_plotlyjs=at == 0, config=_CHART, auto_play=False)
        parts.append(f"<section><h2>{escape(name)}</h2>{chart}</section>")
    parts += ["<h2>Assumptions</h2><ul>", *(f"<li>{escape(note)}" for note in result.notes[len(result.warnings) :])]
    parts += ["</ul><h2>Settings</h2>", _table_html(settings_table(result, units))]
    for name, table in result.tables.items():
        parts.append(f"<h2>{escape(name.replace('_', ' ').capitalize())}</h2>")
        too_long = f"<p>This table has {len(table):,} rows. Download it as CSV.</p>"
        parts.append(too_long if len(table) > MOST_ROWS else _table_html(units.table(table)))
    return "\n".join([*parts, f"<p><small>{versions()}</small></p></html>"])


def versions() -> str:
    try:
        own = metadata.version("standpipe")
    except metadata.PackageNotFoundError:
        own = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    others = ", ".join(f"{name} {metadata.version(name)}" for name in ("wntr", "PuLP", "numba"))
    engines = f"EPANET {toolkit.ENGINE} (and EPANET {toolkit.SECOND_OPINION} for a second opinion)"
    return f"Standpipe {own}, with {engines}, {others}"


def settings_table(result: Result, units: Units = METRIC) -> pd.DataFrame:
    kind = type(result.settings)
    rows = []
    for key, value in result.settings:
        control = kind.control(key)
        is_scaled = isinstance(value, float) and units.is_us
        text = f"{units.shown(value, control.unit):.6g}" if is_scaled else as_text(value)[:LONGEST_VALUE]
        rows.append(
            (
                kind.model_fields[key].title,
                key,
                text or control.blank,
                (units if is_scaled else METRIC).label(control.unit),
            )
        )
    return pd.DataFrame(rows, columns=["setting", "key", "value", "unit"])


def _table_html(table: pd.DataFrame) -> str:
    return table.rename(columns=heading).to_html(
        index=False, border=0, na_rep="", float_format=lambda value: words.number(value, 4)
    )
