"""Work shared between threads, in pieces whose results do not depend on how many there are."""

import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from projclust_dash.numerics.threads import available_cores, serial_blas

T = TypeVar("T")
R = TypeVar("R")


class AbandonedError(Exception):
    """Nobody wants this result any more."""


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(available_cores(), thread_name_prefix="projclust-kernel")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@dataclass(frozen=True)
class Runner:
    """How to run: on how many cores, when to give up, and whom to tell the share done."""

    cores: int | None = None
    abandoned: Callable[[], bool] | None = None
    progress: Callable[[float], None] | None = None

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> Generator[R, None, None]:
        """Results in order. All callers share one pool, and take turns at it."""
        available = available_cores()
        cores = self.cores or available
        most_pending = cores if cores < available else 2 * cores
        pending: deque[Future[R]] = deque()
        with serial_blas():
            try:
                for done, item in enumerate(items):
                    if self.progress:
                        self.progress(done / len(items))
                    if self.abandoned and self.abandoned():
                        raise AbandonedError
                    if cores == 1:
                        yield function(item)
                        continue
                    pending.append(_pool().submit(function, item))
                    if len(pending) >= most_pending:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            finally:
                for future in pending:
                    future.cancel()

    def start(self, function: Callable[[], R]) -> Callable[[], R]:
        """Begin some work beside the caller's, and return what waits for its result."""
        return (
            function if (self.cores or available_cores()) == 1 else _pool().submit(function).result
        )


def side_by_side(first: Callable[[], T], second: Callable[[], R], runner: Runner) -> tuple[T, R]:
    """Two pieces of work that both use the pool. Each fills the cores that the other leaves."""
    if (runner.cores or available_cores()) < max(2, available_cores()):
        return first(), second()
    with ThreadPoolExecutor(1, thread_name_prefix="projclust-beside") as beside:
        other = beside.submit(second)
        return first(), other.result()


def pieces(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]
