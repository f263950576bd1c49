"""The reader's time and memory, at two sizes of file.

Each reading runs in a fresh process. Time is CPU time, and memory is the rise in the peak
resident size.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.common import Row, fresh_processes, measured, middle, ratios, spread
from projclust_dash.data import Limits, preview

SMALL, GROWTH = 250_000, 4  # values in the smaller file, and how many times more in the larger
TIMES = 100
ROUNDS = 3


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


def _read(path: Path, limits: Limits, expected: int) -> tuple[float, float]:
    import projclust_dash.data.reading.reader  # noqa: F401 (importing is not part of the measurement)

    cost, dataset = measured(lambda: preview(path, limits=limits).dataset)
    values = dataset.n_observations if dataset else 0
    if values != expected:
        raise RuntimeError(f"read {values:,} values, not {expected:,}")
    return cost.seconds, cost.rise


def run() -> list[Row]:
    rows, large = [], GROWTH * SMALL
    with tempfile.TemporaryDirectory() as folder, fresh_processes(1) as pool:
        paths = {values: Path(folder, str(values)) for values in (SMALL, large)}
        for form, write in FORMS.items():
            sizes = [path.write_text(write(values)) / 1e6 for values, path in paths.items()]
            rounds = [
                [
                    pool.submit(_read, path, Limits(), values).result()
                    for values, path in paths.items()
                ]
                for _ in range(ROUNDS)
            ]
            (few_seconds, few_memory), (seconds, memory) = np.transpose(rounds, (1, 2, 0)).tolist()
            refusal = pool.submit(_read, paths[large], Limits(values=large // 2), 0).result()[0]
            growth = spread(ratios(seconds, few_seconds), "×"), middle(ratios(memory, few_memory))
            detail = (
                f"{sizes[1]:.0f} MB read in {middle(seconds)} s and {middle(memory)} MB; "
                f"refused in {refusal:.2f} s when over a limit"
            )
            what = f"Reading {GROWTH}× the values, {form}"
            rows.append(Row(what, "time {}, memory {}×".format(*growth), "", detail))
    return rows
