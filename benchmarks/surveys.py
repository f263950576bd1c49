"""Codes for missing that nobody named, and the number of classes under sampling weights."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context

import numpy as np

import projclust_dash as pc
from benchmarks.common import Row
from harness.cohorts import GROUPED, UNGROUPED, clustered, cohort
from harness.surveys import SCALES, coded_scale
from projclust_dash.data.codes import codes_apart
from projclust_dash.numerics.threads import available_cores

SEEDS, SIZES = range(1000, 1040), (100, 1000, 10_000)


def codes() -> Iterator[Row]:
    for share in (0, 0.05):
        wrong = dict.fromkeys(SCALES, 0)
        for name, seed, n in product(SCALES, SEEDS, SIZES):
            values, truth = coded_scale(name, seed, n, share)
            wrong[name] += set(codes_apart(values, np.arange(n) // 4)) != truth
        total = len(SCALES) * len(SEEDS) * len(SIZES)
        detail = "; ".join(f"{name} {count}" for name, count in wrong.items() if count)
        yield Row(
            f"Scales with {share:.0%} codes",
            f"right in {total - sum(wrong.values())} of {total}",
            "",
            detail,
        )


def weighted_k(name: str, seed: int) -> int:
    table = cohort((GROUPED | UNGROUPED)[name], seed).table
    subjects = table.iloc[:, 0].factorize()[0]
    table["w"] = np.random.default_rng(seed).lognormal(0, 0.8, subjects.max() + 1)[subjects]
    advice = pc.recommend(pc.read_data(table, pc.ReadOptions(weight="w")), quick=True)
    return clustered(pc.fit(advice.dataset, advice.options, cores=1)).k


def run() -> Iterator[Row]:
    yield from codes()
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        for name, k in (("Normal", 1), ("Two classes that overlap", 2)):
            found = list(pool.map(partial(weighted_k, name), SEEDS))
            yield Row(
                f"{name}, weighted",
                f"K = {k} in {found.count(k)} of {len(found)}",
                "",
                str(np.bincount(found)),
            )
