"""Who is asking: sign-in by a shared password, or by a header from a trusted proxy."""

import logging
import re
from contextlib import suppress
from urllib.parse import urlencode

from flask import Flask, Response, abort, g, redirect, render_template, request, session
from flask.sessions import SecureCookieSessionInterface
from flask.typing import ResponseReturnValue

from projclust_dash.settings import Settings
from projclust_dash.web.server.credentials import (
    ATTEMPT_SECONDS,
    SESSION_SECONDS,
    Credentials,
    TooManyAttemptsError,
)
from projclust_dash.web.server.guards import HEALTH_ENDPOINT
from projclust_dash.web.server.proxy import VIA_TRUSTED_PROXY
from projclust_dash.web.server.reporting import wants_page
from projclust_dash.web.user import current_user
from projclust_dash.workspace.files import clean_text, is_id, new_id
from projclust_dash.workspace.folder import Folder

log = logging.getLogger("projclust.access")

OPEN_ENDPOINTS = (HEALTH_ENDPOINT, "sign_in")
NAME_LENGTH = 80
BROWSER_SECONDS = 365 * 24 * 3600  # for which a browser is recognised after its last visit


class _Cookies(SecureCookieSessionInterface):
    def get_cookie_secure(self, app: Flask) -> bool:
        return request.is_secure or request.headers.get("Origin", "").startswith("https://")


def install_access(server: Flask, settings: Settings, folder: Folder) -> None:
    """Require sign-in, where the settings ask for it, on every route now or later added."""
    credentials = Credentials(folder, settings.password)
    server.secret_key = credentials.key
    server.session_interface = _Cookies()
    server.config.update(
        # Browsers share cookies between the ports of a host.
        SESSION_COOKIE_NAME=f"projclust-{folder.id[:8]}",
        SESSION_COOKIE_PATH=settings.prefix,
        SESSION_COOKIE_HTTPONLY=True,
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_REFRESH_EACH_REQUEST=False,
        PERMANENT_SESSION_LIFETIME=SESSION_SECONDS,
    )
    if settings.password:
        _add_pages(server, settings.prefix, credentials)

    if not settings.demo:
        _tell_browsers_apart(server, f"projclust-browser-{folder.id[:8]}", settings.prefix)

    @server.before_request
    def require_sign_in() -> ResponseReturnValue | None:
        if not settings.needs_sign_in or request.endpoint in OPEN_ENDPOINTS:
            return None
        if user := _proxy_user(settings.user_header):
            g.user = user
            return None
        if not settings.password:
            abort(401, "You are not signed in. Open this page through your team's proxy.")
        if credentials.is_signed_in(session.get("token")):
            g.user = session.get("name")
            return None
        if wants_page():
            query = urlencode({"next": request.full_path.rstrip("?")})
            return redirect(f"{settings.prefix}sign-in?{query}")
        abort(401, "You are not signed in. Reload the page to sign in.")


def _tell_browsers_apart(server: Flask, cookie: str, prefix: str) -> None:
    """Give each browser an id, so that people with no name still have last views of their own."""

    @server.before_request
    def recognise() -> None:
        g.browser = request.cookies.get(cookie)

    @server.after_request
    def mark(response: Response) -> Response:
        if request.path == prefix and wants_page():
            own = g.browser if is_id(g.get("browser")) else new_id()
            secure = server.session_interface.get_cookie_secure(server)
            response.set_cookie(
                cookie,
                own,
                BROWSER_SECONDS,
                path=prefix,
                secure=secure,
                httponly=True,
                samesite="Lax",
            )
        return response


def _proxy_user(header: str | None) -> str | None:
    if not header or not request.environ[VIA_TRUSTED_PROXY]:
        return None
    name = request.headers.get(header, "")
    with suppress(UnicodeError):  # WSGI reads headers as Latin-1, and proxies send UTF-8.
        name = name.encode("latin-1").decode()
    return clean_text(name, NAME_LENGTH)


def _add_pages(server: Flask, prefix: str, credentials: Credentials) -> None:
    @server.route(f"{prefix}sign-in", methods=["GET", "POST"])
    def sign_in() -> ResponseReturnValue:
        if request.method != "POST":
            return render_template("sign-in.html")
        request.max_content_length = 4096
        name = clean_text(request.form.get("name", ""), NAME_LENGTH)
        try:
            token = credentials.sign_in(request.form.get("password", ""), request.remote_addr or "")
        except TooManyAttemptsError:
            log.warning("sign-in blocked after too many attempts")
            error = f"Too many wrong passwords. Try again in {ATTEMPT_SECONDS // 60} minutes."
            page = render_template("sign-in.html", name=name, error=error)
            return page, 429, {"Retry-After": str(ATTEMPT_SECONDS)}
        if token is None:
            log.warning("sign-in refused")
            error = "That password is not right. Check it and try again."
            return render_template("sign-in.html", name=name, error=error), 401
        credentials.sign_out(session.get("token"))
        session.clear()
        session.permanent = True
        session.update(token=token, name=name or None)
        return redirect(_own_address(request.args.get("next", ""), prefix), 303)

    @server.route(f"{prefix}sign-out", methods=["GET", "POST"])
    def sign_out() -> ResponseReturnValue:
        if request.method != "POST":
            return render_template("sign-out.html", name=current_user(), prefix=prefix)
        credentials.sign_out(session.get("token"))
        session.clear()
        return redirect(f"{prefix}sign-in", 303)


def _own_address(wanted: str, prefix: str) -> str:
    """The page's URL with the requested query, so that sign-in never redirects to another site."""
    return wanted if re.fullmatch(re.escape(prefix) + r"\?[!-~]*", wanted) else prefix
