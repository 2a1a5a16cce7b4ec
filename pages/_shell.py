"""Runs before every page: sign-in, navigation, shared links, the network picker and the units."""

from pathlib import Path

import streamlit as st

from core.server import turns
from pages.parts import gate, picker, screen, sharing, visit, work
from pages.parts.catalogue import PAGES

HIDDEN_CONTROLS = '<style>[data-testid="stSidebar"], [data-testid="stExpandSidebarButton"] { display: none }</style>'

with turns.drawing.taken(screen.slack_s()):
    st.set_page_config("Standpipe", "💧", layout="wide")
    st.html(Path(__file__).parent / "parts" / "style.css")
    home = st.Page("home.py", title="Home", default=True)
    page = st.navigation(
        [home, *(st.Page(f"{name}.py", title=about.title) for name, about in PAGES.items())], position="top"
    )
    st.session_state.drawn = {}
    name = page.url_path or "home"
    gate.require_sign_in(name)
    screen.measure()
    with work.contained():
        sharing.follow_link(name)
        visit.current().read_address(name)
        if visit.current().presenting:
            st.html(HIDDEN_CONTROLS)
        with st.sidebar:
            picker.show()
        page.run()
