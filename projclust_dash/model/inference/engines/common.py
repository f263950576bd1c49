"""What the engines share: the program, the shape of their output, and reading their progress."""

import io
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from projclust_dash.arrays import Floats
from projclust_dash.model.options import ModelOptions

PROGRAM = Path(__file__).parent.parent / "stan" / "mixed.stan"
VARIABLES = ("beta", "sigma", "factor_rows")
MAX_DEPTH = 10

Progress = Callable[[float, str], None]

_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration:\s*(\d+)")
_console_lock = threading.Lock()  # standard output belongs to the whole process


@dataclass(frozen=True, eq=False)
class Chains:
    """Draws of each variable, shape (chains, draws, ...), and the sampler's own warnings."""

    draws: dict[str, Floats]
    divergences: int
    depth_hits: int
    version: str


def refresh_interval(options: ModelOptions) -> int:
    return max(1, min(20, (options.warmup + options.draws) // 100))


class _Console(io.TextIOBase):
    """Turns an engine's printing into progress. Other threads' printing goes through."""

    def __init__(self, options: ModelOptions, progress: Progress, outer: TextIO | None) -> None:
        self._options, self._progress, self._outer = options, progress, outer
        self._bystanders = set(threading.enumerate()) - {threading.current_thread()}
        self._reached: dict[str, int] = {}
        self._lock = threading.Lock()

    def write(self, text: str) -> int:
        if match := _ITERATION.search(text):
            options = self._options
            with self._lock:
                self._reached[match[1]] = int(match[2])
                done = sum(self._reached.values())
                total = options.chains * (options.warmup + options.draws)
                self._progress(done / total, f"Sampling: {done:,} of {total:,} iterations")
        elif self._outer and threading.current_thread() in self._bystanders:
            self._outer.write(text)
        return len(text)


@contextmanager
def console_progress(options: ModelOptions, progress: Progress) -> Iterator[None]:
    """Neither engine has a progress callback; both print it."""
    with _console_lock, redirect_stdout(_Console(options, progress, sys.stdout)):
        yield
