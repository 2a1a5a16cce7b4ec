"""Makes, follows and revokes links, and opens saved studies."""

import json
from collections.abc import Callable
from urllib.parse import urlsplit

import streamlit as st

from core import samples
from core.changes import Alternative
from core.changes.alternative import UNNAMED, from_stored
from core.errors import StandpipeError
from core.output.saved import SUFFIX, Saved, read_saved
from core.server import store
from core.studies import study_named
from pages.parts import visit, widgets
from pages.parts.text import explain
from pages.parts.visit import Upload

LIFETIMES = {"30 days": 30, "1 day": 1, "7 days": 7, "1 year": 365, "Never": None}
_SHELL = ("units", "epsg", "currency")
LONGEST_TITLE, LONGEST_NOTE = 120, 600


def adopt(saved: Saved) -> None:
    """Make a saved study this visitor's own copy."""
    here = visit.current()
    is_sample = saved.name in samples.SAMPLES and samples.SAMPLES[saved.name].read() == saved.model
    name = saved.name if is_sample else here.add_upload(Upload(saved.name[:80], saved.model))
    here.choose(network=name, **{key: saved.view.get(key, visit.SHELL_DEFAULTS[key]) for key in _SHELL})
    here.pages[name, saved.study] = {
        key: text for key, text in saved.view.items() if key not in _SHELL
    } | saved.settings
    here.introduction = saved.title[:LONGEST_TITLE], saved.note[:LONGEST_NOTE]
    here.linked.add((name, saved.study))
    shown = from_stored(saved.changes) if saved.changes else Alternative().renamed(UNNAMED, here.kept)
    here.keep(shown, dict.fromkeys([*map(from_stored, saved.alternatives), *here.kept]))
    if saved.found is not None:
        network = saved.network()
        settings = study_named(saved.study).Settings.from_text(saved.settings).fitted(network)
        here.found[visit.search_of(network, settings)] = json.dumps(saved.found)


def follow_link(page: str) -> None:
    """Runs before the address is read. Raises StandpipeError for a link that is dead."""
    here, given = visit.current(), st.query_params.to_dict()
    if "revoke" in given:
        st.header("Revoke a shared link?", anchor=False)
        if st.button("Revoke it", type="primary"):
            store.revoke(given["revoke"])
            st.success("The link is revoked, and its study is erased from the server.")
        st.stop()
    token = given.get("share")
    if token is None or token == here.share[0]:
        return
    saved = read_saved(store.fetch(token))
    adopt(saved)
    here.share = token, here.shell["network"]
    if given.get("network") == here.shell["network"]:  # a reload, after the reader's own changes
        return
    here.page = saved.study
    here.presenting = "" if saved.study == "home" else saved.study
    st.query_params.from_dict({"share": token})  # last, since a new run can cut this one short at any Streamlit call
    if saved.study != page:
        st.switch_page(f"{saved.study}.py", query_params={"share": token})


def button(make: Callable[[], Saved]) -> None:
    if st.button("Share", icon=":material/share:", help="A link, or a file, that shows others exactly this."):
        shown, *others = (each.stored() for each in visit.current().kept)
        changes = {"changes": shown if shown["changes"] else None, "alternatives": others}
        _dialog(make().model_copy(update=changes))


def view() -> dict[str, str]:
    here = visit.current()
    return {key: here.shell[key] for key in _SHELL} | {
        key: here.chosen[key] for key in visit.VIEW_KEYS if key in here.chosen
    }


@widgets.dialog("Share this study")
def _dialog(saved: Saved) -> None:
    here, url = visit.current(), urlsplit(str(st.context.url))
    base = f"{url.scheme}://{url.netloc}{url.path}"
    st.caption(
        "A link stores the model, its changes, the settings and the result on this server. Anyone who has it can "
        "see and download them, and explore without changing them."
    )
    title = st.text_input("Title for its readers", here.introduction[0], LONGEST_TITLE, placeholder="Optional")
    note = st.text_area("Note", here.introduction[1], 68, LONGEST_NOTE, placeholder="What to look at, and why")
    saved = saved.model_copy(update={"title": title.strip(), "note": note.strip()})
    with st.container(horizontal=True, vertical_alignment="bottom"):
        lifetime = st.selectbox("The link expires after", list(LIFETIMES))
        is_asked = st.button("Make a link", type="primary")
        st.download_button(
            "Save as a file",
            saved.to_bytes,
            f"{saved.name}-{saved.study}{SUFFIX}",
            "application/zip",
            on_click="ignore",
        )
    try:
        if is_asked:
            here.made.insert(0, (base, store.share(saved.to_bytes(), LIFETIMES[lifetime])))
        for at, (address, share) in enumerate(list(here.made)):
            place = st.empty()
            with place.container(border=True):
                st.caption("Made earlier in this tab" if at or not is_asked else "The link")
                st.code(f"{address}?share={share.token}", None, wrap_lines=True)
                st.caption("To revoke it later, keep this second link to yourself")
                st.code(f"{address}?revoke={share.revoker}", None, wrap_lines=True)
                is_revoked = st.button("Revoke now", key=share.token)
            if is_revoked:
                store.revoke(share.revoker)
                here.made.remove((address, share))
                place.success("That link is revoked.")
    except StandpipeError as error:
        explain(error)
