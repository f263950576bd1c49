"""How often ``--auto`` is right, on cohorts whose truth is known and on labelled public data."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from itertools import pairwise, product
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score

from benchmarks import intervals, lcmm
from benchmarks.common import DATA, Row
from benchmarks.dense import Found, automatic
from harness.cohorts import (
    DISCRETE_GROUPED,
    DISCRETE_UNGROUPED,
    GROUPED,
    HARD,
    UNGROUPED,
    Cohort,
    Discrete,
    clustered,
    cohort,
    discrete_cohort,
    quick_result,
    recommended_fit,
    two_outcomes,
)
from harness.dense import labelled_set
from harness.scores import SCORES_GROUPED, SCORES_UNGROUPED, curves_under_dropout
from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.bootstrap import p_value
from projclust_dash.numerics.threads import available_cores

SEEDS = range(1000, 1020)  # none of these was looked at while the rules were tuned
LABELLED = (
    *("adherence", "cbf", "chinatown", "crop", "growth"),
    *("italy_power", "phoneme", "smooth_subspace", "trace", "yeast"),
)
KINDS: dict[bool, dict[str, Any]] = {
    True: GROUPED | HARD | DISCRETE_GROUPED,
    False: UNGROUPED | DISCRETE_UNGROUPED,
}
CURVE_KINDS = (
    "A score from 0 to 30, a third at 30",
    "Answers from 1 to 5",
    "Zero-inflated Poisson counts",
    "Costs, half of them 0",
)
NULL_SEEDS = range(1000, 1300)
PROBABILITY_BINS = (0.0, 0.7, 0.9, 0.99, 1.01)


class Trial(NamedTuple):
    k: int
    plain_k: int  # by lcmm's rule: the least BIC among normal classes with a common covariance
    structure: str
    adjusted_rand: float  # against the truth
    oracle: float  # the same under the true parameters
    probability: Floats  # of each subject's cluster
    right: np.ndarray  # whether that is its class
    family: str


def trial(grouped: bool, name: str, seed: int) -> Trial:
    kind = KINDS[grouped][name]
    return judged((discrete_cohort if isinstance(kind, Discrete) else cohort)(kind, seed))


def score_trial(grouped: bool, name: str, n: int, seed: int) -> Trial:
    return judged(discrete_cohort((SCORES_GROUPED if grouped else SCORES_UNGROUPED)[name], seed, n))


def judged(truth: Cohort) -> Trial:
    result = quick_result(truth.table)
    found, fits = result.clustering.partition, result.support.table.fits
    plain = (fit for fit in fits if fit.effects == "normal" and not fit.shape.own)
    table = np.zeros((result.k, max(result.k, truth.classes.max() + 1)))
    np.add.at(table, (found, truth.classes), 1)
    class_of = linear_sum_assignment(table, maximize=True)[1]
    return Trial(
        result.k,
        min(plain, key=lambda fit: fit.bic).k,
        result.structure,
        adjusted_rand_score(truth.classes, found),
        adjusted_rand_score(truth.classes, truth.oracle),
        result.clustering.probability,
        class_of[found] == truth.classes,
        result.posterior.design.family.name,
    )


def together(seed: int) -> tuple[int, float]:
    dataset, classes = two_outcomes(seed)
    result = quick_result(dataset)
    return result.k, adjusted_rand_score(classes, result.clustering.partition)


def null_p_value(seed: int) -> float:
    """Of two classes against one, in one normal population of 150."""
    table = cohort(UNGROUPED["Normal"], seed, 150).table
    posterior = recommended_fit(table, log=False, basis="polynomial", size=2, time_scale="linear")
    return p_value(
        posterior, clustered(posterior, 2, covariance="common").clustering.solution, 2, cores=1
    )


def labelled(name: str) -> tuple[int, Found]:
    dataset = labelled_set(DATA / "labelled" / f"{name}.csv")
    return len(set(dataset.labels or ())), automatic(dataset, given=False)


def _met(target: str, met: object) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def _verdicts(trials: list[Trial]) -> str:
    counts = Counter(each.structure for each in trials)
    return ", ".join(f"{count} `{name}`" for name, count in counts.most_common())


def run() -> Iterator[Row]:
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        for section in (
            with_classes,
            one_population,
            scores,
            scores_of_one_population,
            score_curves,
            labelled_sets,
            bootstrap_test,
        ):
            yield from section(pool)
    yield from intervals.run()
    yield from lcmm.run()


def _trials(pool: Executor, grouped: bool, name: str) -> list[Trial]:
    return list(pool.map(partial(trial, grouped, name), SEEDS))


def with_classes(pool: Executor) -> Iterator[Row]:
    everything: dict[bool, list[Trial]] = {False: [], True: []}  # by whether it is discrete
    for name, kind in KINDS[True].items():
        found = _trials(pool, True, name)
        if name not in HARD:
            everything[name in DISCRETE_GROUPED] += found
        right, plain = (np.array([each[:2] for each in found]) == len(kind.curves)).sum(0)
        index, oracle = np.mean([(each.adjusted_rand, each.oracle) for each in found], axis=0)
        yield Row(
            name,
            f"true K in {right} of {len(found)}; index {index:.2f} against {oracle:.2f}",
            _met(f"as often as by plain BIC, {plain}", right >= plain),
            _verdicts(found),
        )
    for discrete, found in everything.items():
        for row in _calibration([each for each in found if each.k > 1]):
            yield row._replace(what=f"{row.what}, discrete") if discrete else row
    ks, indices = np.array(list(pool.map(together, SEEDS))).T
    result = f"true K in {np.sum(ks == 4)} of {len(ks)}; index {indices.mean():.2f}"
    yield Row("Two outcomes, four classes", result, _met("9 in 10", np.mean(ks == 4) >= 0.9))


def one_population(pool: Executor) -> Iterator[Row]:
    for name in KINDS[False]:
        found = _trials(pool, False, name)
        false = sum(each.structure == "groups" for each in found)
        one, plain = (np.array([each[:2] for each in found]) == 1).sum(0)
        yield Row(
            f"One population: {name[0].lower()}{name[1:]}",
            f"`groups` in {false} of {len(found)}; K = 1 in {one}, and by plain BIC in {plain}",
            _met("1 in 20", false <= len(found) / 20 and (name != "Normal" or one >= 19)),
            _verdicts(found),
        )


def _families(trials: list[Trial], true: str) -> str:
    return f"{true} chosen in {sum(each.family == true for each in trials)}"


def scores(pool: Executor) -> Iterator[Row]:
    for name, kind in SCORES_GROUPED.items():
        found = list(pool.map(partial(score_trial, True, name, 300), SEEDS))
        right = sum(each.k == len(kind.curves) for each in found)
        index, oracle = np.mean([(each.adjusted_rand, each.oracle) for each in found], axis=0)
        yield Row(
            name,
            f"true K in {right} of {len(found)}; index {index:.2f} against {oracle:.2f}",
            _met("18, and within 0.04", right >= 18 and index >= oracle - 0.04),
            f"{_families(found, kind.family)}; {_verdicts(found)}",
        )


def scores_of_one_population(pool: Executor) -> Iterator[Row]:
    for n, (name, kind) in product((300, 1000), SCORES_UNGROUPED.items()):
        found = list(pool.map(partial(score_trial, False, name, n), SEEDS))
        false = sum(each.structure == "groups" for each in found)
        one = sum(each.k == 1 for each in found)
        yield Row(
            f"One population of {n:,}: {name[0].lower()}{name[1:]}",
            f"K = 1 in {one} of {len(found)}; `groups` in {false}",
            _met("18, and at most 1", one >= 18 and false <= 1),
            _families(found, kind.family),
        )


def score_curves(pool: Executor) -> Iterator[Row]:
    for name in CURVE_KINDS:
        found = np.concatenate(
            list(pool.map(partial(curves_under_dropout, name), range(1000, 1040)))
        )
        truth, mean, lower, upper, stayed = found.T
        covered = np.mean((lower <= truth) & (truth <= upper))
        ours, plain = (abs(np.nanmean(each - truth) / truth.mean()) for each in (mean, stayed))
        yield Row(
            f"Curves under dropout: {name[0].lower()}{name[1:]}",
            f"95% intervals cover {covered:.1%}; bias {ours:.1%}",
            _met("92% to 98%", 0.92 <= covered <= 0.98),
            f"the mean of those who stay is out by {plain:.1%}",
        )


def bootstrap_test(pool: Executor) -> Iterator[Row]:
    rejected = np.mean(np.array(list(pool.map(null_p_value, NULL_SEEDS))) <= 0.05)
    target = _met("3% to 8%", 0.03 <= rejected <= 0.08)
    yield Row("The bootstrap test", f"rejects {rejected:.1%}", target, f"{len(NULL_SEEDS)} nulls")


def labelled_sets(pool: Executor) -> Iterator[Row]:
    indices: list[float] = []
    for name, (classes, found) in zip(LABELLED, pool.map(labelled, LABELLED), strict=True):
        indices.append(found.index_with_labels)
        detail = f"K = {found.k} by {found.method}, `{found.structure}`"
        yield Row(f"{name} ({classes} labels)", f"{indices[-1]:.2f}", "", detail)
    mean = np.mean(indices)
    yield Row("Mean of the ten", f"{mean:.2f}")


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
