"""Who is asking. ``server/access.py`` finds that out before a request reaches the page."""

from flask import g, has_request_context


def current_user() -> str | None:
    """The name of whoever made this request, where it is known."""
    return g.get("user") if has_request_context() else None


def current_person() -> str:
    """Whose last views these are: the user's, or where there is no name, the browser's."""
    if user := current_user():
        return f"user {user}"
    return f"browser {g.browser}" if has_request_context() and g.get("browser") else ""
