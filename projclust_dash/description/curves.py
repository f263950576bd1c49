"""Each cluster's mean curve with its interval, where its members were followed.

The mean is that of the cluster's random effects, by generalised least squares on the evidence. So
it allows for gaps and for dropout that depends on earlier values, as the model does. A discrete
outcome's is fitted to the members' values, in ``marginal.py``.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import Result
from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.mixtures.membership import Solution
from projclust_dash.data import Dataset
from projclust_dash.description.marginal import marginal_curve
from projclust_dash.model.outcome import Outcome
from projclust_dash.threads import serial_blas

MOST_TIMES = 200  # with more distinct times, curves are given at fewer, evenly spaced
EVEN_TIMES = 61
FOLLOWED = (3, 0.1)  # a curve stops where fewer than this many, or this share, are still followed
MOST_MEMBERS = 2000  # of each cluster; a random sample stands for more
PARTITIONS = 40  # whose differences give the uncertainty of membership
_PRIOR = 0.05  # subjects' worth of G, which settles what the members' times leave open
_FEW = 8  # members, below which their own scatter says too little


@dataclass(frozen=True, eq=False)
class ClusterCurve:
    """A cluster's mean curve, in the file's own units. Each array has an entry for each time."""

    cluster: int
    outcome: Outcome
    times: Floats
    mean: Floats
    lower: Floats  # of the 95% interval
    upper: Floats
    followed: Ints  # members seen both at or before the time, and at or after it


@dataclass(frozen=True, eq=False)
class ClusterEffects:
    means: Floats  # (k, q)
    errors: Floats  # the covariance of each mean, (k, q, q)
    within: Floats  # of the members about their mean, (q, q)


def followed(dataset: Dataset, members: np.ndarray, times: Floats) -> Ints:
    first, last = np.sort(dataset.spans[members & (dataset.counts > 0)], axis=0).T
    return np.searchsorted(first, times, "right") - np.searchsorted(last, times, "left")


def well_followed(dataset: Dataset, members: np.ndarray, times: Floats) -> np.ndarray:
    """Mark the times at which enough of the members are followed for a curve to be drawn."""
    counts = followed(dataset, members, times)
    most = counts.max(initial=0)
    return counts >= max(1, min(FOLLOWED[0], most), FOLLOWED[1] * most)


def curve_times(outcome: Outcome) -> Floats:
    dataset, basis = outcome.dataset, outcome.design.basis
    distinct = np.unique(dataset.times)
    if len(distinct) <= MOST_TIMES and dataset.n_observations >= 3 * len(distinct):
        return distinct
    ends = basis.to_unit(distinct[[0, -1]])
    times = basis.from_unit(np.linspace(ends[0], ends[1], max(EVEN_TIMES, 4 * basis.size + 1)))
    return np.concatenate([distinct[:1], times[1:-1], distinct[-1:]])


@serial_blas()
def cluster_effects(result: Result) -> ClusterEffects:
    posterior, found = result.posterior, result.clustering
    if not result.way.joins and found.solution.view.whole and len(found.solution.mixtures) > 1:
        return _class_effects(found.solution)
    shuffled = np.random.default_rng(0).permutation(len(found.partition))
    chosen = np.arange(len(shuffled))
    if len(shuffled) > MOST_MEMBERS * found.k:
        chosen = np.sort(shuffled[: MOST_MEMBERS * found.k])
        chosen = np.union1d(chosen, np.unique(found.partition, return_index=True)[1])
    evidence, weights = evidence_among(posterior, chosen).central(), found.membership()[chosen]
    information, score, total = (
        evidence.information(),
        evidence.score.T[..., None],
        evidence.covariance,
    )
    prior, root, within = _PRIOR * np.linalg.inv(total), np.linalg.cholesky(total), total

    def summed(weights: Floats, precision: Floats) -> Floats:
        pooled = weights.sum(0)[None] if evidence.shared else weights
        return np.tensordot(pooled, precision, (0, 0)) + prior

    def solved(weights: Floats) -> Floats:
        return np.linalg.solve(summed(weights, precision), (weights.T @ pull)[..., None])[..., 0]

    for _ in range(2):  # G less the scatter of the means is the covariance within clusters
        kept = np.linalg.inv(np.eye(len(total)) + information @ within)
        precision, pull = (
            kept @ information,
            (kept @ score)[..., 0],
        )  # (V + P^-1)^-1, and it times b
        means = solved(weights)
        between = np.linalg.solve(root, means.T * np.sqrt(weights.mean(0)))
        values, axes = np.linalg.eigh(np.eye(len(total)) - between @ between.T)
        within = root @ (axes * values.clip(0.02)) @ axes.T @ root.T

    rows = np.linspace(0, found.n_draws - 1, min(PARTITIONS, found.n_draws)).astype(int)
    drawn = (
        np.array([solved(np.eye(found.k)[found.partitions[row, chosen]]) for row in rows]) - means
    )
    errors = np.linalg.inv(summed(weights, precision))
    for cluster, own in enumerate(weights.T):
        if own.sum() >= _FEW:
            residuals = pull - precision @ means[cluster]
            scatter = residuals.T * own @ residuals * own.sum() / (own.sum() - 1)
            errors[cluster] = errors[cluster] @ scatter @ errors[cluster]
        errors[cluster] += drawn[:, cluster].T @ drawn[:, cluster] / len(rows)
    return ClusterEffects(means, errors, within)


def _class_effects(solution: Solution) -> ClusterEffects:
    """Classes of the whole curve have their own estimates, which the refits give errors to."""
    view, fitted, order = solution.view, solution.fit.mixture, np.argsort(solution.cluster_of)
    again = np.array([each.means[order] for each in solution.mixtures]) @ view.axes.T
    apart = (again - again.mean(0)).transpose(1, 2, 0)
    within = np.average(fitted.covariances, 0, fitted.shares[: len(fitted.covariances)])
    means = view.centre + fitted.means[order] @ view.axes.T
    return ClusterEffects(
        means, apart @ apart.mT / (len(again) - 1), view.axes @ within @ view.axes.T
    )


def cluster_curves(result: Result) -> list[ClusterCurve]:
    """For each outcome, each cluster's curve. A cluster that lacks the outcome has no times."""
    effects, found, curves = cluster_effects(result), result.clustering, []
    for outcome in result.posterior.outcomes:
        dataset, every, block = outcome.dataset, curve_times(outcome), outcome.effects
        for cluster, size in enumerate(found.sizes):
            members = found.partition == cluster
            times = every[well_followed(dataset, members, every)]
            if not len(times):  # its members were seen only between those times
                times = np.unique(dataset.times[members[dataset.owners]])
            if not outcome.design.family.exact:
                # A division is just its members; a group is a class that they may not be in.
                weights = found.membership()[:, cluster] if result.way.latent else 1.0 * members
                linear, error = marginal_curve(outcome, weights, times)
            else:
                z, covariance = outcome.design.basis(times), effects.errors[cluster, block, block]
                linear = z @ (outcome.average + effects.means[cluster, block])
                error = np.sqrt((z @ covariance * z).sum(1).clip(0))
            margin = stdtrit(max(size, _FEW) - 1, 0.975) * error
            bounds = (
                dataset.in_file_units(outcome.values(linear + side * margin)) for side in (0, -1, 1)
            )
            mean, lower, upper = bounds
            curves.append(
                ClusterCurve(
                    cluster, outcome, times, mean, lower, upper, followed(dataset, members, times)
                )
            )
    return curves
