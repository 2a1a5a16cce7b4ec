"""What the web server does around the pages: it marks each browser, and answers for a page that fails."""

import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import streamlit as st
from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from core.runtime import garbage
from pages.parts import work
from pages.parts.admission import COOKIE, FileGuard


class BrowserCookie:
    """Gives a browser a random name until it closes, so that its uploads outlast a reload and stay its own."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_cookie(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("content-type", "").startswith("text/html") or message["status"] == 304:
                    secure = "; Secure" if scope["scheme"] == "https" else ""
                    cookie = f"{COOKIE}={secrets.token_urlsafe(24)}; Path=/; HttpOnly; SameSite=Lax{secure}"
                    headers.append("set-cookie", cookie)
            await send(message)

        is_new = scope["type"] == "http" and COOKIE not in HTTPConnection(scope).cookies
        await self._app(scope, receive, send_with_cookie if is_new else send)


@asynccontextmanager
async def lifespan(app: object) -> AsyncIterator[None]:
    garbage.collect_seldom()
    work.prepare_samples()
    yield


MIDDLEWARE = [Middleware(FileGuard), Middleware(BrowserCookie)]


def apologise(error: Exception) -> bool:
    """Streamlit has logged the traceback already."""
    st.error(
        f"Standpipe failed unexpectedly ({type(error).__name__}). Your model and settings are kept. "
        "Try other settings; the server's log has the details."
    )
    return True
