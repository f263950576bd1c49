"""``--auto`` on public dense curves, with no labels, beside aeon's KASBA and k-Shape.

``PROJCLUST_AEON`` names a Python that has aeon, which is no dependency of ours.
"""

import json
import os
import subprocess
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

import projclust_dash as pc
from benchmarks.common import DATA, Row, at_least, timed
from harness.dense import labelled_set, public_set
from projclust_dash.clustering.neighbours.partition import find_neighbours
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.warming import compile_kernels
from projclust_dash.numerics.threads import available_cores

SETS = sorted((DATA / "dense").glob("*.csv.gz"))
HALVES = {"tuned on": slice(0, None, 2), "held out": slice(1, None, 2)}
TARGETS = {"K chosen": 0.41, "K given": 0.46}
# The paper's data, with whether K is given and the least index that is wanted. For growth and
# adherence that is 0.03 under the mixture's, and for yeast it is the paper's best.
PAPER = {"crop": (True, 0.52), "activity": (True, 0.22), "growth": (False, 0.88)}
PAPER |= {"adherence": (False, 0.91), "yeast": (True, 0.25)}
# Prints each method's index and CPU seconds on each file. The first file is run twice, to compile.
_AEON = """
import json, sys, time
import pandas as pd
from aeon.clustering import KASBA, KShape
from sklearn.metrics import adjusted_rand_score
found = {"KASBA": [], "k-Shape": []}
for path in [sys.argv[1], *sys.argv[1:]]:
    table = pd.read_csv(path)
    series = table.iloc[:, 2:].to_numpy(float).copy(order="C")
    for name, method in zip(found, (KASBA, KShape)):
        started = time.process_time()
        fitted = method(table.label.nunique(), random_state=0).fit(series)
        seconds = time.process_time() - started
        found[name].append((adjusted_rand_score(table.label, fitted.labels_), seconds))
print(json.dumps({name: own[1:] for name, own in found.items()}))
"""


class Found(NamedTuple):
    index_with_labels: float
    method: str
    structure: str
    k: int


def automatic(dataset: pc.Dataset, *, given: bool) -> Found:
    """What ``run --auto --quick`` finds, with or without the number of the label's levels."""
    k = len(set(dataset.labels or ())) if given else None
    advice = pc.recommend(dataset, quick=True, k=k)
    posterior = pc.fit(advice.dataset, advice.options, cores=1)
    result = pc.cluster(posterior, None, k or "auto", method=advice.method, cores=1)
    assert result.agreement
    return Found(result.agreement.summary_adjusted_rand, result.method, result.structure, result.k)


def _both(path: Path) -> tuple[Found, Found]:
    dataset = public_set(path)
    return automatic(dataset, given=False), automatic(dataset, given=True)


def _of_the_paper(name: str) -> Found:
    return automatic(labelled_set(DATA / "labelled" / f"{name}.csv"), given=PAPER[name][0])


def _graph_alone(path: Path) -> tuple[float, float, float]:
    """The index with K given, and the CPU seconds of the clustering and of its partition alone."""
    dataset = public_set(path)
    advice = pc.recommend(dataset, quick=True, method="neighbours")
    posterior, k = pc.fit(advice.dataset, advice.options, cores=1), len(set(dataset.labels or ()))
    how = posterior, posterior.basis.band(), (), k, Runner(cores=1)
    seconds, found = timed(lambda: find_neighbours(*how))
    assert found.agreement
    sketching = timed(lambda: find_neighbours(*how, rough=True))[0]
    return found.agreement.summary_adjusted_rand, seconds, sketching


def _beside_aeon(python: str) -> Iterator[Row]:
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": ""}
    command = [python, "-W", "ignore", "-c", _AEON, *map(str, SETS)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=variables) as peer:
        compile_kernels(["neighbours"])
        index, seconds, sketching = np.mean([_graph_alone(path) for path in SETS], axis=0)
        theirs = json.loads(peer.communicate()[0])
    detail = f"{seconds:.2f} CPU seconds a set, and {sketching:.2f} with only two draws"
    yield Row("Neighbours on every set, K given", f"{index:.3f}", "", detail)
    for name, found in theirs.items():
        own_index, own_seconds = np.mean(found, axis=0)
        verdicts = (
            ("met" if met else "**missed**") for met in (index > own_index, seconds < own_seconds)
        )
        target = "a higher index: {}; less time: {}".format(*verdicts)
        yield Row(f"… {name}", f"{own_index:.3f}", target, f"{own_seconds:.2f} CPU seconds a set")


def run() -> Iterator[Row]:
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        both = zip(*pool.map(_both, SETS), strict=True)
        for (name, target), found in zip(TARGETS.items(), both, strict=True):
            indices = np.array([each.index_with_labels for each in found])
            halves = [f"{indices[own].mean():.3f} {half}" for half, own in HALVES.items()]
            linked = sum(each.method == "neighbours" for each in found)
            distinct = sum(each.structure == "groups" for each in found)
            detail = f"{', '.join(halves)}; neighbours for {linked}; `groups` for {distinct}"
            yield at_least(f"{len(SETS)} sets, {name}", [indices.mean()], target, "", detail)
        for name, own in zip(PAPER, pool.map(_of_the_paper, PAPER), strict=True):
            what = f"{name}, K {'given' if PAPER[name][0] else 'chosen'}"
            yield at_least(what, [own.index_with_labels], PAPER[name][1], "", own.method)
    if python := os.environ.get("PROJCLUST_AEON"):
        yield from _beside_aeon(python)
