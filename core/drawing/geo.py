"""Puts a drawing on the globe, once the user has said which coordinate system it is in."""

import dataclasses

import numpy as np

from core.drawing.layout import Plan
from core.errors import InputError

MARGIN_DEG = 6.0  # a projection is often used somewhat outside its official area


def on_globe(plan: Plan, code: str) -> Plan:
    """The plan in longitude and latitude. `code` is like 'EPSG:27700' or '27700'."""
    import pyproj  # slow to load, and rarely needed

    number = code.strip().upper().removeprefix("EPSG").strip(": ")
    try:
        system = pyproj.CRS.from_epsg(int(number))
    except (ValueError, pyproj.exceptions.CRSError):
        raise InputError(f"'{code}' is not a known EPSG code. Longitude and latitude are 4326.") from None
    if not (system.is_projected or system.is_geographic):
        raise InputError(f"EPSG:{number} ({system.name}) does not describe map coordinates.")
    if plan.is_schematic:
        raise InputError("A street map needs real coordinates, and this file has none.")
    transformer = pyproj.Transformer.from_crs(system, 4326, always_xy=True)
    xy, points = (np.column_stack(transformer.transform(*values.T)) for values in (plan.xy, plan.points))
    west, south, east, north = system.area_of_use.bounds if system.area_of_use else (-180, -90, 180, 90)
    fits = bool(np.isfinite(points).all() and (np.abs(points) <= (180, 90)).all())
    if fits:
        longitude, latitude = np.median(xy, axis=0)
        fits = south - MARGIN_DEG <= latitude <= north + MARGIN_DEG
        fits &= (longitude - west + MARGIN_DEG) % 360 <= ((east - west) % 360 or 360) + 2 * MARGIN_DEG
    if not fits:
        raise InputError(
            f"The file's coordinates lie outside the area of EPSG:{number} ({system.name}). Check the code."
        )
    return dataclasses.replace(plan, xy=xy, points=points)
