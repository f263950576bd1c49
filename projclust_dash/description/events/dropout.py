"""What predicts leaving the study, and whether a joint model changes the classes."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from projclust_dash.clustering import Result
from projclust_dash.clustering.classes import without_event
from projclust_dash.clustering.scores import contingency
from projclust_dash.clustering.terms import Term, independent
from projclust_dash.data import Dataset
from projclust_dash.data.events import Events
from projclust_dash.description.associations.predictors import regression, term_ratios
from projclust_dash.description.curves import cluster_curves
from projclust_dash.description.events.hazards import Cox
from projclust_dash.description.uncertainty import Memberships, chi_squared_test
from projclust_dash.findings.associations import Associated, Test
from projclust_dash.findings.described import ClusterCurve
from projclust_dash.findings.quantities import Note

FEWEST_LEAVERS, LEAST_SHARE = 10, 0.05  # a count and a share, under which leaving is not described
MOST_VISITS = 100_000  # a random sample stands for more
# A joint model hardly changes the classes if under this share of the subjects change class, and no
# curve moves by this many standard deviations of the values.
FEW_MOVED, SMALL_SHIFT = 0.05, 0.2


def is_worth_describing(left: Events) -> bool:
    return bool(left.happened.sum() >= max(FEWEST_LEAVERS, LEAST_SHARE * len(left.known)))


def leaving_odds(dataset: Dataset, left: Events, terms: Sequence[Term]) -> Associated:
    """The odds ratios of leaving, for these terms and for the subject's own latest values.

    It is a logistic regression, over visits, of whether each is the last before leaving. It allows
    for the time since the first.
    """
    owners, is_first = dataset.owners, np.diff(dataset.owners, prepend=-1) > 0
    since = dataset.times - dataset.spans[owners, 0]
    last = np.diff(owners, append=-1) != 0
    gap = np.median(np.diff(dataset.times)[~is_first[1:]]) if (~is_first).any() else 0.0
    leaves = last & (left.happened[owners] > 0)
    could = leaves | (since <= since[leaves].max(initial=0) + gap / 4) & ~last
    values, scale = dataset.shown_values, " on the log scale" if dataset.logged else ""
    change = np.where(is_first, 0.0, np.diff(values, prepend=0.0))
    own = [  # each one's name in a file, its words in a sentence, and its values
        (f"Latest {dataset.shown_name}", "latest measurement", values),
        ("Change since the visit before", "change since the previous measurement", change),
    ]
    every = [
        Term("", "", since, float(since.std()) or 1.0),
        *(
            Term(name, "", each, float(each.std()) or 1.0, words + scale)
            for name, words, each in own
        ),
        *(term._replace(values=term.values[owners]) for term in terms),
    ]
    could &= np.isfinite(sum(term.values for term in every))
    could &= np.random.default_rng(0).random(len(could)) < MOST_VISITS / len(could)
    every, x = independent(every, could, [])
    found = Associated(tuple(dict.fromkeys(term.predictor for term in terms)))
    if not 0 < leaves[could].sum() < could.sum():
        return found
    weights = None if dataset.weights is None else dataset.weights[owners[could]]
    if dataset.parents is not None:
        weights, owners = np.ones(len(x)) if weights is None else weights, dataset.parents[owners]
    likelihood, start = np.eye(2)[1 * leaves[could]], np.zeros((x.shape[1], 1))
    logs, covariance = regression(x, likelihood, start, weights, owners[could])
    for term, log, variance in zip(every, logs[1:], np.diag(covariance)[1:], strict=True):
        if term.predictor:
            (row,) = term_ratios(term, [0], log, np.array([variance]), found.notes)
            found.contrasts.append(row)
            if np.isnan(row.estimate.value):
                found.notes.append(Note.of("settles_leaving", term=term.key))
    return found


def stopping_test(memberships: Memberships, stopping: Events) -> Test | None:
    """Test whether the clusters differ in how soon their values stop, if enough of them do."""
    known, k = stopping.known, memberships.central.shape[1]
    if k == 1 or not is_worth_describing(stopping):
        return None
    fit = Cox.of(stopping.take(known), *memberships.among(known)).fit(memberships.central[known])
    return chi_squared_test("leaving", stopping.words, fit.chi_squared, k - 1)


def joint_change(result: Result, curves: list[ClusterCurve]) -> Note | None:
    """Set a joint model's classes beside those of the values alone, at the same K."""
    if result.events is None:
        return None
    plain, alone = without_event(result)
    partitions = result.clustering.partition, plain.clustering.partition
    counts = contingency(*partitions, (result.k, plain.k))
    rows, columns = linear_sum_assignment(counts, maximize=True)
    moved = 1 - counts[rows, columns].sum() / counts.sum()
    match = dict(zip(rows, columns, strict=True))
    others, shift = {(each.outcome, each.cluster): each for each in cluster_curves(plain)}, 0.0
    for curve in curves:
        if other := others.get((curve.outcome, match.get(curve.cluster, -1))):
            _, mine, theirs = np.intersect1d(curve.times, other.times, return_indices=True)
            apart = np.abs(curve.on_axis[0, mine] - other.on_axis[0, theirs]).max(initial=0)
            shift = max(shift, apart / curve.outcome.dataset.shown_values.std())
    little = (
        (alone == result.k or result.choice != "auto") and moved < FEW_MOVED and shift < SMALL_SHIFT
    )
    event = "the event" if result.events.columns.time else result.events.words
    return Note.of(
        "joint_change",
        event=event,
        little=little,
        k=result.k,
        alone=alone,
        moved=moved,
        shift=shift,
    )
