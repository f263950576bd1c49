"""The mean of a discrete outcome among some subjects, on the data's scale.

It is the mean over their effects, which the inverse link of their mean effects is not. So it is
fitted to their values directly, by estimating equations, with a variance that allows for each
subject's values going together (Liang and Zeger 1986).
"""

from dataclasses import replace

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.outcome import Outcome

_PRIOR = 0.05  # the precision that keeps a curve finite where every value is 0
_MORE_COLUMNS, _SUBJECTS_A_COLUMN = 2, 25


def marginal_curve(outcome: Outcome, weights: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Return the curve on the link's scale, at average covariates, and its standard error.

    ``weights``, (n,), say how far each subject is one of them. A mean of curves bends where none
    of them does, so it has more columns than they, if there are the subjects for it.
    """
    design, dataset, basis = outcome.design, outcome.dataset, outcome.design.basis
    spare = min(_MORE_COLUMNS, int(weights.sum() // _SUBJECTS_A_COLUMN), len(times) - basis.size)
    if basis.kind != "bspline":
        basis = replace(basis, size=basis.size + max(spare, 0))
    q, z = basis.size, basis(times)
    x = np.column_stack(
        [basis(dataset.times), design.columns[:, 2 : 2 + dataset.covariates.shape[1]]]
    )
    owners, offset, beta = dataset.owners, design.offset, np.zeros(x.shape[1])
    own = weights[owners]
    for _ in range(60):
        mean = design.family.mean(offset + x @ beta, outcome.parameters)
        variance = design.family.variance(mean)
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
    covariance = (inverse @ scatter @ inverse)[:q, :q]
    return z @ beta[:q], np.sqrt((z @ covariance * z).sum(1).clip(0))
