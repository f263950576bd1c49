"""A cluster's mean on the data's scale, for an outcome that is not normal.

It is the mean over the members' effects, which the inverse link of their mean effects is not. So
the cluster is given normal effects, whose mean is fitted to the members, and each member's expected
value is found under those at every time, seen or not. That allows for dropout that depends on
earlier values, and where the members were seen it keeps to what they showed.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.nesting import by_parent
from projclust_dash.model.evidence.source import triangle_index
from projclust_dash.model.evidence.stacked import Stacked
from projclust_dash.model.outcome import Outcome
from projclust_dash.model.parameters import GeneralParameters

_STEPS = 25  # of Newton's method for the cluster's mean, at most
_SETTLED = 1e-3  # the squared length of a step, in standard errors, at which it stops
_LARGEST_STEP = 2  # in any one effect, so that it cannot overshoot far
_TOLERANCE = 1e-6  # of the search for each member's likeliest effects
_LEAST_CHANCE = 1e-3  # of membership, under which a subject is not worth fitting
_NUDGE = 1e-4  # the step in the linear predictor over which the inverse link is differenced


class Members(NamedTuple):
    """The effects of a cluster's possible members, given their values and that they are in it."""

    weights: Floats  # each one's chance of being a member, times its sampling weight; (m,)
    sampling: Floats  # each one's sampling weight alone
    drawn: Floats  # that, or 0 where a drawn partition puts it elsewhere; (partitions, m)
    means: Floats  # (m, Q)
    covariances: Floats  # (m, Q, Q)
    following: Floats  # how each one's mean moves with the cluster's, (m, Q, Q)
    influence: Floats  # how the cluster's mean moves with each one's weight, (m, Q)
    error: Floats  # the covariance of the cluster's mean, by the model; (Q, Q)
    subjects: Ints  # their positions among those who were given
    parents: Ints | None = None  # what each is nested in


def fitted_members(
    data: Stacked,
    at: GeneralParameters,
    start: Floats,
    prior: Floats,
    weights: Floats,
    sampling: Floats,
    drawn: np.ndarray,
) -> Members:
    """Fit a cluster's mean effects by Newton's method, and find its members' effects given those.

    ``at`` has the covariance within the cluster, and ``weights`` each subject's chance of being in
    it. The mean has a normal prior about ``start``, whose precision is ``prior``.
    """
    own, latent, mean = np.flatnonzero(weights > _LEAST_CHANCE), data.origin(), start
    weights, sampling, within = (weights * sampling)[own], sampling[own], at.covariance
    for _ in range(_STEPS):
        scores = data.differentiated(at, latent, _TOLERANCE, mean, own).mean[own]
        triangles = data.expanded(at, latent, _TOLERANCE, mean, own)[2][own]
        conditional = data.conditional(at, triangles)
        information = triangles[:, triangle_index(data.size)]
        information = information - information @ conditional @ information
        error = np.linalg.inv(np.tensordot(weights, information, 1) + prior)
        step = error @ (weights @ scores - prior @ (mean - start))
        effects = mean + scores @ within
        if step @ np.linalg.solve(error, step) < _SETTLED:
            break
        mean = mean + step / max(1, np.abs(step).max() / _LARGEST_STEP)
    return Members(
        weights=weights,
        sampling=sampling,
        drawn=drawn[:, own] * sampling,
        means=effects,
        covariances=conditional,
        following=np.eye(data.size) - within @ information,
        influence=scores @ error,
        error=error,
        subjects=own,
    )


def marginal_curve(
    outcome: Outcome, members: Members, times: Floats, few: int
) -> tuple[Floats, Floats, dict[str, Floats]]:
    """At average covariates: the mean, its standard error, and the share of each answer if any.

    Its variance is a sandwich over the members, plus its scatter over the drawn partitions. Under
    ``few`` members give too poor a sandwich, so the variance that the model implies is then added.
    """
    block, weights, z = outcome.effects, members.weights, outcome.design.basis(times)
    size = weights.sum()
    linear = (outcome.average + members.means[:, block]) @ z.T
    variance = ((members.covariances[:, block, block] @ z.T) * z.T).sum(1).clip(0)
    each = outcome.values(linear, variance)
    mean = weights @ each / size
    slopes = (outcome.values(linear + _NUDGE, variance) - each) / _NUDGE
    moves = np.tensordot(weights[:, None] * slopes / size, members.following[:, block], (0, 0))
    moves = (z[..., None] * moves).sum(1)  # of the curve with the cluster's mean, (times, Q)
    pulls = (each - mean) / size + members.influence @ moves.T  # of each member's weight on it
    sandwich = (weights * members.sampling) @ pulls**2 * size / max(size - 1, 1)
    if members.parents is not None:
        sandwich = (by_parent(weights[:, None] * pulls, members.parents) ** 2).sum(0)
    squared = sandwich + np.var(members.drawn @ pulls, axis=0)
    if size < few:
        of_mean = (moves @ members.error * moves).sum(1)
        of_members = (weights @ slopes / size) ** 2 * (weights @ variance) / size**2
        squared += of_mean + of_members
    answers = outcome.design.family.answer_shares(
        outcome.design.scaling.original(linear), outcome.parameters, variance
    )
    return mean, np.sqrt(squared), {name: weights @ own / size for name, own in answers.items()}


def interval(mean: Floats, margin: Floats, ends: tuple[float, float]) -> Floats:
    """The lower and upper bounds of a mean that must lie between ``ends``.

    They are symmetric in the logit if both ends are finite, and in the logarithm if one is. Near an
    end those scales are too steep, so neither bound may be over twice the margin from the mean.
    """
    (low, high), sides = ends, np.array([[-1], [1]]) * margin
    with np.errstate(all="ignore"):
        above, below = mean - low, high - mean
        if np.isfinite(high - low):
            odds = logit(above / (high - low)) + sides * (1 / above + 1 / below)
            found = low + (high - low) * expit(odds)
        elif np.isfinite(low):
            found = low + above * np.exp(sides / above)
        else:
            found = high - below * np.exp(-sides / below) if np.isfinite(high) else mean + sides
    found = np.where(np.isnan(found), mean + sides, found)
    return found.clip(mean - 2 * margin, mean + 2 * margin).clip(low, high)
