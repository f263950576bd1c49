"""Simulated curves whose timing varies: what each likeness finds, and what a graph costs."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context

import numpy as np

import projclust_dash as pc
from benchmarks.common import (
    Cost,
    Row,
    at_most,
    crop_posterior,
    fresh_processes,
    measured,
    ratios,
    timed,
)
from harness.dense import GROUPED, UNGROUPED, curves
from projclust_dash.clustering.warming import compile_kernels
from projclust_dash.numerics.threads import available_cores

SEEDS = range(1000, 1020)  # none of which was looked at while the rules were tuned
GROUPED_SEEDS, MISSING = SEEDS[:5], (0.0, 0.2)
SUBJECTS = (10_000, 100_000)
CROP_BANDS = ("0-30", "0-3", "4-10", "11-30", "2-20")


def _fit(dataset: pc.Dataset, method: str | None) -> tuple[pc.Posterior, str]:
    advice = pc.recommend(dataset, quick=True, method=method)
    return pc.fit(advice.dataset, advice.options, cores=1), advice.method


def _grouped(name: str, missing: float, seed: int) -> tuple[float, bool]:
    """The index under the matching likeness with K chosen, and whether they are called distinct."""
    likeness, makers = GROUPED[name]
    posterior = _fit(curves(makers, seed, missing=missing), "neighbours")[0]
    result = pc.cluster(posterior, likeness=likeness, cores=1)
    assert result.agreement
    return result.agreement.summary_adjusted_rand, result.structure == "groups"


def _ungrouped(name: str, seed: int) -> list[bool]:
    """Whether one population is called distinct groups by --auto, the mixture and each graph."""
    dataset = curves((UNGROUPED[name],), seed, missing=MISSING[seed % 2])
    posterior, method = _fit(dataset, None)
    results = [pc.cluster(posterior, method=method, cores=1)]
    results.append(pc.cluster(_fit(dataset, "groups")[0], method="groups", cores=1))
    results += [pc.cluster(posterior, likeness=each, cores=1) for each in ("shape", "rhythm")]
    return [each.structure == "groups" for each in results]


def _cost(n: int) -> Cost:
    compile_kernels(["neighbours", "groups", "curves"])
    dataset = curves(next(iter(GROUPED.values()))[1], 0, n, length=48)
    posterior = pc.fit(dataset, pc.ModelOptions(size=21, mean="curve", quick=True))
    return measured(lambda: pc.cluster(posterior, None, 3, method="neighbours"))[0]


def _new_bands() -> Row:
    posterior, seconds = crop_posterior("grid"), dict[str, list[float]]()
    for band, method in product(("1-30", *CROP_BANDS), ("neighbours", "projection")):
        spent = timed(partial(pc.cluster, posterior, band, 5, method=method))[0]
        seconds.setdefault(method, []).append(spent)
    ours, theirs = (each[1:] for each in seconds.values())  # the first loads the kernels
    detail = f"{np.median(ours):.2f} and {np.median(theirs):.2f} CPU seconds"
    return at_most(
        "A new band of crop, against the projection", ratios(ours, theirs), 1.5, "×", detail
    )


def run() -> Iterator[Row]:
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        for name, missing in product(GROUPED, MISSING):
            found = np.array(list(pool.map(partial(_grouped, name, missing), GROUPED_SEEDS)))
            index, what = (
                found[:, 0].mean(),
                f"{name}, by {GROUPED[name][0]}, {missing:.0%} missing",
            )
            least, distinct = found[:, 0].min(), found[:, 1].sum()
            detail = f"least {least:.2f}; distinct in {distinct:.0f} of {len(found)}"
            yield Row(
                what, f"{index:.2f}", f"> 0.9: {'met' if index > 0.9 else '**missed**'}", detail
            )
        for name in UNGROUPED:
            counts = np.sum(list(pool.map(partial(_ungrouped, name), SEEDS)), axis=0)
            result = "`groups` in {} by `--auto`, {} by the mixture, {} by shape, {} by rhythm"
            target = f"1 in 20: {'met' if counts.max() <= len(SEEDS) / 20 else '**missed**'}"
            yield Row(name, result.format(*counts), target, f"{len(SEEDS)} populations")
    yield _new_bands()
    with fresh_processes(1) as fresh:
        small, large = fresh.map(_cost, SUBJECTS)
    what = f"{SUBJECTS[1]:,} subjects against {SUBJECTS[0]:,}"
    detail = f"{large.seconds:.0f} and {small.seconds:.1f} CPU seconds"
    yield at_most(f"{what}: time", [large.seconds / small.seconds], 12, "×", detail)
    detail = f"{large.rise:.0f} and {small.rise:.0f} MB"
    yield at_most(f"{what}: memory", [large.rise / small.rise], 12, "×", detail)
