"""A line for long answers. Many at once would fight over the GIL, and all be late."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from projclust_dash.clustering import AbandonedError, Runner

LONGEST_TURN = 3.0  # seconds; work that takes longer goes on, but holds up nobody
_LOOK_SECONDS = 0.2


class Turns:
    def __init__(self, at_once: int) -> None:
        self._at_once, self._changed = at_once, threading.Condition()
        self._line: list[object] = []
        self._began: dict[object, float] = {}

    @contextmanager
    def taken(self, runner: Runner) -> Iterator[None]:
        """Wait for those who came earlier, unless the work is abandoned meanwhile."""
        own = object()
        try:
            with self._changed:
                self._line.append(own)
                while self._line[0] is not own or self._busy() >= self._at_once:
                    if runner.progress:
                        runner.progress(0.0)
                    if runner.abandoned and runner.abandoned():
                        raise AbandonedError
                    self._changed.wait(_LOOK_SECONDS)
                self._began[self._line.pop(0)] = time.monotonic()
                self._changed.notify_all()
            yield
        finally:
            with self._changed:
                self._line = [each for each in self._line if each is not own]
                self._began.pop(own, None)
                self._changed.notify_all()

    def _busy(self) -> int:
        return sum(time.monotonic() < began + LONGEST_TURN for began in self._began.values())
