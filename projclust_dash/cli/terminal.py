"""What the commands tell the user as they work, and their check of a place to write."""

import sys
import tempfile
import time
from pathlib import Path

from projclust_dash.errors import InputError

QUIET_SECONDS = 15  # between two lines of progress in a log


def say(*lines: str) -> None:
    for line in filter(None, lines):
        print(line, file=sys.stderr, flush=True)


class Progress:
    """One line that updates in a terminal. A log gets a line now and then, if the work is slow."""

    def __init__(self) -> None:
        self._tenth, self._said = -1, time.monotonic()

    def __call__(self, share: float, phrase: str) -> None:
        if sys.stderr.isatty():
            print(f"\r{share:4.0%} {phrase:<64}", end="", file=sys.stderr, flush=True)
        elif int(10 * share) > self._tenth and time.monotonic() - self._said >= QUIET_SECONDS:
            say(f"{share:4.0%} {phrase}")
            self._tenth, self._said = int(10 * share), time.monotonic()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if sys.stderr.isatty():
            print(f"\r{'':70}\r", end="", file=sys.stderr, flush=True)


def check_writable(folder: Path, flag: str) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Give {flag} a folder you can write to."
        ) from None
