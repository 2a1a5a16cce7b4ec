"""The hydraulic run under a study that follows water through time, and what must be said of it."""

from core import words
from core.network.hydraulics import Hydraulics
from core.network.model import Network

HOUR_S = 3_600


def seconds(hours: float) -> int:
    return round(hours * HOUR_S)


def clock_time(network: Network, time_s: float) -> str:
    minutes = round((network.clock_start_s + time_s) / 60) % (24 * 60)
    return f"{minutes // 60:02}:{minutes % 60:02}"


def run_warnings(network: Network, hydraulics: Hydraulics) -> tuple[str, ...]:
    return (*hydraulics.cautions, *network.cautions)


def duration_remarks(network: Network, hydraulics: Hydraulics) -> tuple[str, ...]:
    """Says so when the run is longer than the file's own."""
    if hydraulics.duration_s <= network.duration_s:
        return ()
    own = f"runs for {words.elapsed(network.duration_s)}" if network.duration_s else "is a single snapshot (duration 0)"
    return (
        f"The file {own}. This study runs it for {words.elapsed(hydraulics.duration_s)}, repeating any patterns; "
        "demands without a pattern stay constant.",
    )
