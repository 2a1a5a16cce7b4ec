"""The dashboard: `streamlit run app.py`."""

from pathlib import Path

import streamlit as st

from pages.parts import host

host.stop_if_unsound()  # before anything reads a setting

from pages.parts import server  # noqa: E402

app = st.App(
    Path(__file__).parent / "pages" / "_shell.py",
    lifespan=server.lifespan,
    middleware=server.MIDDLEWARE,
    on_script_error=server.apologise,
)
