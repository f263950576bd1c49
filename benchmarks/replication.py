"""Whether the verdicts on replication are right, and pooled and nested intervals cover."""

import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

import projclust_dash as pc
from benchmarks.common import Row
from harness.cohorts import clustered
from harness.events import LINE, READING
from harness.replication import DIFFERENCE, LINES, LOG_ODDS, cohort, imputed, nested
from projclust_dash.numerics.threads import available_cores

COHORTS, TRIALS = range(1000, 1020), range(1000, 1200)
THREE = (0.5, 0.3, 0.2)
# The shares, how far apart the classes lie, and the K that is forced
KINDS = {
    "apart": (THREE, 1.0, 3),
    "near": (THREE, 0.5, 3),
    "one, cut in two": ((1,), 1.0, 2),
    "one, cut in three": ((1,), 1.0, 3),
    "surplus": ((0.6, 0.4), 1.0, 3),
}


def classes(table: pd.DataFrame, k: int | str = "auto", **reading: Any) -> pc.Result:
    posterior = pc.fit(pc.read_data(table, replace(READING, **reading)), LINE, cores=1)
    return pc.cluster(posterior, k=k, method="classes", cores=1)


def judged(kind: str, seed: int) -> list[tuple[str, bool]]:
    """Each cluster's verdict, and whether it came back in a fresh sample."""
    shares, apart, k = KINDS[kind]
    result = classes(cohort(seed, shares, apart=apart)[0], k)
    fresh = pc.replicate(result, cohort(seed + 500, shares, apart=apart, design=seed)[0])
    verdicts = pc.robustness(result, cores=1).clusters().verdict
    return list(zip(verdicts, fresh.clusters().verdict == "replicated", strict=True))


def called_absent(seed: int) -> tuple[bool, bool, bool]:
    """Whether a missing class is called absent, one that is there is, and a new one is found."""
    table, own = cohort(seed, THREE)
    result, lost = classes(table), 1 + seed % 2
    number = np.bincount(result.clustering.partition[own == lost]).argmax()
    without, same, more = (
        pc.replicate(result, cohort(seed + 500, shares, design=seed)[0])
        for shares in (np.array(THREE) * (np.arange(3) != lost), THREE, (*THREE, 0.2))
    )
    absent = [each.clusters().verdict == "absent" for each in (without, same)]
    return (
        absent[0][number],
        absent[0].drop(number).any() or absent[1].any(),
        bool(more.findings.new),
    )


def covered(kind: str, seed: int) -> dict[str, bool]:
    table, own = imputed(seed) if kind == "imputed" else nested(seed)
    reading = {
        "imputed": replace(READING, imputation="imp"),
        "nested": replace(READING, within="patient"),
    }
    dataset = pc.read_data(table, reading.get(kind, READING))
    result = clustered(pc.fit(dataset, LINE, cores=1), 2, "classes", covariance="common")
    first = 1 if np.mean(result.clustering.partition == own) > 0.5 else 2
    endpoint, truth = ("x", LOG_ODDS) if kind == "imputed" else ("later", DIFFERENCE)
    described = pc.describe(result, predictors=["x"], endpoints=[endpoint], reference=first)
    slope = described.class_parameters().query(f"cluster == {first} and parameter == 'mean slope'")
    rows = {
        "Odds ratio": (described.predictors().iloc[0], np.exp(LOG_ODDS)),
        "Difference in an endpoint": (described.endpoint_differences().iloc[0], truth),
        "A class's slope": (slope.iloc[0], LINES[0, 1]),
        "A class's curve": (described.curves().query(f"cluster == {first}").iloc[0], 20),
    }
    return {name: bool(row.lower <= value <= row.upper) for name, (row, value) in rows.items()}


def false_classes(seed: int) -> tuple[bool, bool, bool]:
    """Whether one nested population gives several classes, with and without --within."""
    table = nested(seed, classes=1)[0]
    noted = any("--within patient" in note for note in pc.read_data(table, READING).notes)
    return classes(table, within="patient").k > 1, classes(table).k > 1, noted


def _met(met: bool | np.bool, target: str) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def _verdicts(pool: ProcessPoolExecutor) -> Iterator[Row]:
    found = {kind: list(pool.map(partial(judged, kind), COHORTS)) for kind in KINDS}
    robust = {
        kind: np.array([[verdict == "robust" for verdict, _ in each] for each in found[kind]])
        for kind in KINDS
    }
    count = robust["apart"].all(1).sum()
    yield Row(
        "Three classes well apart are all robust", f"{count} of 20", _met(count >= 19, "19"), ""
    )
    for kind in ("one, cut in two", "one, cut in three"):
        count, share = robust[kind].any(1).sum(), robust[kind].mean()
        about = f"Of its classes, {share:.0%}"
        yield Row(f"Any is robust: {kind}", f"{count} of 20", _met(count <= 2, "2"), about)
    count = robust["surplus"].all(1).sum()
    yield Row("A surplus class is robust", f"{count} of 20", _met(count <= 2, "2"), "")
    came_back = defaultdict(list)
    for verdict, again in (pair for own in found.values() for each in own for pair in each):
        came_back[verdict].append(again)
    for verdict, fates in came_back.items():
        name = f"Of {verdict} clusters, a fresh sample replicates"
        yield Row(name, f"{np.mean(fates):.0%}", "", f"{len(fates)} clusters, of all five kinds")
    missing, there, new = np.sum(list(pool.map(called_absent, COHORTS)), axis=0)
    yield Row("A missing class is called absent", f"{missing} of 20", _met(missing >= 18, "18"), "")
    yield Row("One that is there is called absent", f"{there} of 20", _met(there <= 1, "1"), "")
    yield Row("A fourth class is found to be new", f"{new} of 20", "", "")


def _intervals(pool: ProcessPoolExecutor) -> Iterator[Row]:
    within, ignored, noted = np.sum(list(pool.map(false_classes, COHORTS)), axis=0)
    about = f"Without --within, {ignored}. The reader pointed out the nesting in {noted}"
    yield Row(
        "One nested population gives classes", f"{within} of 20", _met(within <= 2, "2"), about
    )
    for kind, trials in (("imputed", TRIALS), ("nested", TRIALS), ("ignored", TRIALS[:50])):
        study = list(pool.map(partial(covered, kind), trials))
        for name in study[0]:
            share = np.mean([each[name] for each in study])
            target = "" if kind == "ignored" else _met(0.92 <= share <= 0.98, "92 to 98%")
            yield Row(f"{name}: {kind}", f"{share:.1%}", target, f"{len(study)} trials")


def _cost() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        cohort(0, THREE)[0].to_csv(file := f"{folder}/cohort.csv", index=False)
        command = [sys.executable, "-m", "projclust_dash", "run", file, "--auto", "--out", folder]
        seconds = []
        for flags in (["--robustness"], [], ["--robustness"]):  # the first may compile kernels
            started = time.perf_counter()
            subprocess.run([*command, *flags], check=True, capture_output=True)
            seconds.append(time.perf_counter() - started)
    ratio = seconds[2] / seconds[1]
    about = f"300 subjects: {seconds[2]:.1f} s and {seconds[1]:.1f} s"
    return Row(
        "A run with --robustness, over one without", f"{ratio:.1f}", _met(ratio <= 5, "5"), about
    )


def run() -> Iterator[Row]:
    yield _cost()
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        yield from _verdicts(pool)
        yield from _intervals(pool)
