"""The demands and states that a design must serve, and EPANET set up for each. It runs in a worker."""

import ctypes
import re
from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import BaseModel

from core import words
from core.network import toolkit
from core.network.model import LinkKind, Network
from core.network.toolkit import LinkValue, NodeValue, Option, Project

_OPERATION = re.compile(r"(?ms)^\[(?:CONTROLS|RULES)\]\n.*?(?=^\[)")
_DEMAND_DRIVEN = "[OPTIONS]\nDEMAND MODEL DDA\nQUALITY NONE\nUNBALANCED CONTINUE 10\n"


class Load(BaseModel):
    """The whole run; or one moment of it, with the tanks and the operated links as they then were."""

    name: str
    is_run: bool = False
    at_s: int = 0
    levels: dict[str, float] = {}  # in the file's units
    links: dict[str, tuple[float, float]] = {}  # EPANET's status and setting
    factor: float = 1.0
    fire: tuple[str, float] | None = None
    closed: str | None = None

    @property
    def is_emergency(self) -> bool:
        return self.fire is not None or self.closed is not None


@contextmanager
def opened(network: Network, load: Load) -> Iterator[Project]:
    """Ready for initH and runH."""
    text, nodes, links = network.engine_input.text + _DEMAND_DRIVEN, network.nodes, network.links
    if not load.is_run:
        text = _OPERATION.sub("", text) if load.links else text
        text += f"[TIMES]\nDURATION 0\nPATTERN START {network.pattern_start_s + load.at_s} SECONDS\n"
    with toolkit.opened(text) as project:
        for name, level in load.levels.items():
            tank = nodes.index[name] + 1
            low, high = (
                project.node_values(what, [tank])[0] for what in (NodeValue.MINIMUM_LEVEL, NodeValue.MAXIMUM_LEVEL)
            )
            project.set("setnodevalue", tank, NodeValue.TANK_LEVEL, value=min(max(level, low + 1e-9), high - 1e-9))
        states = load.links | ({load.closed: (0.0, 0.0)} if load.closed else {})
        for name, (status, setting) in states.items():
            link = links.index[name]
            if setting and LinkKind.PUMP <= links.kind[link] < LinkKind.GPV:
                project.set("setlinkvalue", link + 1, LinkValue.INITIAL_SETTING, value=setting)
            else:
                project.set("setlinkvalue", link + 1, LinkValue.INITIAL_STATUS, value=status)
        multiplier = project.option(Option.DEMAND_MULTIPLIER) * load.factor
        project.set("setoption", Option.DEMAND_MULTIPLIER, value=multiplier)
        if load.fire:
            flow = ctypes.c_double(load.fire[1] / 1_000 / network.file_flow_m3s / multiplier)
            project.call("adddemand", nodes.index[load.fire[0]] + 1, flow, b"", b"")
        project.call("openH")
        try:
            yield project
        finally:
            project.attempt("closeH")


def moment(network: Network, run: Project, at_s: int) -> Load:
    """Step the whole run to this time, and note its state."""
    run.call("initH", 0)
    while (now_s := run.get(ctypes.c_long, "runH")) < at_s and run.get(ctypes.c_long, "nextH"):
        pass
    given, links, tanks = network.engine_input, network.links, network.tanks.node
    lines = [line.split() for section in _OPERATION.findall(given.text) for line in section.splitlines()[1:]]
    named = {given.name(line[2 if line[0] in ("THEN", "ELSE", "AND") else 1]) for line in lines}
    operated = [
        at + 1 for at, name in enumerate(links.ids) if name in named and links.kind[at] != LinkKind.CHECK_VALVE_PIPE
    ]
    states = zip(run.link_values(LinkValue.STATUS, operated), run.link_values(LinkValue.SETTING, operated), strict=True)
    levels = (
        run.node_values(NodeValue.HEAD, (tanks + 1).tolist()) - network.nodes.elevation_m[tanks] / network.file_length_m
    )
    return Load(
        name=f"the run at {words.elapsed(now_s)}",
        at_s=now_s,
        levels=dict(zip(network.nodes.names(tanks), levels.tolist(), strict=True)),
        links=dict(zip(links.names(at - 1 for at in operated), states, strict=True)),
    )
