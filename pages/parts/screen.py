"""The room that the browser has for a page, since a map is fitted on the server; and its time to paint."""

import time
from typing import NamedTuple, NoReturn

import streamlit as st

from core.server import turns

LAPTOP, PHONE = (1_140, 900), (390, 800)  # until the browser has said
NARROW_PX = 640  # below this, Streamlit stacks its columns
PADDING_PX = 48
ABOVE_AND_BELOW_MAP_PX = 425  # the navigation, the answer, the toolbar, and the map's own bar and legend
LEAST_MAP_PX, GREATEST_MAP_PX = 280, 900
PAINTING_FIGURES_S, PAINTING_MAP_S = 0.12, 0.3
CAN_WAIT_S = 3.0  # on a busy server, what is below the map and a search's next answer let others' moves go first
_REPORT_SIZE = """
export default function ({data, setStateValue}) {
  const page = document.querySelector('[data-testid="stMainBlockContainer"]');
  let waiting;
  const report = () => {
    clearTimeout(waiting);
    waiting = setTimeout(() => {
      // A phone's height changes with its keyboard and its address bar, and is not used.
      const size = [page.clientWidth, page.clientWidth < data.narrow ? data.size[1] : innerHeight];
      if (size.some((side, at) => Math.abs(side - data.size[at]) > 20)) setStateValue("size", size);
    }, 100);
  };
  const watcher = new ResizeObserver(report);
  watcher.observe(page);
  addEventListener("resize", report);
  return () => {
    watcher.disconnect();
    removeEventListener("resize", report);
  };
}
"""


class Screen(NamedTuple):
    width_px: int
    height_px: int

    @property
    def is_narrow(self) -> bool:
        return self.width_px < NARROW_PX

    def share_px(self, share: float) -> int:
        """The width of a column."""
        return round((self.width_px - PADDING_PX) * (1 if self.is_narrow else share))

    def map_px(self, taken_px: int = 0) -> int:
        """The height of a map that ends the first screen, when something else has taken part of it."""
        if self.is_narrow:
            return self.share_px(1)
        return min(max(self.height_px - ABOVE_AND_BELOW_MAP_PX - taken_px, LEAST_MAP_PX), GREATEST_MAP_PX)


def current() -> Screen:
    is_phone = "Mobi" in str(st.context.headers.get("User-Agent", ""))
    return Screen(*st.session_state.get("screen_size", PHONE if is_phone else LAPTOP))


def measure() -> None:
    """Runs before every page."""

    def note() -> None:
        st.session_state.screen_size = [min(max(int(side), 200), 10_000) for side in st.session_state.screen["size"]]

    with st.container(key="unseen"):
        reporter = st.components.v2.component("screen", js=_REPORT_SIZE)
        reporter(data={"size": list(current()), "narrow": NARROW_PX}, key="screen", on_size_change=note)


def note_answer(words: object) -> None:
    """What the top of the page says in this run."""
    st.session_state.drawn["new answer"] = st.session_state.get("answer", words) != words
    st.session_state.answer = words


def let_paint(pause_s: float, slack_s: float = 0.0) -> None:
    """The browser paints nothing until it has drawn every chart that has reached it, even those out of sight.

    So when one answer takes the place of another, each part of the first screen gets a moment to itself.
    """
    own_slack_s = turns.drawing.give_up() or 0.0
    if st.session_state.drawn.get("new answer"):
        time.sleep(pause_s)
    turns.drawing.take(max(slack_s, own_slack_s))


def redraw() -> NoReturn:
    """For a reason that is not the visitor's doing."""
    st.session_state.slack_s = CAN_WAIT_S
    st.rerun()


def slack_s() -> float:
    """Of the run that is starting."""
    return float(st.session_state.pop("slack_s", 0.0))
