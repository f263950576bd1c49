"""Gives each new connection to the web process that has the fewest.

Left to themselves, the processes race for connections, and one can end with most of the users
while another's core is idle. A tie goes to the same process each time, so that a lone user mostly
finds their data already loaded.
"""

import ctypes
import time

from projclust_dash.web.sharing import Task, Tasks, locked

STALLED_SECONDS = 0.5  # without a report, after which no connection is left to a process


class _Load(Task):
    _fields_ = (("connections", ctypes.c_int64), ("reported", ctypes.c_double))


class Balance:
    """Make one before the processes are forked. Each then joins it."""

    def __init__(self) -> None:
        self._loads = Tasks(_Load)

    def join(self) -> None:
        with locked():
            self._own = self._loads.add(connections=0, reported=time.monotonic())

    def report(self, connections: int) -> None:
        self._own.connections, self._own.reported = connections, time.monotonic()

    def is_least_busy(self) -> bool:
        own, since = (self._own.connections, self._own.process), time.monotonic() - STALLED_SECONDS
        awake = (load for load in self._loads if load.reported > since)
        return all(own <= (load.connections, load.process) for load in awake)
