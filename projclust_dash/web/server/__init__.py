"""The Flask side of the page: guards, sign-in and uploads."""

from projclust_dash.web.server.factory import create_app
from projclust_dash.web.services import Services
from projclust_dash.web.user import current_user

__all__ = ["Services", "create_app", "current_user"]
