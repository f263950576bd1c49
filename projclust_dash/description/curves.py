"""Each cluster's mean curve with its interval, where its members were followed.

The mean is that of the cluster's random effects, by generalised least squares on the evidence. So
it allows for gaps and for dropout that depends on earlier values, as the model does. Any other
family's mean is found on the data's scale, in ``marginal.py``.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import Result
from projclust_dash.clustering.classes import ClassRefits
from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.nesting import by_parent, count_of
from projclust_dash.data import Dataset
from projclust_dash.description.audit import audited, audited_shares
from projclust_dash.description.likeness import typical_member
from projclust_dash.description.marginal import Members, fitted_members, interval, marginal_curve
from projclust_dash.description.weights import outweighed_note, subject_weights
from projclust_dash.findings.described import ClusterCurve
from projclust_dash.findings.quantities import Note
from projclust_dash.model.checks.weights import effective_size
from projclust_dash.model.evidence.stacked import Stacked
from projclust_dash.model.outcome import Outcome
from projclust_dash.model.parameters import GeneralParameters
from projclust_dash.numerics.threads import serial_blas

MOST_TIMES = 200  # with more distinct times, curves are given at fewer, evenly spaced
EVEN_TIMES = 61
# A curve stops where fewer than this many members, or this share of them, are still followed.
FEWEST_FOLLOWED, LEAST_FOLLOWED_SHARE = 3, 0.1
MOST_MEMBERS = 2000  # of each cluster; a random sample stands for more
PARTITIONS = 40  # whose differences give the uncertainty of membership
_PRIOR = 0.05  # subjects' worth of G, which settles what the members' times leave open
_ALONE = 2  # members, up to which a cluster's curve is just that of its members' own fits
_SCATTER_STEPS = 3
_FEW = 8  # members, below which their own scatter says too little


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
    return counts >= max(1, min(FEWEST_FOLLOWED, most), LEAST_FOLLOWED_SHARE * most)


def curve_times(outcome: Outcome) -> Floats:
    dataset, basis = outcome.dataset, outcome.design.basis
    distinct = np.unique(dataset.times)
    if len(distinct) <= MOST_TIMES and dataset.n_observations >= 3 * len(distinct):
        return distinct
    ends = basis.to_unit(distinct[[0, -1]])
    times = basis.from_unit(np.linspace(ends[0], ends[1], max(EVEN_TIMES, 4 * basis.size + 1)))
    return np.concatenate([distinct[:1], times[1:-1], distinct[-1:]])


def _sampled(result: Result) -> Ints:
    """Everyone, or a random sample of a large cohort that has a member of each cluster."""
    found = result.clustering
    shuffled = np.random.default_rng(0).permutation(len(found.partition))
    firsts = np.unique(found.partition, return_index=True)[1]
    return np.union1d(shuffled[: MOST_MEMBERS * found.k], firsts)


def _partitions(result: Result) -> Ints:
    found = result.clustering
    return found.partitions[
        np.linspace(0, found.n_draws - 1, min(PARTITIONS, found.n_draws)).astype(int)
    ]


def _within_clusters(sampling: Floats, membership: Floats) -> Floats:
    """The sampling weights over their mean in each cluster, shape (n, k)."""
    return sampling[:, None] * (membership.sum(0) + 1e-9) / (sampling @ membership + 1e-9)


@serial_blas()
def cluster_effects(result: Result) -> ClusterEffects:
    posterior, found = result.posterior, result.clustering
    classes = None if result.way.joins else ClassRefits(result)
    if classes and classes.of_whole_curve and len(classes.refits) > 1:
        return _class_effects(classes)
    chosen = _sampled(result)
    evidence, weights = evidence_among(posterior, chosen).central(), found.membership()[chosen]
    if not result.way.latent:  # a division is just its members
        weights = np.eye(found.k)[found.partition[chosen]]
    sampling = subject_weights(result)[chosen]
    shares, relative = np.average(weights, 0, sampling), _within_clusters(sampling, weights)
    weights = weights * relative
    information, score = evidence.information(), evidence.score.T[..., None]
    total = evidence.covariance
    prior, root, within = _PRIOR * np.linalg.inv(total), np.linalg.cholesky(total), total

    def summed(weights: Floats, precision: Floats) -> Floats:
        pooled = weights.sum(0)[None] if evidence.shared else weights
        return np.tensordot(pooled, precision, (0, 0)) + prior

    def solved(weights: Floats) -> Floats:
        return np.linalg.solve(summed(weights, precision), (weights.T @ pull)[..., None])[..., 0]

    for _ in range(2):  # G less the scatter of the means is the covariance within clusters
        kept = np.linalg.inv(np.eye(len(total)) + information @ within)
        # (V + P^-1)^-1 for V within clusters and information P, and that times each estimate b
        precision, pull = kept @ information, (kept @ score)[..., 0]
        means = solved(weights)
        between = np.linalg.solve(root, means.T * np.sqrt(shares))
        values, axes = np.linalg.eigh(np.eye(len(total)) - between @ between.T)
        within = root @ (axes * values.clip(0.02)) @ axes.T @ root.T

    drawn = (
        np.array([solved(np.eye(found.k)[row[chosen]] * relative) for row in _partitions(result)])
        - means
    )
    errors = np.linalg.inv(summed(weights, precision))
    if (few := weights.sum(0) < _FEW).any():
        pooled = _pooled_scatter(within, information, score, means, weights)
        kept = np.linalg.inv(np.eye(len(total)) + information @ pooled)
        errors[few] = np.linalg.inv(summed(weights, kept @ information))[few]
    for cluster, own in enumerate(weights.T):
        if own.sum() >= _FEW:
            residuals = pull - precision @ means[cluster]
            scatter = (
                residuals.T * (own * relative[:, cluster]) @ residuals * own.sum() / (own.sum() - 1)
            )
            if (parents := posterior.dataset.parents) is not None:
                sums = by_parent(residuals * own[:, None], parents[chosen])
                scatter = sums.T @ sums
            errors[cluster] = errors[cluster] @ scatter @ errors[cluster]
        errors[cluster] += drawn[:, cluster].T @ drawn[:, cluster] / len(drawn)
    for cluster in np.flatnonzero(found.sizes <= _ALONE).tolist():
        rows = np.flatnonzero(found.partition[chosen] == cluster)
        spread = np.linalg.inv(np.linalg.inv(total) + information[rows % len(information)])
        means[cluster] = (spread @ score[rows])[..., 0].mean(0)
        errors[cluster] = spread.sum(0) / len(rows) ** 2
    return ClusterEffects(means, errors, within)


def _pooled_scatter(
    within: Floats, information: Floats, score: Floats, means: Floats, weights: Floats
) -> Floats:
    """The covariance of all the subjects about their clusters' means, by a few steps of EM.

    G less the scatter of the means only starts it. That difference is lost in G's own error where
    the subjects share a large mean curve, as growing children do.
    """
    own_means, shares = means[weights.argmax(1)][..., None], weights.sum(1) / weights.sum()
    for _ in range(_SCATTER_STEPS):
        spread = np.linalg.inv(np.linalg.inv(within) + information)
        apart = (spread @ (score - information @ own_means))[..., 0]
        unknown = spread[0] if len(spread) == 1 else np.tensordot(shares, spread, 1)
        within = (apart.T * shares) @ apart + unknown
    return within


def _class_effects(classes: ClassRefits) -> ClusterEffects:
    """The means of classes of the whole curve, with errors from their scatter over the refits."""
    order, (means, covariances) = np.argsort(classes.cluster_of), classes.fitted.effects
    again = np.array([each.effects[0][order] for each in classes.refits])
    apart = (again - again.mean(0)).transpose(1, 2, 0)
    within = np.average(covariances, 0, classes.fitted.shares)
    return ClusterEffects(means[order], apart @ apart.mT / (len(again) - 1), within)


def _with_own_family(result: Result) -> ClassRefits | None:
    """The classes that the clusters are made of, if those have their own families' parameters."""
    classes = ClassRefits(result) if result.way.latent else None
    return classes if classes and classes.fitted.has_family else None


def _pooled(classes: ClassRefits, cluster: int) -> tuple[Floats, GeneralParameters]:
    """The mean effects of a cluster's classes together, and their parameters about that mean."""
    shares = classes.fitted.shares * (classes.cluster_of == cluster)
    means, covariances = classes.fitted.effects
    mean = np.average(means, 0, shares)
    apart = (means - mean)[..., None]
    pooled = np.average(covariances + apart * apart.mT, 0, shares)
    return mean, classes.fitted.parameters(pooled, int(shares.argmax()))


@serial_blas()
def _members(result: Result, effects: ClusterEffects) -> list[Members]:
    posterior, found, chosen = result.posterior, result.clustering, _sampled(result)
    data, total = Stacked(posterior.design, chosen), posterior.mean.covariance
    at = GeneralParameters(
        posterior.mean.beta, effects.within, posterior.family_parameters.mean((0, 1))
    )
    drawn, classes, members = _partitions(result)[:, chosen], _with_own_family(result), []
    for cluster in range(found.k):
        mean, weights = effects.means[cluster], found.membership()[chosen, cluster]
        if not result.way.latent:  # a division is just its members
            weights = 1.0 * (found.partition[chosen] == cluster)
        if classes:
            mean, at = _pooled(classes, cluster)
        prior, own = _PRIOR * np.linalg.inv(total + at.covariance), at
        if found.sizes[cluster] <= _ALONE:  # as under the one population, whose mean stays put
            own, mean, prior = at._replace(covariance=total), 0 * mean, 1e9 * prior
            weights = 1.0 * (found.partition[chosen] == cluster)
        weights = weights + (weights.max() < 0.01) * (found.partition[chosen] == cluster)
        sampling = _within_clusters(subject_weights(result)[chosen], weights[:, None])[:, 0]
        members.append(fitted_members(data, own, mean, prior, weights, sampling, drawn == cluster))
        if (parents := posterior.dataset.parents) is not None:
            members[-1] = members[-1]._replace(parents=parents[chosen][members[-1].subjects])
    return members


def cluster_curves(result: Result) -> list[ClusterCurve]:
    """For each outcome, each cluster's curve. A cluster that lacks the outcome has no times."""
    effects, found, curves = cluster_effects(result), result.clustering, []
    outcomes, classes = result.posterior.outcomes, _with_own_family(result)
    # A mean of the members would not keep to a class's degree, nor to its lack of random effects.
    restricted = (
        classes if classes and classes.fitted.is_restricted and not result.way.joins else None
    )
    fitted = [] if result.posterior.evidence.exact or restricted else _members(result, effects)
    refitted = classes.fitted.outcomes() if classes else outcomes
    for position, (outcome, own) in enumerate(zip(outcomes, refitted, strict=True)):
        dataset, every, block = outcome.dataset, curve_times(outcome), outcome.effects
        family = outcome.design.family
        for cluster in range(found.k):
            members, shares = found.partition == cluster, dict[str, Floats]()
            times = every[well_followed(dataset, members, every)]
            if not len(times):  # its members were seen only between those times
                times = np.unique(dataset.times[members[dataset.owners]])
            size = effective_size(subject_weights(result)[members])
            size = count_of(members, result.posterior.dataset.parents, size)
            quantile = stdtrit(max(size, _FEW) - 1, 0.975)
            if family.exact:
                z, covariance = outcome.design.basis(times), effects.errors[cluster, block, block]
                linear = z @ (outcome.average + effects.means[cluster, block])
                margin = quantile * np.sqrt((z @ covariance * z).sum(1).clip(0))
                lines = [outcome.values(linear + side * margin) for side in (0, -1, 1)]
            else:
                if restricted:
                    mean, error, shares = _class_curve(restricted, position, cluster, times)
                else:
                    mean, error, shares = marginal_curve(own, fitted[cluster], times, _FEW)
                mean = mean.clip(*family.mean_range)
                lines = [mean, *interval(mean, quantile * error, family.mean_range)]
            notes: list[Note] = []
            if shares and (certain := _one_inner_answer(shares)).any():
                lines[1:] = np.where(certain, np.nan, lines[1:])
                notes.append(Note.of("certain_answer", cluster=result.mention(cluster)))
            lines = list(_audited_lines(np.array(lines), family.mean_range, notes))
            if outweighed := outweighed_note(result, cluster):
                lines[1:] = np.full((2, len(times)), np.nan)
                notes.append(outweighed)
            if shares:
                each = audited_shares("the answers", np.array(list(shares.values())), notes)
                shares = dict(zip(shares, each, strict=True))
            mean, lower, upper = (
                dataset.within_bounds(dataset.in_file_units(each)) for each in lines
            )
            arrays = times, mean, lower, upper, followed(dataset, members, times)
            typical = typical_member(result, outcome, cluster)
            curves.append(ClusterCurve(cluster, outcome, *arrays, shares, tuple(notes), typical))
    return curves


def _class_curve(
    classes: ClassRefits, position: int, cluster: int, times: Floats
) -> tuple[Floats, Floats, dict[str, Floats]]:
    """As ``marginal_curve``, but from a class's own parameters and their refits."""
    number, fitted = int(np.argmax(classes.cluster_of == cluster)), classes.fitted
    mean, *again = (each.curve(number, position, times) for each in (fitted, *classes.refits))
    outcome, (effects, within) = (
        fitted.outcomes(number)[position],
        (each[number] for each in fitted.effects),
    )
    z, block = outcome.design.basis(times), outcome.effects
    eta = outcome.design.scaling.original(z @ (outcome.average + effects[block]))
    variance = (z @ within[block, block] * z).sum(1)
    shares = outcome.design.family.answer_shares(eta, outcome.parameters, variance)
    # A sketch of one class has a single refit.
    return mean, np.std(again, axis=0, ddof=min(1, len(again) - 1)), dict(shares)


def _one_inner_answer(shares: dict[str, Floats]) -> np.ndarray:
    """Mark the times at which one ordered answer, other than the first or last, is certain."""
    return np.max(np.array(list(shares.values()))[1:-1], axis=0, initial=0) > 1 - 1e-9


def _audited_lines(lines: Floats, ends: tuple[float, float], notes: list[Note]) -> Floats:
    """Audit a curve, except where its mean is at an end of the scale and rightly has no width."""
    inside = ~np.isclose(lines[0, :, None], ends, rtol=0, atol=1e-9).any(1)
    lines[:, inside] = audited("a cluster's curve", lines[:, inside].T, notes).T
    return lines
