"""When the server and its workers look for garbage. Python's usual rate slows the reading of a model."""

import gc

COLLECT_EVERY = 20_000  # new objects, where Python's own figure is 700. A long-lived process must not let more pile up


def collect_seldom() -> None:
    gc.set_threshold(COLLECT_EVERY)


def collect_recent() -> None:
    """Between jobs. Large arrays count as few objects, so a circle that holds some could otherwise stay for long."""
    gc.collect(1)
