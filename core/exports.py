"""A result as an Excel workbook, as GeoJSON, and as a folder of everything."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from core.drawing.geo import on_globe
from core.drawing.layout import plan_of
from core.report import report_html, settings_table, versions
from core.saved import SUFFIX, saved_of
from core.studies.result import Result
from core.tables import to_csv
from core.units import METRIC, Units

MOST_ROWS, LONGEST_CELL = 200_000, 32_000


def workbook(result: Result, units: Units = METRIC) -> bytes:
    """Text is stored as text, so that no id can act as a formula."""
    import openpyxl  # slow to load, and rarely needed
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(sheet: Any, value: Any) -> Any:
        value = " ".join(value) if isinstance(value, list) else value
        if not isinstance(value, str):
            return None if pd.isna(value) or value in (np.inf, -np.inf) else value
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value)[:LONGEST_CELL])
        made.data_type = "s"
        return made

    verdict = result.verdict(units)
    answer = [
        ("Network", result.network.name, ""),
        ("Answer", result.headline(units), ""),
        (verdict.label, verdict.explanation, ""),
    ]
    answer += [*result.key_figures(units), *(("Note", note, "") for note in result.notes), ("Versions", versions(), "")]
    answer += [
        ("Note", f"The sheet {name} has the first {MOST_ROWS:,} rows. The CSV has them all.", "")
        for name, table in result.tables.items()
        if len(table) > MOST_ROWS
    ]
    sheets = {"answer": pd.DataFrame(answer, columns=["item", "value", "beside"]), "settings": settings_table(result)}
    book, out = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, table in (
        sheets | {name: units.table(table.head(MOST_ROWS)) for name, table in result.tables.items()}
    ).items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for column in "ABCDEFGHIJ":
            sheet.column_dimensions[column].width = 90 if (name, column) == ("answer", "B") else 22
        for row in [list(table.columns), *table.astype(object).to_numpy().tolist()]:
            sheet.append([cell(sheet, value) for value in row])
    book.save(out)
    return out.getvalue()


def geojson(result: Result, epsg: str) -> bytes:
    """The map in longitude and latitude, with its values in metric units. `epsg` is the model's coordinate system."""
    scene, network = result.scene(METRIC), result.network
    plan, roles = on_globe(plan_of(network), epsg), dict[int, list[str]]()
    for marks in scene.marks:
        for node in marks.nodes.tolist():
            roles.setdefault(node, []).append(marks.label)
    points = (("Point", xy) for xy in plan.xy.round(7).tolist())
    lines = (("LineString", path.round(7).tolist()) for path in np.split(plan.points, plan.point_start[1:-1]))
    features = []
    for elements, shapes, shading in (
        (network.nodes, points, scene.node_shading),
        (network.links, lines, scene.link_shading),
    ):
        for at, (kind, coordinates) in enumerate(shapes):
            properties: dict[str, object] = {"id": elements.ids[at], "label": elements.label(at)}
            if kind == "Point":
                properties["roles"] = roles.get(at, [])
            if shading and np.isfinite(shading.values[at]):
                properties[f"{shading.name} ({shading.unit})"] = float(shading.values[at])
            features.append(
                {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}
            )
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def write_folder(result: Result, folder: Path, epsg: str = "") -> None:
    files = {f"{name}.csv": to_csv(table) for name, table in result.tables.items()} | result.files()
    files |= {"report.html": report_html(result).encode(), "workbook.xlsx": workbook(result)}
    files |= {f"study{SUFFIX}": saved_of(result).to_bytes()} | ({"map.geojson": geojson(result, epsg)} if epsg else {})
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)
