"""The whole job at 2,000 and at 20,000 subjects, each round in a fresh process.

Both sizes get the same short chain and the same number of projected draws, so that the thinning
of draws for many subjects does not flatter the ratio.
"""

import json

import numpy as np

from benchmarks.common import Cost, Row, at_most, fresh_processes, measured, middle, ratios
from projclust_dash import Dataset, ModelOptions, Result, fit
from projclust_dash.clustering import compile_kernels, k_curves, project, replicate_coefficients
from projclust_dash.data import from_arrays
from projclust_dash.export import tables
from projclust_dash.figures.arcs import arc_figure
from projclust_dash.figures.means import means_figure
from projclust_dash.figures.view import View
from projclust_dash.model import Band

SIZES, ROUNDS = (2_000, 20_000), 3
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
    result = Result(posterior, project(posterior, BAND, K, draws=DRAWS), coefficients, curves, K)
    tables.to_csv(result.clusters())
    return len(json.dumps([draw(View(result)) for draw in (means_figure, arc_figure)]))


def _round(n: int, irregular: bool) -> tuple[Cost, int]:
    compile_kernels()
    _job(subjects(40, irregular))  # loads every library
    dataset = subjects(n, irregular)
    return measured(lambda: _job(dataset))


def run() -> list[Row]:
    rows = []
    with fresh_processes(1) as pool:
        for irregular, shape in ((False, "one grid"), (True, "own times")):
            rounds = [
                [pool.submit(_round, n, irregular).result() for n in SIZES] for _ in range(ROUNDS)
            ]
            (few, _, few_rise), (many, peak, rise) = np.transpose(
                [[cost for cost, _ in pair] for pair in rounds], (1, 2, 0)
            ).tolist()
            sent = " and ".join(f"{size / 1e3:.0f}" for _, size in rounds[0])
            rows += [
                at_most(
                    f"10× the subjects, {shape}: time",
                    ratios(many, few),
                    12,
                    "×",
                    f"{middle(few)} s and {middle(many)} s",
                ),
                at_most(
                    "… rise in memory",
                    ratios(rise, few_rise),
                    12,
                    "×",
                    f"{middle(few_rise)} MB and {middle(rise)} MB",
                ),
                at_most("… peak memory", peak, 2000, " MB", f"figures of {sent} kB"),
            ]
    return rows
