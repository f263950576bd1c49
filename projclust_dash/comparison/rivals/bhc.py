"""BHC: Bayesian hierarchical clustering (Heller and Ghahramani 2005; Savage et al. 2009).

The two trees most likely to be one cluster, under a Dirichlet process, are joined until one is
left. A cluster has a normal distribution at each time, with a normal-gamma prior whose scale is
chosen by the whole tree's marginal likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from projclust_dash.arrays import Floats
from projclust_dash.comparison.series import Found, Series, standardised

CONCENTRATION = 0.001  # as in Savage et al.
SHAPE = 2.0  # of the gamma prior on a precision; the least whole one that gives a mean variance
_SHARES = (0.03, 0.1, 0.3, 0.9)  # of the variance that is expected within clusters


class Merge(NamedTuple):
    """Two trees are joined. Each is known by the position of one of its subjects."""

    kept: int  # by which the joined tree is known
    joined: int
    log_odds: float  # that their subjects are one cluster


class Tree(NamedTuple):
    merges: list[Merge]  # in the order in which they were made
    log_evidence: float


def cluster(series: Series, k: int) -> Found:
    """Cut the best tree at K. Its own K comes of undoing, from the top, each unlikely merge."""
    curves = standardised(series.curves)
    tree = max((grow(curves, share) for share in _SHARES), key=lambda tree: tree.log_evidence)
    partition, pieces = np.arange(len(curves)), np.ones(len(curves), int)
    for step, (kept, joined, odds) in enumerate(tree.merges):
        pieces[kept] = 1 if odds > 0 else pieces[kept] + pieces[joined]
        if step < len(curves) - k:
            partition[partition == joined] = kept
    return Found(partition, int(pieces[tree.merges[-1].kept]))


def log_marginal(counts: Floats, sums: Floats, squares: Floats, share: float) -> Floats:
    """Each cluster's log marginal likelihood, from its size, (m,), and its sums, (m, times)."""
    weight, rate, times = share / (1 - share), share * (SHAPE - 1), sums.shape[1]
    shape = SHAPE + counts / 2
    rates = rate + (squares - sums**2 / (weight + counts[:, None])) / 2
    each = gammaln(shape) - gammaln(SHAPE) + SHAPE * np.log(rate) - counts / 2 * np.log(2 * np.pi)
    each += np.log(weight / (weight + counts)) / 2
    return np.asarray(times * each - shape * np.log(rates).sum(axis=1))


def grow(curves: Floats, share: float) -> Tree:
    """Join the subjects into one tree, expecting this share of the variance within clusters."""
    n = len(curves)
    counts, sums, squares = np.ones(n), curves.copy(), curves**2
    # In Heller and Ghahramani's notation, these are the logarithms of d and of d p(D | T).
    log_d = np.full(n, np.log(CONCENTRATION))
    log_tree = log_d + log_marginal(counts, sums, squares, share)
    odds, alive, merges = np.full((n, n), -np.inf), np.ones(n, bool), []

    def score(i: int, others: np.ndarray) -> None:
        sizes = counts[i] + counts[others]
        one = log_marginal(sizes, sums[i] + sums[others], squares[i] + squares[others], share)
        one += np.log(CONCENTRATION) + gammaln(sizes)
        odds[i, others] = odds[others, i] = one - log_tree[i] - log_tree[others]

    for i in range(1, n):
        score(i, np.arange(i))
    for _ in range(n - 1):
        i, j = divmod(int(odds.argmax()), n)
        merges.append(Merge(i, j, float(odds[i, j])))
        log_tree[i] += log_tree[j] + np.logaddexp(0, odds[i, j])
        for totals in (counts, sums, squares):
            totals[i] += totals[j]
        log_d[i] = np.logaddexp(np.log(CONCENTRATION) + gammaln(counts[i]), log_d[i] + log_d[j])
        alive[j], odds[j], odds[:, j] = False, -np.inf, -np.inf
        score(i, np.flatnonzero(alive & (np.arange(n) != i)))
    root = merges[-1].kept
    return Tree(merges, float(log_tree[root] - log_d[root]))
