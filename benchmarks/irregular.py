"""Gaps and irregular visits, from the file to the report, against the first release."""

import runpy
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import projclust_dash as pc
from benchmarks.commands import Outcome, projclust, warm_seconds
from benchmarks.common import DATA, Row, at_least, at_most, figure, timed
from harness.cohorts import DISCRETE_GROUPED, GROUPED, automatic, cohort, discrete_cohort
from projclust_dash.clustering.mixtures.support import find_support
from projclust_dash.clustering.scores import rand_indices
from projclust_dash.clustering.warming import compile_kernels
from projclust_dash.threads import serial_blas

KIND = GROUPED["Crossing trends"]


def _times(ours: Outcome, theirs: Outcome) -> str:
    return f"{figure(ours.seconds)} s against {figure(theirs.seconds)} s"


def _agreement(first: np.ndarray, second: np.ndarray) -> str:
    return f"{rand_indices(first, second)[1][0]:.2f}"


def _quick_looks() -> Iterator[Row]:
    bank = DATA / "as-published" / "worldbank_life_expectancy.csv"
    flags = "--quick", "--size", "31", "--k", "6"
    projclust(bank, *flags, released=True)  # compiles its kernels
    then, now = projclust(bank, *flags, released=True), projclust(bank, *flags)
    same = _agreement(now.clusters.to_numpy(), then.clusters.to_numpy())
    detail = f"{_times(now, then)}; the clusters agree at {same}"
    yield at_least("Quick look, World Bank", [then.seconds / now.seconds], 2.5, "×", detail)
    work = (
        f"data = pc.read_data({str(bank)!r})",
        "pc.cluster(pc.fit(data, pc.ModelOptions(size=31, quick=True)), k=6)",
    )
    before, after = warm_seconds(*work, released=True), warm_seconds(*work)
    detail = f"{figure(after)} s against {figure(before)} s"
    yield Row("… only `fit` and `cluster`", f"{figure(before / after)}×", "", detail)

    yeast = pd.read_csv(DATA / "labelled" / "yeast_all.csv").dropna()
    wide = yeast.pivot_table("log_ratio", ["gene", "stage"], "minute")
    filled = wide.interpolate(axis=1, limit_direction="both").stack().rename("log_ratio")
    gaps, whole = projclust(yeast, "--quick"), projclust(filled.reset_index(), "--quick")
    ratio = [gaps.seconds / whole.seconds]
    yield at_most("Quick look, all yeast: the cost of gaps", ratio, 1.3, "×", _times(gaps, whole))


def _families() -> Iterator[Row]:
    def seconds(table: pd.DataFrame) -> float:
        started = time.process_time()
        automatic(table, cores=1)
        return time.process_time() - started

    compile_kernels()
    for name, kind in list(DISCRETE_GROUPED.items())[:3]:
        ratios = [
            seconds(discrete_cohort(kind, seed).table) / seconds(cohort(KIND, seed).table)
            for seed in range(3)
        ]
        yield at_most(f"{name}: `--auto --quick`, against a normal outcome", ratios, 3, "×")


def _cohorts() -> Iterator[Row]:
    small = cohort(KIND, 0).table
    then, now, auto = projclust(small, released=True), projclust(small), projclust(small, "--auto")
    fits = [each.summary["fit"] for each in (now, then)]
    detail = " against ".join(f"{figure(f['min_ess'])} in {figure(f['seconds'])} s" for f in fits)
    ours, theirs = (fit["min_ess"] / fit["seconds"] for fit in fits)
    yield at_least("300 subjects: effective draws a second", [ours / theirs], 3, "×", detail)
    detail = f"{_times(auto, then)}; {figure(auto.summary['fit']['min_ess'])} effective draws"
    yield at_least("… `--auto`, against defaults", [then.seconds / auto.seconds], 5, "×", detail)

    table = cohort(KIND, 1, 100_000).table
    large = projclust(table, "--auto")
    sample = projclust(table[table.subject <= 2000], "--auto")
    ratio = [large.seconds / then.seconds]
    yield at_most("100,000 subjects, against those 300", ratio, 3, "×", _times(large, then))
    same = _agreement(large.clusters[sample.clusters.index].to_numpy(), sample.clusters.to_numpy())
    detail = f"{large.clusters.max()} groups, agreeing at {same} with those of 2,000 alone"
    yield at_most("… memory", [large.megabytes], 2000, " MB", detail)


def _groups() -> Iterator[Row]:
    """CPU seconds, from the same evidence."""
    if not (path := DATA.parent / "sketches" / "groups.py").is_file():
        return
    sketch, table = runpy.run_path(str(path)), cohort(KIND, 0).table
    for size in (2, 5):
        options = pc.ModelOptions(basis="polynomial", size=size, mean="curve", quick=True)
        posterior = pc.fit(pc.read_data(table), options)
        evidence, band = posterior.evidence.central(), posterior.basis.band()
        arrays = evidence.information(), evidence.score.T, evidence.covariance
        with serial_blas():
            slow = timed(lambda: sketch["groups"](*arrays))[0]  # noqa: B023
            fast = timed(lambda: find_support(posterior, band))[0]  # noqa: B023
        detail = f"{figure(fast)} s against {figure(slow)} s"
        what = f"Groups in {size} columns, against a plain NumPy program"
        yield at_least(what, [slow / fast], 50, "×", detail)


def run() -> Iterator[Row]:
    compile_kernels()
    for part in (_quick_looks, _families, _cohorts, _groups):
        yield from part()
