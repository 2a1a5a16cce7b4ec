"""Sign-in, where the host asks for it. Nothing else runs until it is passed."""

import hashlib
import hmac
import threading
import time

import streamlit as st

from core import config
from core.cache import Cache
from pages.parts import visit

PAUSE_S = 1.0  # after a wrong password, for everyone, so that guessing is slow however many tabs try
_guessing = threading.Lock()
_admitted = Cache(1_000_000)  # browsers that gave the password
_headed_for = Cache(10_000_000)  # where each browser was going when it left to sign in


def require_sign_in(page: str) -> None:
    browser = visit.current().browser
    if config.text("OIDC"):
        _require_account(browser, page)
    if (password := config.text("PASSWORD")) and not (st.session_state.get("admitted") or _admitted.get(browser)):
        with st.form("sign-in", width=400):
            st.title("Standpipe", anchor=False)
            given = st.text_input("Password", type="password")
            if st.form_submit_button("Sign in", type="primary"):
                with _guessing:
                    is_right = hmac.compare_digest(
                        *(hashlib.sha256(text.encode()).digest() for text in (given, password))
                    )
                    time.sleep(0 if is_right else PAUSE_S)
                if is_right:
                    st.session_state.admitted = _admitted.remember(browser, lambda: True)
                    st.rerun()
                st.error("That is not the password.")
        st.stop()


def _require_account(browser: str, page: str) -> None:
    wanted = _headed_for.remember(browser, lambda: {"page": "", "query": {}})
    if not st.user.get("is_logged_in"):
        wanted.update(page=page, query=st.query_params.to_dict())
        st.title("Standpipe", anchor=False)
        st.button("Sign in", type="primary", on_click=st.login)
        st.stop()
    allowed, email = config.text("ALLOWED").lower().replace(",", " ").split(), str(st.user.get("email") or "").lower()
    is_listed = email in allowed or "@" + email.rpartition("@")[2] in allowed
    if allowed and not (is_listed and st.user.get("email_verified", True)):
        st.error("This account may not use this server. Ask its host.")
        st.button("Sign out", on_click=st.logout)
        st.stop()
    if headed := wanted.pop("page", ""):  # the provider sends everyone back to the home page
        st.switch_page(f"{headed}.py", query_params=wanted["query"])  # type: ignore[arg-type]
