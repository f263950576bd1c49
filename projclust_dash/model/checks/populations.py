"""Whom a check simulates: one normal population of effects, or several classes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.evidence.source import Evidence
from projclust_dash.model.evidence.stacked import LOOSE, Stacked
from projclust_dash.model.parameters import GeneralParameters


class LatentClass(NamedTuple):
    share: float
    mean: Floats  # of the effects, (Q,)
    parameters: GeneralParameters  # whose covariance is that of the effects within the class


class Effects(NamedTuple):
    """Each subject's normal distribution of effects."""

    means: Floats  # (n, Q)
    roots: Floats  # the Cholesky factors of the covariances, (n, Q, Q), or one that all share

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.means + (self.roots @ rng.standard_normal((*self.means.shape, 1)))[..., 0]


class Population(NamedTuple):
    own: Effects  # given each subject's values
    new: Effects  # of new subjects, who take the places of the real ones

    @classmethod
    def one(cls, evidence: Evidence) -> "Population":
        conditional = np.linalg.inv(np.linalg.inv(evidence.covariance) + evidence.information())
        means = (conditional @ evidence.score.T[..., None])[..., 0]
        return cls(
            Effects(means, np.linalg.cholesky(conditional)),
            Effects(np.zeros(means.shape), np.linalg.cholesky(evidence.covariance)),
        )

    @classmethod
    def of_classes(cls, data: Stacked, classes: Sequence[LatentClass]) -> "Population":
        """Draw each subject's class, and approximate its likelihood afresh under that class.

        The largest log probability plus Gumbel noise is such a draw, and needs only one class's
        approximation to be held at a time.
        """
        rng, best = np.random.default_rng(0), np.full(data.n, -np.inf)
        means, covariances = np.zeros((data.n, data.size)), np.zeros((data.n, data.size, data.size))
        for share, mean, parameters in classes:
            values, score, triangles = data.expanded(parameters, data.origin(), LOOSE, mean)
            values += np.log(share) + rng.gumbel(size=data.n)
            members = values > best
            best[members] = values[members]
            covariances[members] = data.conditional(parameters, triangles[members])
            means[members] = mean + (covariances[members] @ score.T[members, :, None])[..., 0]
        drawn = rng.choice(len(classes), data.n, p=[each.share for each in classes])
        roots = np.linalg.cholesky([each.parameters.covariance for each in classes])
        return cls(
            Effects(means, np.linalg.cholesky(covariances)),
            Effects(np.array([each.mean for each in classes])[drawn], roots[drawn]),
        )
