"""The errors whose messages are written for the user."""

import logging
import os
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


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


class AuditError(AssertionError):
    """A result broke a rule that every result must keep. That is a fault of ours."""


def failed_audit(what: str, reason: str) -> str:
    """The note for something that failed the audit, and is withheld.

    With PROJCLUST_STRICT_AUDIT set, as in the tests and benchmarks, it is an error instead.
    """
    note = f"{what} failed a check of the results, and is withheld. {reason}"
    if os.environ.get("PROJCLUST_STRICT_AUDIT"):
        raise AuditError(note)
    return note


def optional_advice(what: str, work_out: Callable[[], T], otherwise: T) -> T:
    """The result of ``work_out``, or ``otherwise`` if it raises: unasked advice fails no run.

    The failure is logged without its message, which may quote a user's file.
    """
    try:
        return work_out()
    except AuditError:
        raise
    except Exception as error:
        logging.getLogger("projclust.advice").warning(
            "Could not work out %s (%s). Going on without that.", what, type(error).__name__
        )
        return otherwise
