"""A workshop on one server, over loopback: `python -m benchmarks.workshop`.

Each visitor speaks Streamlit's own protocol, since thirty browsers would outweigh the server.
"""

import asyncio
import contextlib
import os
import random
import tempfile
import time

import numpy as np
import psutil

from benchmarks.protocol import Visitor, connect, first_map_s, server
from core.studies import STUDIES

VISITORS, MOVES, THINKING_S, ARRIVING_S = 30, 6, (3, 9), 20
MEASURING_S = 5.0  # reading the proportional sizes holds up each process
# For each study: a slider, its setting, and the stops that the visitors try.
SLIDERS = {
    "sensors": ("Level of exposure (LOE), m³", "loe_m3", ("50", "100", "200")),
    "chlorination": ("Bulk decay, per day", "bulk_per_day", ("0.3", "0.4", "0.75")),
    "emergency": ("Response delay, h", "delay_h", ("0.5", "1", "2")),
    "sizing": ("Least pressure, m", "min_pressure_m", ("2", "4", "5")),
    "pumping": ("Storm, %", "storm_pct", ("40", "50", "60")),
}
Seen = set[tuple[str, str]]


async def take_part(url: str, seed: int, seen: Seen) -> list[tuple[bool, float]]:
    """Whether someone had seen the final answer for each move before, and the time to its first figures."""
    chance, timings, study = random.Random(seed), [], list(SLIDERS)[seed % len(SLIDERS)]
    (label, key, stops), stop = SLIDERS[study], ""
    await asyncio.sleep(chance.uniform(0, ARRIVING_S))
    async with connect(url) as connection:
        visitor = Visitor(connection, study, "")
        await visitor.ask()
        await visitor.until("map")
        for _ in range(MOVES):
            pause = asyncio.create_task(asyncio.sleep(chance.uniform(*THINKING_S)))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(visitor.until("end"), THINKING_S[0])
            if not visitor.is_searching:
                seen.add((study, stop))
            await pause
            stop = chance.choice([each for each in stops if each != stop])
            await visitor.ask(label, stop)
            await visitor.until_address_has(f"{key}={stop}")
            timings.append(((study, stop) in seen, await visitor.until("map")))
    return timings


def memory_gb(process: psutil.Process) -> np.ndarray:
    """Of the server and all its workers: resident, and proportional."""
    sizes = [each.memory_full_info() for each in (process, *process.children(recursive=True))]
    return np.sum([(size.rss, size.pss) for size in sizes], axis=0) / 1e9


async def workshop(url: str, process: psutil.Process) -> None:
    seen, peak_gb = Seen(), np.zeros(2)

    async def keep_running_net6() -> float:
        ends, timings = time.monotonic() + MOVES * np.mean(THINKING_S), list[float]()
        while time.monotonic() < ends:
            timings.append(await first_map_s(url, "sensors", f"network=Net6&start_h=0,6&mhl_mg_l={len(timings) + 1}"))
        return max(timings)

    everyone = asyncio.gather(keep_running_net6(), *(take_part(url, seed, seen) for seed in range(VISITORS)))
    while not everyone.done():
        with contextlib.suppress(psutil.Error):
            peak_gb = np.maximum(peak_gb, await asyncio.to_thread(memory_gb, process))
        await asyncio.sleep(MEASURING_S)
    net6_s, *visits = everyone.result()
    for name, wanted in (("cached", True), ("new", False)):
        if timings := [seconds for visit in visits for is_cached, seconds in visit if is_cached == wanted]:  # type: ignore[attr-defined]
            print(
                f"{len(timings)} {name} views: median {np.median(timings):.1f} s, "
                f"95 % {np.percentile(timings, 95):.1f} s"
            )
    print(f"Net6 took {net6_s:.0f} s. Peak {peak_gb[0]:.1f} GB, or {peak_gb[1]:.1f} with shared pages counted once")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["STANDPIPE_DATA"] = folder
        for page in STUDIES:
            with server() as (url, _):
                print(f"{page}: first map in {asyncio.run(first_map_s(url, page)):.1f} s on a new server", flush=True)
        with server() as (url, process):
            for page in STUDIES:
                asyncio.run(first_map_s(url, page))
            asyncio.run(workshop(url, process))


if __name__ == "__main__":
    main()
