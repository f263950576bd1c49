"""Checks on where a request comes from, and the headers that confine what a response may do."""

import logging
from collections.abc import Sequence
from urllib.parse import urlsplit

from flask import Flask, Response, abort, request

from projclust_dash.settings import Settings, is_loopback
from projclust_dash.web.server.proxy import FORWARDING_HEADERS, parse_address

HEALTH_ENDPOINT = "healthz"

_CLOSED = (
    "Under a WSGI server, projclust cannot tell a local user from a proxy, so it answers nobody "
    "without sign-in. Set PROJCLUST_PASSWORD or, if no proxy forwards to it, "
    "PROJCLUST_LOCAL_ONLY=1."
)


def install_guards(server: Flask, settings: Settings, hosted: bool) -> None:
    closed = hosted and settings.personal and not settings.local_only
    if closed:
        logging.getLogger("projclust").error(_CLOSED)

    @server.before_request
    def guard() -> None:
        if request.endpoint == HEALTH_ENDPOINT:
            return
        if closed:
            abort(403, _CLOSED)
        if settings.personal:
            _check_local()
        _check_host(settings)
        if request.method not in ("GET", "HEAD", "OPTIONS"):
            _check_origin()


def install_headers(server: Flask, script_hashes: Sequence[str]) -> None:
    policy = "; ".join(
        [
            "default-src 'self'",
            " ".join(["script-src 'self'", *script_hashes]),
            "style-src 'self' 'unsafe-inline'",
            "img-src 'self' data: blob:",
            "font-src 'self' data:",
            "object-src 'none'",
            "base-uri 'none'",
            "form-action 'self'",
            "frame-ancestors 'none'",
        ]
    )

    @server.after_request
    def add_headers(response: Response) -> Response:
        response.headers.setdefault("Content-Security-Policy", policy)
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["Cross-Origin-Opener-Policy"] = "same-origin"
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        if "Cache-Control" not in response.headers and "ETag" not in response.headers:
            response.cache_control.no_store = True
        response.cache_control.public = False
        response.cache_control.private = True
        return response


def _check_local() -> None:
    """Refuse outside requests to a page with no sign-in.

    Another WSGI server or a proxy can expose the page without ``PROJCLUST_HOST`` saying so.
    """
    forwarded = any(f"HTTP_{name}" in request.environ for name in FORWARDING_HEADERS)
    if forwarded or not is_loopback(request.remote_addr or ""):
        abort(
            403,
            "This server has no sign-in, so it answers only its own machine. "
            "To share it, set PROJCLUST_PASSWORD.",
        )


def _check_host(settings: Settings) -> None:
    """Refuse unknown names, by which a web page could reach this server through its own DNS."""
    name = _host_and_port(f"{request.scheme}://{request.host}")[0]
    known = (*settings.allowed_hosts, settings.host.lower())
    if not name or not (name in known or "*" in known or is_loopback(name) or parse_address(name)):
        abort(400, "This server does not answer to that name. Add it to PROJCLUST_ALLOWED_HOSTS.")


def _check_origin() -> None:
    """Refuse a change that another site asked a browser to make."""
    origin = request.headers.get("Origin")
    if origin is None:
        allowed = request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
    else:
        # A proxy that is not named as trusted hides the scheme, so the origin's own is assumed.
        scheme = "https" if request.is_secure else origin.partition(":")[0]
        allowed = origin.startswith(f"{scheme}://") and (
            _host_and_port(origin) == _host_and_port(f"{scheme}://{request.host}")
        )
    if not allowed:
        abort(
            403,
            "This request came from another site. "
            "If the server is behind a proxy, the proxy must pass the Host header on unchanged.",
        )


def _host_and_port(url: str) -> tuple[str | None, int | None]:
    try:
        parts = urlsplit(url)
        return parts.hostname, parts.port or {"http": 80, "https": 443}.get(parts.scheme)
    except ValueError:
        return None, None
