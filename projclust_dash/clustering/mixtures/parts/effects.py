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
from projclust_dash.clustering.mixtures.constants import NO_VARIANCE, SINGULAR
from projclust_dash.clustering.mixtures.estimates import POSITIVE, Estimate, Reported
from projclust_dash.clustering.mixtures.kernels.maximisation import FLOOR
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
        *,
        diagonal: bool = False,
        varying: np.ndarray | None = None,
        free_means: np.ndarray | None = None,
    ) -> None:
        """``sharing`` is that of V, and ``varying`` marks the effects that vary within a class.

        ``free_means``, (k, d), marks the entries of each class's mean that are fitted.
        """
        self._curves, self._typical_information = curves, typical_information
        d, self.diagonal = len(typical_information), diagonal
        self.varying = np.ones(d, bool) if varying is None else varying
        free = (np.eye if diagonal else np.tri)(d, dtype=bool) & np.outer(*[self.varying] * 2)
        factor = Cholesky(np.where(self.varying, FLOOR, NO_VARIANCE))
        # A factor near 0 has scores near 0, though the likelihood is curved there.
        self.covariances = Block("covariances", sharing, 0.1 * np.sqrt(curves.n), factor, free)
        self.blocks = Block("means", Sharing.PER_CLASS, 0.02, free=free_means), self.covariances

    def held(self, covariances: Floats, variance: float = NO_VARIANCE) -> Floats:
        """These covariances, with only this variance left to each effect that does not vary."""
        kept = np.outer(self.varying, self.varying)
        return np.where(kept, covariances, variance * np.eye(len(kept)))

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
        varying = self.varying
        root = np.linalg.cholesky(self._typical_information[varying][:, varying])
        variances = np.linalg.eigvalsh(root.T @ at["covariances"][:, varying][..., varying] @ root)
        return {Bound.SINGULAR: (variances < SINGULAR).any(1)}

    def estimates(self, at: Values, bounds: Bounds, reported: Reported) -> Iterator[Estimate]:
        """The mean, the standard deviation and the correlations of each named coefficient."""
        yield from _means(reported)
        if self.varying.any():
            yield from _spreads(reported, bounds[Bound.SINGULAR])


def _means(reported: Reported) -> Iterator[Estimate]:
    for number, (outcome, columns) in enumerate(
        zip(reported.refitted[0], reported.columns, strict=True)
    ):
        scaling = outcome.design.scaling
        effects = reported.means[:, outcome.effects] + outcome.average
        effects[:, 0] += scaling.means[0] / scaling.sds[0]
        means = effects @ columns.means.matrix.T * scaling.sds[0]
        for degree, (name, values) in enumerate(zip(columns.means.names, means.T, strict=True)):
            held = np.array([degree > own for own in reported.degrees] or [False])
            name = f"{reported.whose(number)}mean {name}"
            yield Estimate(name, np.where(held, 0.0, values), outcome=number, held=held)


def _spreads(reported: Reported, singular: np.ndarray) -> Iterator[Estimate]:
    outcomes, varying = reported.outcomes, [columns.varying for columns in reported.columns]
    units = (outcome.design.scaling.sds[0] for outcome in outcomes)
    to_named = block_diag(*(own.matrix * unit for own, unit in zip(varying, units, strict=True)))
    within = to_named @ reported.covariances @ to_named.T
    sds, least_sds = (
        np.sqrt(np.diagonal(each, axis1=-2, axis2=-1).clip(1e-300))
        for each in (within, to_named @ reported.least_covariance @ to_named.T)
    )
    flat = singular[:, None] & (sds < least_sds)
    names = [name for own in varying for name in own.names]
    owners = [number for number, own in enumerate(varying) for _ in own.names]
    whose = list(map(reported.whose, owners))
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
