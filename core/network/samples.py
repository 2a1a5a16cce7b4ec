"""The sample networks: EPANET's and Kentucky's examples as wntr installs them, and set-ups made from those."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from core.network.model import Network
from core.network.reader import open_network
from core.network.toolkit import wntr_folder
from core.progress import Progress, silent


@dataclass(frozen=True)
class Sample:
    label: str
    about: str
    read: Callable[[], bytes]
    presets: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # study -> settings that suit this sample


def _installed(name: str) -> Callable[[], bytes]:
    return lambda: (wntr_folder() / "library" / "networks" / f"{name}.inp").read_bytes()


def _net1_as_in_the_paper() -> bytes:
    """Node 22, the cross, draws no water, and the network starts clean."""
    data = re.sub(rb"(?m)^(\s*22\s+695\s+)200\b", rb"\g<1>0", _installed("Net1")(), count=1)
    return re.sub(rb"(?s)\[QUALITY\].*?(?=\[)", b"", data, count=1)


_PAPER_NODES = "10,11,12,13,21,23,31,32"

SAMPLES = {
    "Net3": Sample("Net3", "EPANET's example of a town with two sources: 92 junctions.", _installed("Net3")),
    "Net1": Sample("Net1", "EPANET's smallest example: 9 junctions, a pump and a tank.", _installed("Net1")),
    "Net1-paper": Sample(
        "Net1, as in the sensor paper",
        "Net1 as Romero-Gomez, Lansey and Choi (2011) set it up: no demand at the cross, node 22.",
        _net1_as_in_the_paper,
        {"sensors": {"sources": _PAPER_NODES, "candidates": _PAPER_NODES, "decay": "file"}},
    ),
    "Net2": Sample("Net2", "EPANET's example of a tracer study: 35 junctions and a tank.", _installed("Net2")),
    "ky4": Sample("ky4", "A system from the University of Kentucky's database: 959 junctions.", _installed("ky4")),
    "Net6": Sample("Net6", "A city-sized example published with WNTR: 3,323 junctions.", _installed("Net6")),
}
DEFAULT_SAMPLE = "Net3"


def sample_named(name: str) -> str | None:
    """A sample's own name, whatever the letter case of `name`."""
    return next((known for known in SAMPLES if known.lower() == name.lower()), None)


def open_sample(name: str, progress: Progress = silent) -> Network:
    return open_network(SAMPLES[name].read(), name, progress)
