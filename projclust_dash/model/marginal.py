"""The mean of a discrete outcome among some subjects, on the data's scale.

It is the mean over their effects, which the inverse link of their mean effects is not. So it is
fitted to their values directly, by estimating equations, with a variance that allows for each
subject's values going together (Liang and Zeger 1986).
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.design import Design

_PRIOR = 0.05  # the precision that keeps a curve finite where every value is 0


def marginal_curve(design: Design, weights: Floats) -> tuple[Floats, Floats]:
    """The basis's coefficients at average covariates, and their covariance.

    ``weights``, (n,), say how far each subject is one of them.
    """
    dataset, q = design.dataset, design.basis.size
    x = np.column_stack([design.z, design.columns[:, 2 : 2 + dataset.covariates.shape[1]]])
    owners, offset, beta = dataset.owners, design.offset, np.zeros(x.shape[1])
    own = weights[owners]
    for _ in range(60):
        mean = design.family.mean(offset + x @ beta)
        variance = mean * (1 - mean) if design.family.link == "logit" else mean
        inverse = np.linalg.inv(x.T * (own * variance) @ x + _PRIOR * np.eye(len(beta)))
        step = inverse @ (x.T @ (own * (dataset.values - mean)) - _PRIOR * beta)
        beta += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-6:
            break
    scores = np.array(
        [np.bincount(owners, column * (dataset.values - mean), len(weights)) for column in x.T]
    )
    size = max(weights.sum(), 2)
    scatter = scores * weights @ scores.T * size / (size - 1) + _PRIOR * np.eye(len(beta))
    return beta[:q], (inverse @ scatter @ inverse)[:q, :q]
