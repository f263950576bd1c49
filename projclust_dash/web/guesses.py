"""Work on an answer that a user may want next. It gives way to whatever anyone does want.

There is one guess at a time. If its user then asks that very question, it is a guess no longer.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from projclust_dash.clustering import AbandonedError, Runner
from projclust_dash.web.explorer import Query

QUIET_SECONDS = 0.25  # since the last request ended, before a guess may begin
_OF_A_TURN = ("viewer", "ticket", "stage", "sample", "sight")  # the rest of a query is its question


@dataclass
class _Guess:
    viewer: object
    question: dict[str, Any]
    wanted: bool = False
    given_up: bool = False


class Guesses:
    """It knows only of this process's requests."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._guess: _Guess | None = None
        self._requests, self._quiet_from = 0, -QUIET_SECONDS

    def request_began(self, query: Query | None) -> None:
        """``query`` is that of a question about a band, and None for any other request."""
        with self._lock:
            self._requests += 1
            if not (guess := self._guess):
                return
            if query and query.get("viewer") == guess.viewer:
                guess.wanted = _question(query) == guess.question
            guess.given_up |= not guess.wanted

    def request_ended(self) -> None:
        with self._lock:
            self._requests, self._quiet_from = self._requests - 1, time.monotonic()

    @contextmanager
    def guessing(self, query: Query) -> Iterator[Runner]:
        """The runner for a guess. It replaces the same tab's last, and is refused beside others."""
        guess = _Guess(query.get("viewer"), _question(query))
        with self._lock:
            busy = self._requests or time.monotonic() < self._quiet_from + QUIET_SECONDS
            if busy or ((other := self._guess) and other.viewer != guess.viewer):
                raise AbandonedError
            if other:
                other.given_up = True
            self._guess = guess
        try:
            yield Runner(None, lambda: guess.given_up)
        finally:
            with self._lock:
                if self._guess is guess:
                    self._guess = None


def _question(query: Query) -> dict[str, Any]:
    return {name: value for name, value in query.items() if name not in _OF_A_TURN}
