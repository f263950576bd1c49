"""Ten times the subjects, each size in a fresh process.

In the full fits, both sizes get the same short chain and the same number of projected draws, so
that the thinning of draws for many subjects does not flatter the ratio.
"""

import json
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import Cost, Row, figure, fresh_processes, measured, timed
from harness.cohorts import DISCRETE_GROUPED, GROUPED, cohort, discrete_cohort
from projclust_dash import Dataset, ModelOptions, Result, cluster, fit, read_data
from projclust_dash.clustering import compile_kernels, k_curves, project, replicate_coefficients
from projclust_dash.clustering.methods import METHODS
from projclust_dash.clustering.question import Question
from projclust_dash.data import from_arrays
from projclust_dash.export import tables
from projclust_dash.figures.arcs import arc_figure
from projclust_dash.figures.means import means_figure
from projclust_dash.figures.view import View
from projclust_dash.model import Band

SIZES = 2_000, 20_000
FAMILIES: dict[str, tuple[object, dict[str, Any]]] = {
    "Normal": (GROUPED["Crossing trends"], {}),
    "Student-t": (GROUPED["1% of values wildly wrong"], {"noise": "student"}),
    "Poisson": (DISCRETE_GROUPED["Poisson counts"], {"family": "poisson"}),
    "Negative binomial": (
        DISCRETE_GROUPED["Negative binomial counts"],
        {"family": "negative-binomial"},
    ),
    "Yes or no": (DISCRETE_GROUPED["Yes or no"], {"family": "bernoulli"}),
}
TIMES, BAND, K, DRAWS = 20, Band(0, 3), 4, 200
OPTIONS = ModelOptions(size=8, time_range=(0, 1), chains=1, warmup=50, draws=30)


def subjects(n: int, irregular: bool) -> Dataset:
    """Four groups of curves made of eight cosines, with noise."""
    rng = np.random.default_rng(0)
    times = rng.random((n, TIMES)) if irregular else np.tile(np.linspace(0, 1, TIMES), (n, 1))
    groups = np.arange(n) % K
    effects = rng.normal(size=(K, 8))[groups] + 0.5 * rng.normal(size=(n, 8))
    curves = np.cos(np.pi * times[..., None] * np.arange(8)) @ effects[..., None]
    names, labels = (np.repeat(codes.astype(str), TIMES) for codes in (np.arange(n), groups))
    return from_arrays(names, times.ravel(), rng.normal(curves.ravel(), 0.3), labels=labels)


def _job(dataset: Dataset) -> int:
    """Fit, cluster, draw and export. Returns the bytes of the figures sent to a browser."""
    posterior = fit(dataset, OPTIONS)
    coefficients = replicate_coefficients(posterior, BAND)
    curves = k_curves(posterior, BAND, coefficients)
    result = Result(
        posterior,
        project(posterior, BAND, K, draws=DRAWS),
        coefficients,
        curves,
        Question(BAND, k=K),
    )
    tables.to_csv(result.clusters())
    return len(json.dumps([draw(View(result)) for draw in (means_figure, arc_figure)]))


def _round(n: int, irregular: bool) -> tuple[Cost, int]:
    compile_kernels()
    _job(subjects(40, irregular))  # loads every library
    dataset = subjects(n, irregular)
    return measured(lambda: _job(dataset))


def _family(name: str, n: int) -> list[Cost]:
    """A quick look and its clusters, by each method, at about 8 irregular visits."""
    compile_kernels()
    kind, options = FAMILIES[name]

    def job(table: pd.DataFrame, method: str) -> Result:
        settings = ModelOptions(basis="polynomial", size=2, mean="curve", quick=True, **options)
        return cluster(fit(read_data(table), settings), k=3, method=method)

    draw: Any = discrete_cohort if "family" in options else cohort
    few, table = draw(kind, 0, 60).table, draw(kind, 0, n).table
    costs = []
    for method in METHODS:
        job(few, method)
        tracemalloc.start()
        seconds = timed(partial(job, table, method))[0]
        costs.append(Cost(seconds, 0.0, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    return costs


def run() -> Iterator[Row]:
    with fresh_processes(1) as pool:
        for irregular, shape in ((False, "one grid"), (True, "own times")):
            (few, _), (many, sent) = (pool.submit(_round, n, irregular).result() for n in SIZES)
            yield _growth(f"Full fit, {shape}", few, many, f"; figures of {sent / 1e3:.0f} kB")
        for name in FAMILIES:
            costs = [pool.submit(_family, name, n).result() for n in (1000, 10_000)]
            for method, few, many in zip(METHODS, *costs, strict=True):
                yield _growth(f"{name}, {method}", few, many)


def _growth(what: str, few: Cost, many: Cost, more: str = "") -> Row:
    time, memory = many.seconds / few.seconds, many.rise / few.rise
    verdict = "met" if max(time, memory) <= 12 else "**missed**"
    detail = f"{figure(many.seconds)} s and {figure(many.rise)} MB{more}"
    return Row(what, f"time {figure(time)}×, memory {figure(memory)}×", f"≤ 12×: {verdict}", detail)
