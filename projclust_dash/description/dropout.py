"""What predicts leaving the study, and whether a joint model changes the classes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from projclust_dash.clustering import Result, Runner
from projclust_dash.clustering.mixtures.support import find_support
from projclust_dash.clustering.mixtures.wording import classes
from projclust_dash.clustering.scores import contingency
from projclust_dash.data import Dataset
from projclust_dash.data.events import MISSED_VISIT, Events
from projclust_dash.description.curves import ClusterCurve, cluster_curves
from projclust_dash.description.predictors import Term, independent, regression
from projclust_dash.description.uncertainty import ratio_row

FEWEST_LEAVERS = (10, 0.05)  # a count and a share, under which leaving is not described
MOST_VISITS = 100_000  # a random sample stands for more
LITTLE = (0.05, 0.2)  # a share of subjects who change class, and SDs by which a curve moves
UNEQUAL_LEAVING = (
    "The classes differ in how soon their values stop. Their shares, curves and comparisons then "
    "lean towards those who stayed, and their intervals can miss. A joint model allows for that."
)
_UNBOUNDED = 36  # a variance of log odds


def is_worth_describing(left: Events) -> bool:
    return bool(left.happened.sum() >= max(FEWEST_LEAVERS[0], FEWEST_LEAVERS[1] * len(left.known)))


def leaving_odds(dataset: Dataset, left: Events, terms: Sequence[Term]) -> list[tuple[Any, ...]]:
    """Rows of predictor, level, odds ratio, its interval and its p-value.

    It is a logistic regression, over visits, of whether each is the last before leaving. It allows
    for the time since the first.
    """
    owners, is_first = dataset.owners, np.diff(dataset.owners, prepend=-1) > 0
    since = dataset.times - dataset.spans[owners, 0]
    last = np.diff(owners, append=-1) != 0
    gap = np.median(np.diff(dataset.times)[~is_first[1:]]) if (~is_first).any() else 0.0
    leaves = last & (left.happened[owners] > 0)
    could = leaves | (since <= since[leaves].max(initial=0) + (1 - MISSED_VISIT) * gap) & ~last
    values, name = dataset.shown_values, dataset.shown_name
    change = np.where(is_first, 0.0, np.diff(values, prepend=0.0))
    own = {f"Latest {name}": values, "Change since the visit before": change}
    every = [
        Term("", "", since, float(since.std()) or 1.0),
        *(Term(words, "", each, float(each.std()) or 1.0) for words, each in own.items()),
        *(term._replace(values=term.values[owners]) for term in terms),
    ]
    could &= np.isfinite(sum(term.values for term in every))
    could &= np.random.default_rng(0).random(len(could)) < MOST_VISITS / len(could)
    every, x = independent(every, could, [])
    if not 0 < leaves[could].sum() < could.sum():
        return []
    weights = None if dataset.weights is None else dataset.weights[owners[could]]
    likelihood, start = np.eye(2)[1 * leaves[could]], np.zeros((x.shape[1], 1))
    logs, covariance = regression(x, likelihood, start, weights, owners[could])
    variances = np.where(np.diag(covariance) < _UNBOUNDED, np.diag(covariance), np.nan)
    return [
        (term.predictor, term.level, *ratio_row(log + 0 * variance, variance, term.unit))
        for term, log, variance in zip(every, logs[1:, 0], variances[1:], strict=True)
        if term.predictor
    ]


def change_words(result: Result, curves: list[ClusterCurve]) -> str:
    """Set a joint model's classes beside those of the values alone, at the same K."""
    if result.events is None:
        return ""
    options = replace(result.support.table.options, joint=None)
    support = find_support(result.posterior, result.band, options=options)
    task = result.task()._replace(support=lambda: support)
    alone = result.way.wanted_k(task._replace(choice="auto"))
    task = task._replace(choice="auto" if alone == result.k else result.k)
    plain = replace(
        result, clustering=result.way.cluster(task, Runner(), True), known_support=support
    )
    partitions = result.clustering.partition, plain.clustering.partition
    counts = contingency(*partitions, (result.k, plain.k))
    rows, columns = linear_sum_assignment(counts, maximize=True)
    moved, match = (
        1 - counts[rows, columns].sum() / counts.sum(),
        dict(zip(rows, columns, strict=True)),
    )
    others, shift = {(each.outcome, each.cluster): each for each in cluster_curves(plain)}, 0.0
    for curve in curves:
        if other := others.get((curve.outcome, match.get(curve.cluster, -1))):
            dataset = curve.outcome.dataset
            _, mine, theirs = np.intersect1d(curve.times, other.times, return_indices=True)
            pair = np.array([curve.mean[mine], other.mean[theirs]])
            apart = np.ptp(np.log(pair) if dataset.logged else pair, axis=0).max(initial=0)
            shift = max(shift, apart / dataset.shown_values.std())
    same = (
        (alone == result.k or result.choice != "auto") and moved < LITTLE[0] and shift < LITTLE[1]
    )
    event = "the event" if result.events.columns.time else "leaving"
    chosen = f"also gives {classes(alone)}" if alone == result.k else f"gives {classes(alone)}"
    return (
        f"Allowing for {event} {'hardly changes' if same else 'changes'} the classes and their "
        f"curves. Without it, BIC {chosen}. At K = {result.k}, {moved:.0%} of the subjects are "
        f"then in another class, and the curves move by up to {shift:.2f} standard deviations of "
        "the values."
    )
