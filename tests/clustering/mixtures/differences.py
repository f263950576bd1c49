"""A check of a model's scores against central differences of its likelihood."""

import numpy as np
from scipy.special import logsumexp

from projclust_dash.clustering.mixtures.blocks import Packing


def assert_scores_follow(model, start, step=1e-5, within=1e-4):
    """Near ``start``, each free entry's score is the slope of each subject's log likelihood."""
    packing = Packing(model.blocks, start)
    point = packing.pack(start) + np.random.default_rng(0).uniform(0, 0.1, packing.size)

    def each(point):
        return logsumexp(model.log_terms(packing.unpack(point)), axis=0)

    slopes = np.array([each(point + h) - each(point - h) for h in step * np.eye(packing.size)])
    slopes, at = slopes.T / (2 * step), packing.unpack(point)
    found = model.evaluate(at)
    np.testing.assert_allclose(found.log_likelihood, model.weights @ each(point), atol=within)
    scores = packing.pack_scores(found.scores, point, at)
    for (name, span), own in zip(packing.spans.items(), scores, strict=True):
        expected = slopes[:, span] if len(own) > 1 else model.weights[None] @ slopes[:, span]
        np.testing.assert_allclose(own, expected, rtol=1e-4, atol=within, err_msg=name)
