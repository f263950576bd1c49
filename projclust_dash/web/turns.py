"""One line for the long answers of all the server's processes. Many at once would all be late."""

import ctypes
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from projclust_dash.clustering import AbandonedError, Runner
from projclust_dash.web.sharing import Task, Tasks, locked

LONGEST_TURN = 3.0  # seconds; work that takes longer goes on, but holds up nobody
_LOOK_SECONDS, _LOOK_SECONDS_AT_THE_FRONT = 0.1, 0.01


class _Place(Task):
    _fields_ = (
        ("arrived", ctypes.c_double),
        ("has_turn", ctypes.c_bool),
        # When its turn began, or else when it last looked, so that a stalled process is passed.
        ("active", ctypes.c_double),
    )


class Turns:
    """Turns go in the order of arrival, but first to the processes that have the fewest.

    Two answers in one process wait for each other's hold on the GIL, and leave a core idle.
    """

    def __init__(self, at_once: int) -> None:
        self._at_once, self._line = at_once, Tasks(_Place)

    @contextmanager
    def taken(self, runner: Runner) -> Iterator[None]:
        """Wait for a turn, unless the work is abandoned meanwhile."""
        with locked():
            now = time.monotonic()
            own = self._line.add(arrived=now, has_turn=False, active=now)
        try:
            while not self._take(own):
                if runner.progress:
                    runner.progress(0.0)
                if runner.abandoned and runner.abandoned():
                    raise AbandonedError
                time.sleep(_LOOK_SECONDS_AT_THE_FRONT if self._leads(own) else _LOOK_SECONDS)
            yield
        finally:
            self._line.remove(own)

    def _take(self, own: _Place) -> bool:
        if self._is_next(own):  # Most looks find that it is not, and need no lock.
            with locked():
                own.has_turn = self._is_next(own)
        return own.has_turn

    def _is_next(self, own: _Place) -> bool:
        own.active = now = time.monotonic()
        places = [place for place in self._line if now < place.active + LONGEST_TURN]
        turns = Counter(place.process for place in places if place.has_turn)
        return turns.total() < self._at_once and not any(
            (turns[place.process], place.arrived) < (turns[own.process], own.arrived)
            for place in places
            if not place.has_turn
        )

    def _leads(self, own: _Place) -> bool:
        """Whether it is the first of those that wait in its process."""
        waiting = (each for each in self._line if each.process == own.process and not each.has_turn)
        return all(own.arrived <= each.arrived for each in waiting)
