"""Which of several outcomes tells the clusters apart."""

import numpy as np

from projclust_dash.clustering.partitions import Clustering
from projclust_dash.model import Posterior


def separation(posterior: Posterior, clustering: Clustering) -> tuple[tuple[str, float], ...]:
    """For each of several outcomes, the most of any feature of its curves that is between clusters.

    The features come from that outcome's values alone, so that it borrows nothing from the others.
    """
    partition, k, shares = clustering.partition, clustering.k, []
    if len(posterior.outcomes) == 1 or k == 1:
        return ()
    evidence = posterior.evidence.central()
    information = evidence.information()
    for outcome in posterior.outcomes:
        block, seen = outcome.effects, outcome.dataset.counts > 0
        precision = (
            np.linalg.inv(evidence.covariance[block, block]) + information[seen, block, block]
        )
        effects = np.linalg.solve(precision, evidence.score.T[seen, block, None])[..., 0]
        left, sizes, _ = np.linalg.svd(effects - effects.mean(0), full_matrices=False)
        members = np.eye(k)[partition[seen]]
        between = (
            members.T @ left[:, sizes > 1e-6 * sizes[0]] / np.sqrt(members.sum(0).clip(1))[:, None]
        )
        chance = min(0.5, (np.sqrt(k - 1) + np.sqrt(between.shape[1])) ** 2 / 2 / seen.sum())
        share = float((np.linalg.norm(between, 2) ** 2 - chance) / (1 - chance))
        shares.append((outcome.dataset.file_value_title, share))
    return tuple(shares)
