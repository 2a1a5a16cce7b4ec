"""When to look for garbage. Python's usual rate slows the reading of a model."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

COLLECT_EVERY = 20_000  # new objects, where Python's own figure is 700. A long-lived process must not let more pile up


def collect_seldom() -> None:
    gc.set_threshold(COLLECT_EVERY)


def collect_recent() -> None:
    """Between jobs. Large arrays count as few objects, so a circle that holds some could otherwise stay for long."""
    gc.collect(1)


@contextmanager
def while_loading() -> Iterator[None]:
    """Modules make very many objects, which all stay. They are not looked through, now or later."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
