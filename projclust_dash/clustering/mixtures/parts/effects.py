"""The part that gives the distribution of a subject's random effects within a class.

Effects are never seen, so this part's likelihood is that of the curves, integrated over them.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.blocks import Block, Cholesky, Sharing, Values
from projclust_dash.clustering.mixtures.constants import SINGULAR
from projclust_dash.clustering.mixtures.estimates import POSITIVE, Estimate, Reported
from projclust_dash.clustering.mixtures.parts.base import Bound, Bounds, Part, Scorer
from projclust_dash.clustering.mixtures.parts.curves import CurvePart

# A correlation that is as good as 1: in a singular covariance, and in any other
_NEARLY_PERFECT, _PERFECT = 0.99, 0.9999


class Effects(Part):
    """Effects that lie about each class's mean m, with a spread V."""

    def __init__(
        self,
        curves: CurvePart,
        typical_information: Floats,
        sharing: Sharing = Sharing.SHARED,
        varying: np.ndarray | bool = True,
    ) -> None:
        """``sharing`` is that of V, and ``varying`` marks the entries of V that are not 0."""
        self._curves, self._typical_information = curves, typical_information
        free = np.tri(len(typical_information), dtype=bool) & varying
        # A factor near 0 has scores near 0, though the likelihood is curved there.
        self.covariances = Block("covariances", sharing, 0.1 * np.sqrt(curves.n), Cholesky(), free)
        self.blocks = Block("means", Sharing.PER_CLASS, 0.02), self.covariances

    @abstractmethod
    def differentiated(
        self, at: Values, members: Sequence[Ints] | None, memory: dict[int, Any]
    ) -> tuple[Floats, Scorer]:
        """The log likelihoods, and the scores by its own blocks and those of the curves."""


class NormalEffects(Effects):
    """Effects that are N(m, V)."""

    def log_likelihoods(self, at: Values) -> Floats:
        return self._curves.log_likelihoods(at)

    def differentiated(
        self, at: Values, members: Sequence[Ints] | None, memory: dict[int, Any]
    ) -> tuple[Floats, Scorer]:
        values, scores = self._curves.differentiated(at, members, memory)
        return values, lambda by: {
            name: own * by.membership.reshape(values.shape + (1,) * (own.ndim - 2))
            for name, own in scores.items()
        }

    def simulate(
        self, means: Floats, covariances: Floats, classes: Ints, rng: np.random.Generator
    ) -> Floats:
        """Draw all the effects of subjects in these classes, given each class's moments of them."""
        effects = np.empty((len(classes), means.shape[1]))
        for number, (mean, covariance) in enumerate(zip(means, covariances, strict=True)):
            members = classes == number
            effects[members] = rng.multivariate_normal(
                mean, covariance, members.sum(), method="eigh", check_valid="ignore"
            )
        return effects

    def bounds(self, at: Values, membership: Floats) -> Bounds:
        root = np.linalg.cholesky(self._typical_information)
        least = np.linalg.eigvalsh(root.T @ at["covariances"] @ root)[:, 0]
        return {Bound.SINGULAR: least < SINGULAR}

    def estimates(self, at: Values, bounds: Bounds, reported: Reported) -> Iterator[Estimate]:
        """The mean, the standard deviation and the correlations of each named coefficient."""
        outcomes, singular = reported.refitted, bounds[Bound.SINGULAR]
        effects, blocks = reported.means.copy(), []
        for outcome, columns in zip(outcomes, reported.columns, strict=True):
            scaling = outcome.design.scaling
            effects[:, outcome.effects] += outcome.average
            effects[:, outcome.effects.start] += scaling.means[0] / scaling.sds[0]
            blocks.append(columns.matrix * scaling.sds[0])
        to_named = block_diag(*blocks)
        means, within = effects @ to_named.T, to_named @ reported.covariances @ to_named.T
        sds, least_sds = (
            np.sqrt(np.diagonal(each, axis1=-2, axis2=-1).clip(1e-300))
            for each in (within, to_named @ reported.least_covariance @ to_named.T)
        )
        flat = singular[:, None] & (sds < least_sds)
        names = [name for columns in reported.columns for name in columns.names]
        owners = [number for number, columns in enumerate(reported.columns) for _ in columns.names]
        whose = list(map(reported.whose, owners))
        for i, name in enumerate(names):
            yield Estimate(f"{whose[i]}mean {name}", means[:, i], outcome=owners[i])
        for i, name in enumerate(names):
            name = f"{whose[i]}SD of {name}"
            yield Estimate(name, sds[:, i], POSITIVE, flat[:, i], singular, owners[i])
        for i, j in combinations(range(len(names)), 2) if reported.correlations else ():
            values = (within[:, i, j] / (sds[:, i] * sds[:, j])).clip(-1, 1)
            perfect = np.abs(values) > np.where(singular, _NEARLY_PERFECT, _PERFECT)
            name, owner = f"{whose[i]}correlation of {names[i]} and {names[j]}", owners[i]
            if owner != owners[j]:
                name = f"correlation of {whose[i]}{names[i]} and {whose[j]}{names[j]}"
                owner = len(outcomes)
            on_bound = perfect | flat[:, i] | flat[:, j]
            yield Estimate(name, values, (-1, 1), on_bound, singular, owner)
