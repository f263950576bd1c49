"""Who is asking. ``server/access.py`` finds that out before a request reaches the page."""

from flask import g, has_request_context


def current_user() -> str | None:
    """The name of whoever made this request, where it is known."""
    return g.get("user") if has_request_context() else None
