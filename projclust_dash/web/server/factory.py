"""Builds the WSGI application."""

from flask import Flask, request
from flask.typing import ResponseReturnValue

from projclust_dash.settings import MEGABYTE, Settings
from projclust_dash.web.page import mount_page
from projclust_dash.web.server.access import install_access
from projclust_dash.web.server.guards import HEALTH_ENDPOINT, install_guards, install_headers
from projclust_dash.web.server.proxy import TrustedProxies
from projclust_dash.web.server.reporting import install_reporting
from projclust_dash.web.services import Services

REQUEST_BYTES = 16 * MEGABYTE  # the largest body of anything but an upload


def create_app(settings: Settings, *, hosted: bool = False) -> Flask:
    """The page behind its guards. Its ``Services`` are in ``extensions["projclust"]``.

    ``hosted`` is for another WSGI server, whose address and proxies are not known here.
    """
    settings.check_access()
    services = Services(settings)
    server = Flask(__name__, static_folder=None)
    server.extensions["projclust"] = services
    server.config["MAX_CONTENT_LENGTH"] = REQUEST_BYTES
    proxies = TrustedProxies(server.wsgi_app, settings.trusted_proxies)
    server.wsgi_app = proxies  # type: ignore[method-assign]

    # Hooks run in this order, and before any that the page adds.
    install_reporting(server, settings.prefix)
    install_guards(server, settings, hosted)
    install_access(server, settings, services.workspace.folder)
    _add_routes(server, services)
    install_headers(server, mount_page(server, services).csp_hashes())
    return server


def _add_routes(server: Flask, services: Services) -> None:
    prefix = services.settings.prefix

    def health() -> ResponseReturnValue:
        if services.workspace.folder.analyses.is_dir():
            return {"status": "ok"}
        return {"status": "the workspace is missing"}, 503

    for path in {"/healthz", f"{prefix}healthz"}:
        server.add_url_rule(path, HEALTH_ENDPOINT, health)

    @server.post(f"{prefix}upload")
    def upload() -> ResponseReturnValue:
        # The workspace counts the bytes itself, and has the better message.
        request.max_content_length = 2**62
        name = request.args.get("name", "")
        saved = services.add_upload(request.stream, name, request.content_length)
        return {"id": saved.id, "name": saved.name}
