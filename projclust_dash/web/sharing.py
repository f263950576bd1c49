"""Rows in memory that all the web processes of one server share.

The application is built once, and its processes are forked from there, so each inherits the same
memory. Reading a row costs no system call, which matters because a kernel's every step asks whether
its answer is still wanted. With one process, all of this works in the same way.
"""

import ctypes
import mmap
import os
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from typing import IO, Any, ClassVar, Generic, TypeVar

import psutil

MOST_TASKS = 4096  # more than all the processes together have threads
_NEVER_USED, _FREE = 0, -1  # in place of a process's id

_between_threads = threading.Lock()
_between_processes: IO[bytes] | None = None  # a file to lock, from the first fork on


def _open_lock_file() -> None:
    global _between_processes
    _between_processes = _between_processes or tempfile.TemporaryFile()  # noqa: SIM115


if sys.platform != "win32":
    import fcntl

    os.register_at_fork(before=_open_lock_file)


@contextmanager
def locked() -> Iterator[None]:
    """Keep out every other thread and process. A process that is killed loses the lock."""
    with _between_threads:
        if (file := _between_processes) is None:
            yield
            return
        fcntl.lockf(file, fcntl.LOCK_EX)
        try:
            yield
        finally:
            fcntl.lockf(file, fcntl.LOCK_UN)


class Task(ctypes.Structure):
    """A row for something that one process is doing. A subclass adds its own fields."""

    _fields_: ClassVar[Any] = (("process", ctypes.c_int64),)


T = TypeVar("T", bound=Task)


def shared(kind: Any) -> Any:
    """A value of a ``ctypes`` type, which starts as zeros."""
    return kind.from_buffer(mmap.mmap(-1, ctypes.sizeof(kind)))


class Tasks(Generic[T]):
    """What the processes are doing now. A task ends with its process, if that is killed."""

    def __init__(self, kind: type[T]) -> None:
        self._rows: Sequence[T] = shared(kind * MOST_TASKS)

    def add(self, **fields: float) -> T:
        """Begin a task of this process. The caller holds the lock, and gives every field."""
        task = next(row for row in self._rows if not _is_under_way(row))
        for name, value in fields.items():
            setattr(task, name, value)
        task.process = os.getpid()  # Last, so that no reader sees the task half written.
        return task

    def remove(self, task: T) -> None:
        task.process = _FREE

    def __iter__(self) -> Iterator[T]:
        return filter(_is_under_way, takewhile(lambda row: row.process != _NEVER_USED, self._rows))


def _is_under_way(task: Task) -> bool:
    process = task.process
    return process > 0 and (process == os.getpid() or psutil.pid_exists(process))
