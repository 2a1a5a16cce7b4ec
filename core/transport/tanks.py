"""EPANET's four tank models as rows. Each is entered with the step's inflow already in the row being written."""

from core.kernels import helper
from core.network.model import TankModel
from core.transport.segments import (
    INNER,
    NONE,
    REPORTED,
    Rows,
    Segments,
    add_segment,
    add_term,
    drop_first,
    end_row,
    push_first,
    push_last,
    refill,
)

ROWS_PER_STEP = 3
TERMS_PER_STEP = 8


@helper
def fill_at_start(segments: Segments, vessel: int, model: int, volume_m3: float, zone_m3: float) -> None:
    if model == TankModel.TWO_COMPARTMENT.value:
        push_last(segments, vessel, max(0.0, volume_m3 - zone_m3), NONE)
        push_last(segments, vessel, min(volume_m3, zone_m3), NONE)
    else:
        push_last(segments, vessel, volume_m3, NONE)


@helper
def mix(
    rows: Rows, segments: Segments, node: int, vessel: int, model: int, zone_m3: float, in_m3: float, out_m3: float
) -> int:
    """Write the tank's rows for one step, and return the row of the water that leaves it."""
    if model == TankModel.MIXED.value:
        contents = segments.first[vessel]
        row = _stir(rows, segments, node, vessel, contents, in_m3, REPORTED)
        segments.volume_m3[contents] = max(0.0, segments.volume_m3[contents] + in_m3 - out_m3)
        return row
    if model == TankModel.TWO_COMPARTMENT.value:
        return _two_compartments(rows, segments, node, vessel, zone_m3, in_m3, in_m3 - out_m3)
    if model == TankModel.FIRST_IN_FIRST_OUT.value:
        if in_m3 > 0:
            push_last(segments, vessel, in_m3, end_row(rows, node, INNER, in_m3))
        return _draw(rows, segments, node, vessel, out_m3, 0.0)
    if in_m3 > out_m3:
        row = end_row(rows, node, REPORTED, in_m3)
        push_first(segments, vessel, in_m3 - out_m3, row)
        return row
    return _draw(rows, segments, node, vessel, out_m3 - in_m3, in_m3)


@helper
def _stir(rows: Rows, segments: Segments, node: int, vessel: int, segment: int, added_m3: float, role: int) -> int:
    """Mix the row being written, of volume `added_m3`, into a segment."""
    held_m3 = segments.volume_m3[segment]
    weight = held_m3 if held_m3 + added_m3 > 0 else 1.0
    add_segment(rows, segments, vessel, segment, weight)
    row = end_row(rows, node, role, weight + added_m3)
    refill(segments, vessel, segment, row)
    return row


@helper
def _two_compartments(
    rows: Rows, segments: Segments, node: int, vessel: int, zone_m3: float, in_m3: float, net_m3: float
) -> int:
    still, stirred, volume_m3 = segments.first[vessel], segments.last[vessel], segments.volume_m3
    returned_m3 = min(volume_m3[still], max(0.0, -net_m3))
    spilled_m3 = max(0.0, volume_m3[stirred] + net_m3 - zone_m3) if net_m3 > 0 else 0.0
    if returned_m3 > 0:
        add_segment(rows, segments, vessel, still, returned_m3)
    row = _stir(rows, segments, node, vessel, stirred, in_m3 + returned_m3, REPORTED)
    if spilled_m3 > 0:
        add_term(rows, row, spilled_m3)
        _stir(rows, segments, node, vessel, still, spilled_m3, INNER)
    if spilled_m3 + returned_m3 > 0:
        volume_m3[stirred] = zone_m3
        volume_m3[still] += spilled_m3 - returned_m3
    else:
        volume_m3[stirred] = max(0.0, min(zone_m3, volume_m3[stirred] + net_m3))
        volume_m3[still] = 0.0
    return row


@helper
def _draw(rows: Rows, segments: Segments, node: int, vessel: int, drawn_m3: float, passing_m3: float) -> int:
    """Draw water from the first segments, to join `passing_m3` of inflow. The last segment never runs out."""
    if drawn_m3 + passing_m3 <= 0:
        add_segment(rows, segments, vessel, segments.first[vessel], 1.0)
        return end_row(rows, node, REPORTED, 1.0)
    wanted_m3 = drawn_m3
    while wanted_m3 > 0:
        segment = segments.first[vessel]
        is_last = segment == segments.last[vessel]
        taken_m3 = wanted_m3 if is_last else min(wanted_m3, segments.volume_m3[segment])
        add_segment(rows, segments, vessel, segment, taken_m3)
        wanted_m3 -= taken_m3
        if taken_m3 < segments.volume_m3[segment]:
            segments.volume_m3[segment] -= taken_m3
        elif not is_last:
            drop_first(segments, vessel)
    return end_row(rows, node, REPORTED, drawn_m3 + passing_m3)
