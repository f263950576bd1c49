"""How often ``--auto`` is right, on cohorts whose truth is known and on labelled public data."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score

from benchmarks.common import DATA, Row
from harness.cohorts import (
    DIFFERENCE,
    DISCRETE_GROUPED,
    DISCRETE_UNGROUPED,
    GROUPED,
    ODDS_RATIO,
    UNGROUPED,
    Discrete,
    associations,
    automatic,
    cohort,
    discrete_cohort,
    two_outcomes,
)
from projclust_dash import ReadOptions, read_data
from projclust_dash.arrays import Floats
from projclust_dash.threads import available_cores

SEEDS = range(1000, 1020)  # none of these was looked at while the rules were tuned
LABELLED = (
    *("adherence", "cbf", "chinatown", "crop", "growth"),
    *("italy_power", "phoneme", "smooth_subspace", "trace", "yeast"),
)
KINDS: dict[bool, dict[str, Any]] = {
    True: GROUPED | DISCRETE_GROUPED,
    False: UNGROUPED | DISCRETE_UNGROUPED,
}
PLAIN_MEAN = 0.51  # of a plain mixture on 16 columns, chosen by BIC
PROBABILITY_BINS = (0.0, 0.7, 0.9, 0.99, 1.01)


class Trial(NamedTuple):
    k: int
    structure: str
    adjusted_rand: float  # against the truth
    oracle: float  # the same under the true parameters
    probability: Floats  # of each subject's cluster
    right: np.ndarray  # whether that is its class


def trial(grouped: bool, name: str, seed: int) -> Trial:
    kind = KINDS[grouped][name]
    truth = (discrete_cohort if isinstance(kind, Discrete) else cohort)(kind, seed)
    result = automatic(truth.table, cores=1)
    found = result.clustering.partition
    table = np.zeros((result.k, max(result.k, truth.classes.max() + 1)))
    np.add.at(table, (found, truth.classes), 1)
    class_of = linear_sum_assignment(table, maximize=True)[1]
    return Trial(
        result.k,
        result.structure,
        adjusted_rand_score(truth.classes, found),
        adjusted_rand_score(truth.classes, truth.oracle),
        result.clustering.probability,
        class_of[found] == truth.classes,
    )


def together(seed: int) -> tuple[int, float]:
    dataset, classes = two_outcomes(seed)
    result = automatic(dataset, cores=1)
    return result.k, adjusted_rand_score(classes, result.clustering.partition)


def labelled(name: str) -> tuple[int, int, str, float]:
    path = DATA / "labelled" / f"{name}.csv"
    subject, time, value, label = path.read_text().partition("\n")[0].split(",")
    dataset = read_data(path, ReadOptions(subject=(subject,), time=time, value=value, label=label))
    result = automatic(dataset, cores=1)
    assert result.agreement and dataset.labels
    index = result.agreement.summary_adjusted_rand
    return len(set(dataset.labels)), result.k, result.structure, index


def _met(target: str, met: object) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def _verdicts(trials: list[Trial]) -> str:
    counts = Counter(each.structure for each in trials)
    return ", ".join(f"{count} `{name}`" for name, count in counts.most_common())


def run() -> Iterator[Row]:
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:

        def trials(grouped: bool, name: str) -> list[Trial]:
            return list(pool.map(trial, *zip(*((grouped, name, s) for s in SEEDS), strict=True)))

        everything: dict[bool, list[Trial]] = {False: [], True: []}  # by whether it is discrete
        for name, kind in KINDS[True].items():
            everything[name in DISCRETE_GROUPED] += (found := trials(True, name))
            right = sum(each.k == len(kind.curves) for each in found)
            index, oracle = np.mean([(each.adjusted_rand, each.oracle) for each in found], axis=0)
            yield Row(
                name,
                f"true K in {right} of {len(found)}; index {index:.2f} against {oracle:.2f}",
                _met("9 in 10, within 0.05", right >= 0.9 * len(found) and oracle - index <= 0.05),
                _verdicts(found),
            )
        for name in KINDS[False]:
            found = trials(False, name)
            false = sum(each.structure == "groups" for each in found)
            target = _met("1 in 20", false <= len(found) / 20)
            what = f"One population: {name[0].lower()}{name[1:]}"
            yield Row(what, f"`groups` in {false} of {len(found)}", target, _verdicts(found))
        for discrete, found in everything.items():
            rows = _calibration([each for each in found if each.k > 1])
            yield from (row._replace(what=row.what + ", discrete" * discrete) for row in rows)
        ks, scores = np.array(list(pool.map(together, SEEDS))).T
        result = f"true K in {np.sum(ks == 4)} of {len(ks)}; index {scores.mean():.2f}"
        yield Row("Two outcomes, four classes", result, _met("9 in 10", np.mean(ks == 4) >= 0.9))

        yield from _coverage(np.array(list(pool.map(associations, range(1000, 1200)))))

        indices: list[float] = []
        for name, (classes, k, structure, index) in zip(
            LABELLED, pool.map(labelled, LABELLED), strict=True
        ):
            indices.append(index)
            yield Row(f"{name} ({classes} classes)", f"{index:.2f}", "", f"K = {k}, `{structure}`")
        mean = np.mean(indices)
        yield Row("Mean of the ten", f"{mean:.2f}", _met(f"> {PLAIN_MEAN}", mean > PLAIN_MEAN))


def _calibration(trials: list[Trial]) -> Iterator[Row]:
    probability = np.concatenate([each.probability for each in trials])
    right = np.concatenate([each.right for each in trials])
    for low, high in pairwise(PROBABILITY_BINS):
        inside = (probability >= low) & (probability < high)
        said, seen = probability[inside].mean(), right[inside].mean()
        yield Row(
            f"Given a probability of {low:g} to {min(high, 1):g}",
            f"right {seen:.3f} of the time, for {said:.3f}",
            _met("within 0.05", abs(said - seen) <= 0.05),
            f"{inside.sum():,} subjects",
        )


def _coverage(found: Floats) -> Iterator[Row]:
    """From what ``associations`` gave for each cohort."""
    for row, (name, truth) in enumerate(
        {"odds ratio": ODDS_RATIO, "difference": DIFFERENCE}.items()
    ):
        estimate, lower, upper = found[:, row].T
        covered = np.mean((lower < truth) & (truth < upper))
        naive = f"; {np.median(found[:, 2, 0]):.2f} if clusters are taken as known" * row
        yield Row(
            f"A true {name} of {truth:g}",
            f"median {np.nanmedian(estimate):.2f}; 95% intervals cover {covered:.1%}",
            _met("92% to 98%", 0.92 <= covered <= 0.98),
            f"{len(found)} cohorts of two overlapping classes{naive}",
        )
