"""How often Python looks for garbage. At its usual rate, that takes a sixth of the time of reading a model."""

import gc

# New objects between looks; Python's own figure is 700. A process that lives long must not let much pile up.
IN_A_COMMAND, IN_A_SERVER = 100_000, 20_000


def collect_every(new_objects: int) -> None:
    gc.set_threshold(new_objects)


def collect_recent() -> None:
    """Between jobs. Large arrays count as few objects, so a circle that holds some could otherwise stay for long."""
    gc.collect(1)
