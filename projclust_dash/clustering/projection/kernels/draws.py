"""From a draw's evidence to its partition, in one call that never takes the GIL."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels import effects
from projclust_dash.clustering.kernels.lloyd import best_partition
from projclust_dash.clustering.kernels.random import fill_uniforms
from projclust_dash.clustering.kernels.space import patterned_space, plain_space
from projclust_dash.clustering.projection.kernels.pairwise import best_pairwise_partition, suits
from projclust_dash.model.evidence.source import EvidenceStack, one_draw
from projclust_dash.numerics.compiling import inner, kernel
from projclust_dash.numerics.linalg import copy_into


class Drawn(NamedTuple):
    """The parts of some posterior draws that are the same for every band."""

    stack: EvidenceStack  # which need not have the scores
    precisions: Floats  # G^-1, (draws, q, q)
    effects: Floats  # b, (draws, q, n)
    states: np.ndarray  # of each one's generator, which goes on to choose the starts


@kernel
def draw_each(stack: EvidenceStack, normals: Floats) -> tuple[Floats, Floats]:
    """The precisions and the effects, from ``normals``, (draws, q, n)."""
    precisions, drawn = np.empty(stack.covariance.shape), np.empty(normals.shape)
    for draw in range(len(normals)):
        evidence = one_draw(stack, draw)
        copy_into(effects.inverse(evidence.covariance), precisions[draw])
        copy_into(effects.draw_effects(evidence, precisions[draw], normals[draw]), drawn[draw])
    return precisions, drawn


@inner
def _add(total: Floats, term: Floats) -> None:
    for j in range(len(term)):
        for i in range(term.shape[1]):
            total[j, i] += term[j, i]


@kernel
def project_draws(
    drawn: Drawn, patterns: Ints, columns: Ints, uniforms: Floats, partitions: np.ndarray
) -> tuple[float, Floats, Floats, Floats]:
    """The paper's Algorithm 1: fill ``partitions``, (draws, n), with each draw's clusters z.

    They minimise the sum over subjects of (b_A - c_z)' Q^-1 (b_A - c_z) / 2. ``uniforms`` is room
    for one draw's starts, (starts, k, trials).

    Returns sums over the draws: of the KL, of b_A, and of what the KL is linear in. That is
    Q^-1 b_A and Q^-1 where the metric is shared, and otherwise the features and an empty matrix.
    """
    d, n, one_metric = len(columns), partitions.shape[1], drawn.stack.shared_information.size > 0
    kl, effect_sum, found = 0.0, np.zeros((d, n)), np.empty(n, np.int64)
    feature_sum = np.zeros((d if one_metric else d * (d + 3) // 2, n))
    metric_sum = np.zeros((d, d) if one_metric else (0, 0))
    in_band = np.empty((d, n))
    for draw in range(len(partitions)):
        evidence, precision = one_draw(drawn.stack, draw), drawn.precisions[draw]
        fill_uniforms(drawn.states[draw], uniforms.ravel())
        for j in range(d):
            for i in range(n):
                in_band[j, i] = drawn.effects[draw, np.uint64(columns[j]), i]
        _add(effect_sum, in_band)
        if one_metric:
            metric = effects.shared_metric(evidence, precision, columns)
            _add(feature_sum, np.dot(metric, in_band))
            _add(metric_sum, metric)
            points = effects.whiten(metric, in_band)
            if suits(points):
                kl += best_pairwise_partition(points, uniforms, found)
            else:
                kl += best_partition(plain_space(points, np.ones(n)), uniforms, found)
        else:
            features = effects.own_features(evidence, precision, columns, in_band)
            _add(feature_sum, features)
            space = patterned_space(in_band, features, patterns)
            kl += best_partition(space, uniforms, found)
        for i in range(n):
            partitions[draw, i] = found[i]
    return kl / 2, effect_sum, feature_sum, metric_sum
