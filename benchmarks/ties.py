"""Events as studies record them: leaving from a few waves, and times that are rounded."""

from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

import projclust_dash as pc
from benchmarks.common import Row
from harness.cohorts import clustered, recommended_fit
from harness.events import READING, Effects, event_cohort, rounded_up, two_clusters
from harness.schedules import SCHEDULES, attended, random_leaving
from projclust_dash.data.events import EventColumns
from projclust_dash.data.leaving import LEAVING, leaving
from projclust_dash.numerics.threads import available_cores

SEEDS = range(2000, 2200)
FEW_SEEDS = SEEDS[:20]
DEATH = EventColumns("end", "died")


def _verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def classes_under_leaving(waves: int, seed: int) -> int:
    posterior = recommended_fit(pc.read_data(random_leaving(waves, seed), READING))
    return clustered(posterior, method="classes", joint=EventColumns()).k


def hazard_ratios(values: int, seed: int) -> np.ndarray:
    """The estimate and its interval, with and then without a joint model."""
    found = []
    for joint in (DEATH, None):
        table, classes = event_cohort(seed, stop=bool(joint))
        result = two_clusters(rounded_up(table, values), joint=joint)
        flat = 1 if np.mean(result.clustering.partition == classes) > 0.5 else 2
        ratios = pc.describe(result, survival=DEATH[:2], reference=flat).hazard_ratios()
        found.append(ratios.iloc[0, 1:4].to_numpy(float))
    return np.array(found)


def count_errors(name: str, share: float) -> list[float]:
    """The share who are said to leave, less the share who did, wherever a count is given."""
    errors = []
    for seed in FEW_SEEDS:
        table, left = attended(SCHEDULES[name], share, seed)
        if (found := leaving(pc.read_data(table, READING))).words == LEAVING:
            errors.append(found.happened.mean() - left.mean())
    return errors


def who_left(pool: Executor) -> Iterator[Row]:
    for share in (0, 0.2, 0.5):
        every = dict(
            zip(SCHEDULES, pool.map(partial(count_errors, share=share), SCHEDULES), strict=True)
        )
        errors = np.abs(np.concatenate(list(every.values())))
        wrong = {name: int(np.sum(np.abs(own) >= 0.05)) for name, own in every.items()}
        detail = "; ".join(
            f"{name}: {wrong[name]} wrong, {len(FEW_SEEDS) - len(own)} with no count"
            for name, own in every.items()
            if wrong[name] or len(own) < len(FEW_SEEDS)
        )
        result = f"{np.sum(errors < 0.05)} of {len(errors)} counts within 5 points"
        target = f"all: {_verdict(errors.max() < 0.05)}"
        yield Row(f"Who left, where {share:.0%} did", result, target, detail)


def run() -> Iterator[Row]:
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        yield from who_left(pool)
        for waves in (3, 4, 6):
            ones = list(pool.map(partial(classes_under_leaving, waves), FEW_SEEDS)).count(1)
            what = f"Joint model, random leaving from {waves} waves"
            yield Row(what, f"K = 1 in {ones} of 20", f"19: {_verdict(ones >= 19)}")
        for values in (3, 6, 12):
            found = np.array(list(pool.map(partial(hazard_ratios, values), SEEDS, chunksize=5)))
            for way, (estimate, lower, upper) in zip(
                ("Joint", "Two-step"), found.transpose(1, 2, 0), strict=True
            ):
                truth = Effects().hazard_ratio
                cover = np.mean((lower <= truth) & (truth <= upper))
                yield Row(
                    f"{way} hazard ratio, times rounded to {values} values",
                    f"cover {cover:.1%}",
                    f"92% to 98%: {_verdict(0.92 <= cover <= 0.98)}",
                    f"median {np.nanmedian(estimate):.2f}, for a truth of {truth:g}",
                )
