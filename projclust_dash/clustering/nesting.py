"""Subjects who are nested in parents, such as lesions in patients, and so are not independent."""

import numpy as np

from projclust_dash.arrays import Floats, Ints

_DIRECTIONS = 3  # of most variation, in which the design effect is looked for


def by_parent(scores: Floats, parents: Ints | None) -> Floats:
    """The rows of a sandwich variance: each subject's, or where they are nested, each parent's sum.

    The sums are scaled for the degree of freedom that their mean takes.
    """
    if parents is None:
        return scores
    present, parents = np.unique(parents, return_inverse=True)
    sums = np.zeros((len(present), *scores.shape[1:]))
    np.add.at(sums, parents, scores)
    return sums * np.sqrt(len(present) / max(len(present) - 1, 1))


def random_weights(rng: np.random.Generator, n: int, parents: Ints | None) -> Floats:
    """Dirichlet(1) weights with a mean of 1. The subjects of one parent share theirs."""
    if parents is None:
        return rng.dirichlet(np.ones(n)) * n
    weights = rng.exponential(size=parents.max() + 1)[parents]
    return weights / weights.mean()


def design_effect(points: Floats, weights: Floats, parents: Ints | None) -> float:
    """How many nested subjects say only as much as one independent subject would.

    It is the variance of the points' mean over what independent subjects would give, in the
    direction where that is greatest. False classes would lie along that direction.
    """
    if parents is None:
        return 1.0
    scores = (points - np.average(points, 0, weights)) * weights[:, None]
    leading = np.linalg.svd(scores, full_matrices=False)[0][:, :_DIRECTIONS]
    found, sizes = np.linalg.norm(by_parent(leading, parents), 2) ** 2, np.bincount(parents)
    return float(np.clip(found, 1, sizes @ sizes / len(parents)))


def count_of(members: np.ndarray, parents: Ints | None, size: float) -> float:
    """What a cluster's degrees of freedom follow from: its size, or its parents if fewer."""
    return size if parents is None else min(size, len(np.unique(parents[members])))
