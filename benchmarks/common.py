"""What the benchmarks share: a row of the table, timing, and the crop data in three shapes."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import psutil

from projclust_dash import Dataset, ModelOptions, Posterior, fit, read_data
from projclust_dash.data import from_arrays

T = TypeVar("T")

DATA = Path(os.environ.get("PROJCLUST_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
CROP = DATA / "labelled" / "crop.csv"
CROP_OPTIONS = ModelOptions(size=31, time_range=(0, 46))
SHAPES = {"grid": "one grid", "gaps": "10% missing", "irregular": "own times"}


class Row(NamedTuple):
    what: str
    result: str
    target: str = ""
    detail: str = ""


def figure(value: float) -> str:
    """Three significant figures, with no exponent."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def middle(values: Sequence[float]) -> str:
    return figure(float(np.median(values)))


def spread(values: Sequence[float], unit: str) -> str:
    """The median of the rounds, then their range."""
    return f"{middle(values)}{unit} ({figure(min(values))}–{figure(max(values))})"


def at_least(what: str, values: Sequence[float], target: float, unit: str, detail: str = "") -> Row:
    verdict = "met" if np.median(values) >= target else "**missed**"
    return Row(what, spread(values, unit), f"≥ {target:,g}{unit}: {verdict}", detail)


def at_most(what: str, values: Sequence[float], target: float, unit: str, detail: str = "") -> Row:
    verdict = "met" if np.median(values) <= target else "**missed**"
    return Row(what, spread(values, unit), f"≤ {target:,g}{unit}: {verdict}", detail)


def ratios(above: Sequence[float], below: Sequence[float]) -> list[float]:
    return [a / b for a, b in zip(above, below, strict=True)]


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """The CPU seconds of all this process's threads, and the result."""
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


class Cost(NamedTuple):
    seconds: float  # of CPU time
    peak: float  # resident megabytes
    rise: float  # above what was resident at the start


def measured(work: Callable[[], T]) -> tuple[Cost, T]:
    """Like ``timed``, with a thread that watches the memory. Its own time is left out."""
    process, done = psutil.Process(), threading.Event()
    sizes, spent = [process.memory_info().rss], []

    def watch() -> None:
        while not done.wait(0.003):
            sizes.append(process.memory_info().rss)
        spent.append(time.thread_time())

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        seconds, result = timed(work)
    finally:
        done.set()
        watcher.join()
    return Cost(seconds - spent[0], max(sizes) / 1e6, (max(sizes) - sizes[0]) / 1e6), result


def fresh_processes(count: int) -> ProcessPoolExecutor:
    """Each task gets a process of its own, so its CPU time and memory are its own."""
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), max_tasks_per_child=1)


def crop(shape: str) -> Dataset:
    """As published, with a tenth removed, or with each time moved by up to half a step."""
    if not CROP.is_file():
        raise SystemExit(f"{CROP} is absent. Name the data folder in PROJCLUST_TEST_DATA.")
    whole, rng = read_data(CROP), np.random.default_rng(0)
    kept = rng.permutation(whole.n_observations) >= whole.n_observations // 10 * (shape == "gaps")
    times = whole.times - rng.uniform(0, 0.5, len(kept)) * (shape == "irregular")
    subjects = np.repeat(whole.subjects, whole.counts)
    return from_arrays(subjects[kept], times[kept], whole.values[kept])


@cache
def crop_posterior(shape: str) -> Posterior:
    return fit(crop(shape), CROP_OPTIONS)
