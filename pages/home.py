"""The home page: what each study answers."""

import streamlit as st

from pages.parts import picker, visit
from pages.parts.catalogue import PAGES
from pages.parts.text import plain

visit.current().write_address({})
st.title("Standpipe", anchor=False)
st.markdown("Open an EPANET model, move a slider, and see the best design on the map.")
network = picker.network()
st.info(
    plain(f"{network.name} is open, with {len(network.nodes):,} nodes and {len(network.links):,} links. ")
    + "Choose another sample or upload your own model in the side panel."
)
with st.container(horizontal=True):
    for name, about in PAGES.items():
        with st.container(border=True, width=340, height="stretch"):
            st.subheader(about.question, anchor=False)
            st.markdown(about.answer)
            st.page_link(f"{name}.py", label=f"Open **{about.title}**", icon=":material/arrow_forward:")
