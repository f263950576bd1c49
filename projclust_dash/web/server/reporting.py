"""Answers to failed requests, and a log of requests that holds nothing a user sent."""

import logging
import time

from flask import Flask, Response, g, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from projclust_dash.errors import InputError, ProjclustError
from projclust_dash.workspace import NotFoundError, StorageFullError, TooLargeError
from projclust_dash.workspace.errors import ClashError, RefusedError, traceback_without_data

log = logging.getLogger("projclust.requests")

_STATUSES = (
    (TooLargeError, 413),
    (InputError, 400),
    (RefusedError, 403),
    (NotFoundError, 404),
    (ClashError, 409),
    (StorageFullError, 507),
)
_POLLED = ("healthz", "status")  # the endpoints whose requests would fill the log
_METHODS = ("GET", "HEAD", "POST", "OPTIONS")


def wants_page() -> bool:
    """Whether a person, and not a script, will see the answer."""
    return request.method == "GET" and "text/html" in request.headers.get("Accept", "")


def install_reporting(server: Flask, prefix: str) -> None:
    def refusal(message: str, status: int) -> ResponseReturnValue:
        if wants_page():
            return render_template("problem.html", message=message, prefix=prefix), status
        return {"error": message}, status

    @server.before_request
    def start_clock() -> None:
        g.started = time.perf_counter()

    @server.after_request
    def log_request(response: Response) -> Response:
        # The route's pattern stands for the address, which can hold a file's name.
        log.log(
            logging.DEBUG if request.endpoint in _POLLED else logging.INFO,
            "%s %s %d %.0f ms",
            request.method if request.method in _METHODS else "OTHER",
            request.url_rule or "(no route)",
            response.status_code,
            1000 * (time.perf_counter() - g.started),
        )
        return response

    @server.errorhandler(HTTPException)
    def refused(error: HTTPException) -> ResponseReturnValue:
        return refusal(error.description or error.name, error.code or 500)

    @server.errorhandler(ProjclustError)
    def explained(error: ProjclustError) -> ResponseReturnValue:
        status = next((status for kind, status in _STATUSES if isinstance(error, kind)), 500)
        return refusal(str(error), status)

    @server.errorhandler(Exception)
    def unexpected(error: Exception) -> ResponseReturnValue:
        log.error("unexpected error in %s\n%s", request.url_rule, traceback_without_data(error))
        return refusal("Something went wrong on the server. Its log says where.", 500)
