"""How sure the memberships are, in the forms that predictors and endpoints need.

Groups are latent classes, whose refits vary as the mixture might. The projection's clusters are
divisions, whose draws each give a partition to pool over.
"""

from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result, Runner
from projclust_dash.clustering.mixtures.membership import Solution

REPLICATES = 40
Z = 1.959964  # standard errors in half of a 95% interval


@dataclass(frozen=True, eq=False)
class Memberships:
    """The membership probabilities, (n, k), and replicates of them that vary as they might."""

    central: Floats
    replicates: list[Floats]
    latent: bool

    @classmethod
    def of(cls, result: Result) -> "Memberships":
        found = result.clustering
        count = int(np.clip(20_000_000 // (len(found.partition) * found.k), 10, REPLICATES))
        if result.way.latent:
            refits: Solution = found.solution
            again = refits.thinned(count).memberships(result.posterior.evidence, Runner())
            return cls(found.membership(), list(again), True)
        rows = np.unique(np.linspace(0, found.n_draws - 1, count).astype(int))
        return cls(
            found.membership(), [np.eye(found.k)[found.partitions[row]] for row in rows], False
        )

    def weights(self, membership: Floats) -> Floats:
        """Weights under which a cluster's average is unbiased (Bolck, Croon and Hagenaars 2004).

        They are rows of the inverse of P(assigned | true), so some are negative.
        """
        if not self.latent:
            return membership
        assigned = np.eye(membership.shape[1])[membership.argmax(1)]
        return assigned @ np.linalg.pinv(
            membership.T @ assigned / membership.sum(0)[:, None].clip(1e-9)
        )

    def pooled(
        self, central: tuple[Floats, Floats], replicates: list[tuple[Floats, Floats]]
    ) -> tuple[Floats, Floats]:
        """An estimate and its variance, from such a pair under each membership.

        The variance between replicates is added to that within. Divisions follow Rubin's rules.
        """
        estimates, variances = (
            np.ma.masked_invalid(side) for side in zip(*replicates, strict=True)
        )
        between = estimates.var(0, ddof=1).filled(np.nan) * (1 + 1 / len(replicates))
        if self.latent:
            return central[0], central[1] + between
        return estimates.mean(0).filled(np.nan), variances.mean(0).filled(np.nan) + between
