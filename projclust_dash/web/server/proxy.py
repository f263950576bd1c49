"""Believes ``X-Forwarded-*`` headers from the named proxies, and from nobody else."""

import ipaddress
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from projclust_dash.settings import Network

VIA_TRUSTED_PROXY = "projclust.via_trusted_proxy"
FORWARDING_HEADERS = (
    *("FORWARDED", "VIA", "X_REAL_IP"),
    *(f"X_FORWARDED_{part}" for part in ("FOR", "HOST", "PROTO", "PORT", "BY")),
)

Address = ipaddress.IPv4Address | ipaddress.IPv6Address


def parse_address(text: str | None) -> Address | None:
    try:
        address = ipaddress.ip_address((text or "").strip().strip("[]"))
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


class TrustedProxies:
    """WSGI middleware that restores the client's address, scheme and host."""

    def __init__(self, application: WSGIApplication, networks: tuple[Network, ...]) -> None:
        self._application = application
        self._networks = networks

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        _restore_stripped_headers(environ)
        environ[VIA_TRUSTED_PROXY] = self._trusts(parse_address(environ.get("REMOTE_ADDR")))
        if environ[VIA_TRUSTED_PROXY]:
            # Each proxy appends its peer, so only the end of the list is beyond a client's reach.
            for hop in reversed(environ.get("HTTP_X_FORWARDED_FOR", "").split(",")):
                if (address := parse_address(hop)) is not None:
                    environ["REMOTE_ADDR"] = str(address)
                if not self._trusts(address):
                    break
            if (scheme := _last(environ, "HTTP_X_FORWARDED_PROTO")) in ("http", "https"):
                environ["wsgi.url_scheme"] = scheme
            if host := _last(environ, "HTTP_X_FORWARDED_HOST"):
                environ["HTTP_HOST"] = host
        return self._application(environ, start_response)

    def _trusts(self, address: Address | None) -> bool:
        return address is not None and any(address in network for network in self._networks)


def _restore_stripped_headers(environ: WSGIEnvironment) -> None:
    """Put back the forwarding headers that waitress removes by default.

    Without them a proxy and all its clients count as one user. Waitress gives the original request
    only through a method of the connection.
    """
    if (method := environ.get("waitress.client_disconnected")) is not None:
        received = method.__self__.requests[0].headers
        for name in received.keys() & FORWARDING_HEADERS:
            environ.setdefault(f"HTTP_{name}", received[name])


def _last(environ: WSGIEnvironment, header: str) -> str:
    return environ.get(header, "").rsplit(",", 1)[-1].strip().lower()
