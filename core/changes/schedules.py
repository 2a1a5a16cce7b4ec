"""Carries a file's timetable on past the end of its own run, as EPANET does with patterns but not with controls."""

from collections import Counter
from typing import NamedTuple

from core.changes.changed import untouched
from core.changes.draft import Draft
from core.network.inp.fields import time_s as read_time_s
from core.network.inp.model_text import clock
from core.network.model import Network
from core.network.reader import open_network
from core.runtime import cache
from core.units import DAY_S


class _Timed(NamedTuple):
    link: str
    order: str
    time_s: int


def _timed_controls(network: Network) -> list[_Timed]:
    controls = (line.fields for line in Draft(network).lines("CONTROLS"))
    return [_Timed(fields[1], fields[2], read_time_s(fields[5:])) for fields in controls if fields[4] == "TIME"]


def _timetable(network: Network) -> list[_Timed]:
    """The file's own timed controls, on links that they switch more than once. A what-if event happens only once."""
    if " TIME " not in network.engine_input.text:  # which saves reading the file again
        return []
    present = set(_timed_controls(network))
    timed = [each for each in _timed_controls(untouched(network)) if each in present]
    counts = Counter(each.link for each in timed)
    return [each for each in timed if counts[each.link] > 1]


def timetable_s(network: Network) -> int:
    """Its length: the whole days that hold its last control. Zero if there is none."""
    return DAY_S * -(-max((each.time_s for each in _timetable(network)), default=0) // DAY_S)


def timetabled_links(network: Network) -> list[str]:
    return list(dict.fromkeys(each.link for each in _timetable(network)))


def with_timetable_repeated(network: Network, duration_s: int) -> Network:
    """From the end of the file's own run, within which the file is left to mean what it says."""
    return cache.results.remember(("timetabled", network.key, duration_s), lambda: _repeated(network, duration_s))


def _repeated(network: Network, duration_s: int) -> Network:
    if not (length_s := timetable_s(network)):
        return network
    length_s, draft = max(length_s, DAY_S * (network.duration_s // DAY_S)), Draft(network)
    if duration_s <= length_s:
        return network
    timetable = _timetable(network)
    for start_s in range(length_s, duration_s, length_s):
        for link, order, time_s in timetable:
            if start_s + time_s < duration_s:
                draft.add("CONTROLS", "LINK", link, order, "AT", "TIME", clock(start_s + time_s))
    return open_network(draft.to_bytes(), network.name)
