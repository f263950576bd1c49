"""The reader's time and memory, at two sizes of file. Run with ``python -m benchmarks.reading``.

Each reading runs in a fresh process. Time is CPU time, and memory is the rise in the peak
resident size.
"""

import multiprocessing
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from projclust_dash.data import Limits, preview

SMALL, GROWTH = 250_000, 4  # values in the smaller file, and how many times more in the larger
TIMES = 100
ROUNDS = 3  # the best is kept, since other work on the machine only ever adds time


def _rows(values: int) -> list[list[float]]:
    return np.random.default_rng(0).normal(50, 10, (values // TIMES, TIMES)).round(4).tolist()


def _long(values: int) -> str:
    return "subject,day,value\n" + "".join(
        f"s{i},{day},{value}\n"
        for i, row in enumerate(_rows(values))
        for day, value in enumerate(row)
    )


def _european(values: int) -> str:
    days = np.datetime64("2024-01-01") + np.arange(TIMES)
    dates = [day.strftime("%d/%m/%Y") for day in days.tolist()]
    return "subject;date;value\n" + "".join(
        f"s{i};{date};{value}\n".replace(".", ",")
        for i, row in enumerate(_rows(values))
        for date, value in zip(dates, row, strict=True)
    )


def _wide(values: int) -> str:
    rows = [["id", *range(TIMES)], *([f"s{i}", *row] for i, row in enumerate(_rows(values)))]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


FORMS: dict[str, Callable[[int], str]] = {
    "long CSV": _long,
    "long, dates and decimal commas": _european,
    "wide CSV": _wide,
}


def _read(path: Path, limits: Limits) -> tuple[float, float, int]:
    """CPU seconds, megabytes, and the values read: 0 if the file was refused."""
    import projclust_dash.data.reader  # noqa: F401 (importing is not part of the measurement)

    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.002):
            sizes.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.thread_time()
    dataset = preview(path, limits=limits).dataset
    seconds = time.thread_time() - start
    done.set()
    watcher.join()
    return seconds, (max(sizes) - sizes[0]) / 1e6, dataset.n_observations if dataset else 0


def _measure(path: Path, limits: Limits, expected: int) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, megabytes, values = pool.submit(_read, path, limits).result()
    if values != expected:
        raise RuntimeError(f"read {values:,} values, not {expected:,}")
    return seconds, megabytes


def run() -> list[tuple[str, str]]:
    rows = []
    large = GROWTH * SMALL
    with tempfile.TemporaryDirectory() as folder:
        paths = {values: Path(folder, str(values)) for values in (SMALL, large)}
        for form, write in FORMS.items():
            sizes = [path.write_text(write(values)) / 1e6 for values, path in paths.items()]
            rounds = [
                [_measure(path, Limits(), values) for values, path in paths.items()]
                for _ in range(ROUNDS)
            ]
            small, (seconds, memory) = np.min(rounds, axis=0)
            refusal, held = _measure(paths[large], Limits(values=large // 2), 0)
            rows += [
                (
                    f"Read {large:,} values, {form} ({sizes[1]:.0f} MB)",
                    f"{seconds:.1f} s, {memory:.0f} MB",
                ),
                (
                    f"… against a file {sizes[1] / sizes[0]:.1f} times smaller",
                    f"time ×{seconds / small[0]:.1f}, memory ×{memory / small[1]:.1f}",
                ),
                (f"… refused at a limit of {large // 2:,}", f"{refusal:.2f} s, {held:.0f} MB"),
            ]
    return rows


if __name__ == "__main__":
    for what, result in run():
        print(f"{what:<70}{result}")
