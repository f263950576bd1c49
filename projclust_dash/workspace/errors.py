"""What can go wrong in a workspace, and how to log a failure without its user's data."""

import traceback

from projclust_dash.errors import InputError, ProjclustError


class WorkspaceError(ProjclustError):
    """The workspace cannot be read or written."""


class NotFoundError(WorkspaceError):
    """No upload or analysis has this id, or it has been deleted."""


class ClashError(WorkspaceError):
    """Somebody else changed a text after it was shown to the person who now edits it."""

    def __init__(self, theirs: str | None = None, yours: str = "") -> None:
        change = (
            "changed this"
            if theirs is None
            else f"made this “{theirs}”"
            if theirs
            else "cleared this"
        )
        lost = f"“{yours}”" if yours else "your change"
        super().__init__(
            f"Somebody else has just {change}, so {lost} was not saved. Make your change again to "
            "replace theirs."
        )


class DamagedError(WorkspaceError):
    """A saved file cannot be read back."""


class StorageFullError(WorkspaceError):
    """The disk or the workspace's quota has no room."""


class TooLargeError(InputError):
    """An upload is above the size limit."""


class RefusedError(ProjclustError):
    """The server does not allow this, because it is a demo."""


def traceback_without_data(error: BaseException) -> str:
    """An error's type and frames. Its message is left out, because it may quote a user's file."""
    return "".join(traceback.format_tb(error.__traceback__)) + type(error).__qualname__
