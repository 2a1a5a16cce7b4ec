"""The sizes past which work is refused. docs/input-files.md states them to users."""

from core.errors import InputError

FILE_MB = 100
TABLE_MB = 30  # of a CSV file, or of a workbook once it is unpacked
TABLE_ROWS = 300_000
TABLE_CELLS = 3_000_000
NODES = 250_000
LINKS = 400_000
NODE_PERIODS = 40_000_000  # nodes x hydraulic periods
NODE_STEPS = 40_000_000  # nodes x water-quality steps
DETECTIONS = 80_000_000  # (intrusion, node) pairs kept by a sensor study
RESPONSES = 60_000_000  # (dose, node, step) values kept by a chlorination study
BOOSTER_EFFECTS = 200_000_000  # (intrusion, tap, step, booster) values kept by an emergency study
POINTS = 5_000_000  # in a transient's grid
POINT_STEPS = 2e11
EPANET_S = 600.0  # one job in EPANET, from start to end
EPANET_SILENCE_S = 120.0  # one job in EPANET, between signs of life


def check_node_steps(nodes: int, steps: int, limit: int, kind: str) -> None:
    """Refuse a run of `steps` time steps of the given kind when it would not fit."""
    if nodes * steps > limit:
        raise InputError(
            f"This run needs at least {steps:,} {kind} steps over {nodes:,} nodes, and the limit is {limit:,} "
            f"nodes × steps. Shorten the duration or lengthen the {kind} time step."
        )
