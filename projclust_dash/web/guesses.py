"""Work on an answer that a user may want next. It gives way to whatever anyone does want.

There is one guess at a time, over all the server's processes. If its user then asks that very
question, it is a guess no longer.
"""

import ctypes
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from projclust_dash.clustering import AbandonedError, Runner
from projclust_dash.web.explorer import Query
from projclust_dash.web.sharing import Task, Tasks, locked, shared

QUIET_SECONDS = 0.25  # since the last request ended, before a guess may begin
_LOOK_SECONDS = 0.01
_OF_A_TURN = ("viewer", "ticket", "stage", "sample", "sight")  # the rest of a query is its question


class _Guess(Task):
    _fields_ = (
        ("viewer", ctypes.c_int64),  # this and the next are hashes, on which forked processes agree
        ("question", ctypes.c_int64),
        ("wanted", ctypes.c_bool),
        ("given_up", ctypes.c_bool),
    )


class Guesses:
    def __init__(self) -> None:
        self._guesses, self._requests = Tasks(_Guess), Tasks(Task)
        self._last_request_ended = shared(ctypes.c_double)

    def request_began(self, query: Query | None) -> None:
        """``query`` is that of a question about a band, and None for any other request.

        A request for the whole answer that is being guessed waits here for the guess, and then
        finds its results in the cache. Otherwise a second process would do the same work again.
        """
        with locked():
            self._requests.add()
            for guess in self._guesses:
                if query and _viewer(query) == guess.viewer:
                    guess.wanted = _question(query) == guess.question
                guess.given_up |= not guess.wanted
        while query and query.get("stage") == "all" and self._is_being_guessed(query):
            time.sleep(_LOOK_SECONDS)

    def request_ended(self) -> None:
        with locked():
            own = next(each for each in self._requests if each.process == os.getpid())
            self._requests.remove(own)
            self._last_request_ended.value = time.monotonic()

    @contextmanager
    def guessing(self, query: Query) -> Iterator[Runner]:
        """The runner for a guess. It replaces the same tab's last, and is refused beside others."""
        viewer, question = _viewer(query), _question(query)
        with locked():
            quiet_from = self._last_request_ended.value + QUIET_SECONDS
            busy = any(self._requests) or time.monotonic() < quiet_from
            if busy or any(other.viewer != viewer for other in self._guesses):
                raise AbandonedError
            for other in self._guesses:
                other.given_up = True
            guess = self._guesses.add(
                viewer=viewer, question=question, wanted=False, given_up=False
            )
        try:
            yield Runner(None, lambda: guess.given_up)
        finally:
            self._guesses.remove(guess)

    def _is_being_guessed(self, query: Query) -> bool:
        wanted = (guess for guess in self._guesses if guess.wanted and not guess.given_up)
        return any(guess.question == _question(query) for guess in wanted)


def _viewer(query: Query) -> int:
    return hash(str(query.get("viewer")))


def _question(query: Query) -> int:
    asked = {name: value for name, value in query.items() if name not in _OF_A_TURN}
    return hash(json.dumps(asked, sort_keys=True))
