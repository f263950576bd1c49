"""The errors whose messages are written for the user."""


class ProjclustError(Exception):
    """A failure whose message names the cause and the remedy, and is shown without a traceback."""


class InputError(ProjclustError, ValueError):
    """A file or a setting cannot be used. The command line exits with status 2."""


class NewerReleaseError(InputError):
    """Something saved cannot be understood by this release, and is not damaged."""

    def __init__(self, what: str) -> None:
        super().__init__(
            f"{what} was saved by a newer release of projclust-dash. Upgrade to open it."
        )


class FitError(ProjclustError, RuntimeError):
    """Stan could not fit the model."""
