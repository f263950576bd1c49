"""What the engines share: the programs, the shape of their output, and counting their progress."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from projclust_dash.arrays import Floats
from projclust_dash.model.options import ModelOptions
from projclust_dash.model.parameters import GeneralParameters
from projclust_dash.model.verdict import Diagnostics

MAX_DEPTH = 10

Progress = Callable[[float, str], None]


class Program(NamedTuple):
    name: str
    variables: tuple[str, ...]  # those whose draws are kept

    @property
    def path(self) -> Path:
        return Path(__file__).parent.parent / "stan" / f"{self.name}.stan"


MIXED = Program("mixed", ("beta", "sigma", "factor_rows"))
GENERAL = Program("general", ("free",))
PROGRAMS = (MIXED, GENERAL)


@dataclass(frozen=True, eq=False)
class Chains:
    """Draws of each variable, shape (chains, draws, ...), and the sampler's own warnings."""

    draws: dict[str, Floats]
    divergences: int
    depth_hits: int
    version: str
    diagnostics: Diagnostics | None = None  # given by a sampler whose draws are not Markov chains


class Draws(NamedTuple):
    parameters: GeneralParameters  # each with leading axes (chains, draws)
    chains: Chains


class Sampling(NamedTuple):
    """What a sampler may use: Stan on the chosen engine, some cores, and the progress bar."""

    stan: Callable[[Program, dict[str, Any]], Chains]
    cores: int
    progress: Progress


def refresh_interval(options: ModelOptions) -> int:
    return max(1, min(20, (options.warmup + options.draws) // 100))


class Iterations:
    """Adds up what each chain has done, and reports it as progress."""

    def __init__(self, options: ModelOptions, progress: Progress) -> None:
        self._total = options.chains * (options.warmup + options.draws)
        self._progress = progress
        self._reached: dict[int, int] = {}
        self._lock = threading.Lock()

    def reached(self, chain: int, iteration: int) -> None:
        with self._lock:
            self._reached[chain] = iteration
            done = sum(self._reached.values())
            self._progress(done / self._total, f"Sampling: {done:,} of {self._total:,} iterations")
