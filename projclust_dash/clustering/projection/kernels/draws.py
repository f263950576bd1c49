"""From a draw of the parameters to a partition, in one call that never takes the GIL.

``grams`` is Z'Z, as a pair: (q, q) on one grid, or else packed by subject as ``effects.py``
describes. The other of the two is empty, so that one compilation serves both.
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.kernels import effects, inner, kernel
from projclust_dash.clustering.projection.kernels.lloyd import (
    best_partition,
    make_space,
    plain_space,
)
from projclust_dash.clustering.projection.kernels.pairwise import best_pairwise_partition, suits

Grams = tuple[Floats, Floats]


@kernel
def draw_effects(
    cross: Floats, grams: Grams, prior: Floats, beta: Floats, variance: float, normals: Floats
) -> Floats:
    """b, shape (q, n). ``cross`` is Z'[y, X], shape (1 + p, q, n)."""
    width, q, n = cross.shape
    score = np.zeros((q, n))
    for column in range(width):
        weight = (-beta[column - 1] if column else 1.0) / variance
        for j in range(q):
            for i in range(n):
                score[j, i] += weight * cross[column, j, i]
    if len(grams[0]):
        return effects.grid_effects(prior, grams[0], variance, score, normals)
    return effects.subject_effects(prior, grams[1], variance, score, normals)


@inner
def _add(total: Floats, term: Floats) -> None:
    for j in range(len(term)):
        for i in range(term.shape[1]):
            total[j, i] += term[j, i]


@kernel
def project_draws(
    cross: Floats,
    grams: Grams,
    parameters: tuple[Floats, Floats, Floats],
    normals: Floats,
    uniforms: Floats,
    band: tuple[int, int],
    labels: np.ndarray,
) -> tuple[float, Floats, Floats, Floats]:
    """Fill ``labels``, a row a draw. ``parameters`` holds the draws of beta, G and sigma.

    Returns sums over the draws: of the KL, of b_A, and of what the KL is linear in. That is
    Q^-1 b_A and Q^-1 on one grid, and otherwise the features and an empty matrix.
    """
    (betas, covariances, sigmas), (lo, hi) = parameters, band
    d, n, one_grid = hi + 1 - lo, labels.shape[1], len(grams[0]) > 0
    kl, shared_sum, found = 0.0, np.zeros((d, n)), np.empty(n, np.int64)
    feature_sum = np.zeros((d if one_grid else d * (d + 3) // 2, n))
    metric_sum = np.zeros((d, d) if one_grid else (0, 0))
    for draw in range(len(labels)):
        prior, variance = effects.inverse(covariances[draw]), sigmas[draw] ** 2
        shared = draw_effects(cross, grams, prior, betas[draw], variance, normals[draw])[
            lo : hi + 1
        ]
        _add(shared_sum, shared)
        if one_grid:
            metric = effects.grid_metric(prior, grams[0], variance, lo, d)
            _add(feature_sum, np.dot(metric, shared))
            _add(metric_sum, metric)
            points = effects.whiten(metric, shared)
            if suits(points):
                kl += best_pairwise_partition(points, uniforms[draw], found)
            else:
                kl += best_partition(plain_space(points, np.ones(n)), uniforms[draw], found)
        else:
            features = effects.subject_features(prior, grams[1], variance, lo, shared)
            _add(feature_sum, features)
            kl += best_partition(make_space(shared, features), uniforms[draw], found)
        for i in range(n):
            labels[draw, i] = found[i]
    return kl / 2, shared_sum, feature_sum, metric_sum
