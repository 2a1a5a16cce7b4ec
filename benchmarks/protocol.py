"""A real server, and visitors that speak Streamlit's own protocol to it, so that no browser's work is counted."""

import contextlib
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import psutil
import websockets
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

from core.runtime.jobs import ROOT


@contextlib.contextmanager
def server() -> Iterator[tuple[str, psutil.Process]]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "core", "--port", str(port), "--no-browser"]
    process = subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL)
    try:
        while process.poll() is None:
            with contextlib.suppress(OSError), socket.create_connection(("localhost", port)):
                break
            time.sleep(0.1)
        yield f"ws://localhost:{port}/_stcore/stream", psutil.Process(process.pid)
    finally:
        process.terminate()
        process.wait()


class Visitor:
    def __init__(self, connection: Any, page: str, query: str) -> None:
        self._connection, self._page, self.query, self._started = connection, page, query, 0.0
        self.headline, self.is_searching, self._is_running = "", False, False
        self.sliders: dict[str, Any] = {}  # those in view, by label
        self._stops: dict[str, str] = {}

    async def ask(self, label: str = "", stop: str = "") -> None:
        """Open the page, or move a slider."""
        request, self._started, self._is_running = BackMsg(), time.perf_counter(), True
        request.rerun_script.page_name, request.rerun_script.query_string = self._page, self.query
        request.rerun_script.context_info.url = f"http://localhost/{self._page}"
        if label:
            self._stops[label] = stop
            request.rerun_script.widget_states.widgets.add(id=self.sliders[label].id).string_array_value.data.append(
                stop
            )
        await self._connection.send(request.SerializeToString())

    def next_stop(self, label: str) -> str:
        """The one after the slider's present value, or before it at the end."""
        slider = self.sliders[label]
        stops = list(slider.options)
        at = stops.index(self._stops.get(label, stops[0]))
        return str(stops[at + 1] if at + 1 < len(stops) else stops[at - 1])

    async def until_address_has(self, pair: str) -> None:
        """Whatever comes before that belongs to an earlier setting."""
        while pair not in self.query.split("&"):
            await self._receive()
        self._is_running = True

    async def until(self, event: str) -> float:
        """The seconds from asking until the next "headline", "map" or "final" answer; or the "end"."""
        while self._is_running and event not in await self._receive():
            pass
        return time.perf_counter() - self._started

    async def _receive(self) -> set[str]:
        reply = ForwardMsg.FromString(await self._connection.recv())
        element, path = reply.delta.new_element, reply.metadata.delta_path
        kind = element.WhichOneof("type")
        assert kind != "exception" and not (kind == "alert" and element.alert.format == element.alert.ERROR), element
        if reply.WhichOneof("type") == "script_finished":
            self._is_running = reply.script_finished == ForwardMsg.FINISHED_EARLY_FOR_RERUN
        if reply.page_info_changed.query_string:
            self.query = reply.page_info_changed.query_string
        if kind == "slider" and path[0] == 1 and (len(path) == 2 or "What if" in element.slider.label):
            self.sliders[element.slider.label] = element.slider
            if element.slider.raw_value:
                self._stops[element.slider.label] = element.slider.raw_value[0]
        if element.heading.tag == "h2":
            self.headline = element.heading.body.replace("\\", "").replace("\u00a0", " ")
            return {"headline"}
        if "-badge[" in element.markdown.body:
            self.is_searching = "The search goes on" in element.markdown.body
            return set() if self.is_searching else {"final"}
        return {"map"} if kind == "deck_gl_json_chart" else set()


def connect(url: str) -> Any:
    return websockets.connect(url, subprotocols=["streamlit"], max_size=None, ping_interval=None)  # type: ignore[list-item]


async def first_map_s(url: str, page: str, query: str = "") -> float:
    async with connect(url) as connection:
        visitor = Visitor(connection, page, query)
        await visitor.ask()
        return await visitor.until("map")
