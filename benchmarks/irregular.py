"""Gaps and irregular visits, from the file to the report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.commands import Outcome, projclust
from benchmarks.common import DATA, Row, at_most, figure, spread
from harness.cohorts import GROUPED, cohort
from projclust_dash.clustering.scores import rand_indices
from projclust_dash.clustering.warming import compile_kernels

KIND = GROUPED["Crossing trends"]


def _times(ours: Outcome, theirs: Outcome) -> str:
    return f"{figure(ours.seconds)} s against {figure(theirs.seconds)} s"


def _agreement(first: np.ndarray, second: np.ndarray) -> str:
    return f"{rand_indices(first, second)[1][0]:.2f}"


def _gaps() -> Iterator[Row]:
    yeast = pd.read_csv(DATA / "labelled" / "yeast_all.csv").dropna()
    wide = yeast.pivot_table("log_ratio", ["gene", "stage"], "minute")
    filled = wide.interpolate(axis=1, limit_direction="both").stack().rename("log_ratio")
    gaps, whole = projclust(yeast, "--quick"), projclust(filled.reset_index(), "--quick")
    ratio = [gaps.seconds / whole.seconds]
    yield at_most("Quick look, all yeast: the cost of gaps", ratio, 1.3, "×", _times(gaps, whole))


def _cohorts() -> Iterator[Row]:
    small = cohort(KIND, 0).table
    plain, auto = projclust(small).summary["fit"], projclust(small, "--auto")
    detail = f"{figure(plain['min_ess'])} effective draws"
    yield Row("300 subjects, default flags: the fit", f"{figure(plain['seconds'])} s", "", detail)
    detail = f"{figure(auto.summary['fit']['min_ess'])} effective draws"
    yield Row("300 subjects with `--auto`", f"{figure(auto.seconds)} s", "", detail)

    quick = [projclust(small, "--auto", "--quick").seconds for _ in range(3)]
    yield Row("300 subjects with `--auto --quick`", spread(quick, " s"))

    table = cohort(KIND, 1, 100_000).table
    large = projclust(table, "--auto")
    sample = projclust(table[table.subject <= 2000], "--auto")
    same = _agreement(large.clusters[sample.clusters.index].to_numpy(), sample.clusters.to_numpy())
    detail = f"{large.clusters.max()} groups, agreeing at {same} with those of 2,000 alone"
    yield Row("100,000 subjects with `--auto`", f"{figure(large.seconds)} s", "", detail)
    yield at_most("… memory", [large.megabytes], 2000, " MB")


def run() -> Iterator[Row]:
    compile_kernels()
    for part in (_gaps, _cohorts):
        yield from part()
