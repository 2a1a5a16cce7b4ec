"""Marks the node that is picked on the map as an existing, a forbidden or another kind of site."""

from typing import Any

import streamlit as st

from pages.parts.form import Form

_OPPOSITE = {"existing": "forbidden", "forbidden": "existing"}


def buttons(form: Form[Any], **labels: str) -> None:
    """A search box for the node, and a button for each list of nodes, by its key."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        with st.container(width=230):
            node = form.element("Node", "node", form.network.nodes)
        name = "" if node is None else form.network.nodes.ids[node]
        for key, label in labels.items():
            st.button(
                label,
                help="Pick a node first." if node is None else "Click again to undo.",
                icon=":material/check_box:" if name in form.listed(key) else ":material/check_box_outline_blank:",
                disabled=node is None,
                on_click=form.toggle,
                args=(key, name, _OPPOSITE.get(key, "")),
            )
