"""The Flask side of the page: guards, sign-in, uploads, and the services that callbacks call."""

from projclust_dash.web.server.access import current_user
from projclust_dash.web.server.factory import create_app
from projclust_dash.web.server.services import Services

__all__ = ["Services", "create_app", "current_user"]
