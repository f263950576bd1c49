"""The errors whose messages are written for the user."""


class ProjclustError(Exception):
    """A failure whose message names the cause and the remedy, and is shown without a traceback."""


class InputError(ProjclustError, ValueError):
    """A file or a setting cannot be used. The command line exits with status 2."""


class FitError(ProjclustError, RuntimeError):
    """Stan could not fit the model."""
