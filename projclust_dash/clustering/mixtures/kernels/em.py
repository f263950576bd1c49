"""EM for a mixture of effects that are seen only through their evidence.

This is "extreme deconvolution" (Bovy, Hogg and Roweis 2011), with information in place of noise.
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.kernels.expectation import (
    component_terms,
    condition,
    normalise,
)
from projclust_dash.clustering.mixtures.kernels.maximisation import update_covariance, update_mean
from projclust_dash.compiling import inner, kernel

MOST_STRAYS = 0.05  # the largest share that the background may take


@inner
def _expect(
    score: Floats,
    information: Floats,
    means: Floats,
    covariances: Floats,
    work: tuple[Floats, Floats, Floats],
) -> None:
    """Fill ``work``: C^-1 for each covariance, then each component's effects and likelihoods."""
    conditionals, effects, terms = work
    log_det, precision = np.empty(information.shape[1]), covariances[0]
    for c in range(len(means)):
        own = c % len(covariances)
        if c == own:
            precision = condition(information, covariances[own], conditionals[own], log_det)
        component_terms(
            score, means[c], precision, conditionals[own], log_det, effects[c], terms[c]
        )


@kernel
def log_likelihoods(
    score: Floats, information: Floats, means: Floats, covariances: Floats
) -> Floats:
    """Shape (k, n). ``means`` is (k, d), and ``covariances`` (k, d, d), or (1, d, d) if common."""
    (d, n), k = score.shape, len(means)
    work = np.empty((len(covariances), *information.shape)), np.empty((k, d, n)), np.empty((k, n))
    _expect(score, information, means, covariances, work)
    return work[2]


@kernel
def fit_mixture(
    data: tuple[Floats, Floats, Floats, Floats],
    parameters: tuple[Floats, Floats, Floats],
    membership: Floats,
    diagonal: bool,
    borrowed: float,
    steps: int,
    tolerance: float,
) -> tuple[float, bool]:
    """Improve ``parameters`` in place. Returns the log likelihood, and whether it converged.

    ``data`` is h (d, n), P, the subjects' weights (n,), and their log likelihoods under a fixed,
    broad background (n,). ``parameters`` is the shares (k + 1,), the means and the covariances.
    The background is last in the shares, and in ``membership``, (k + 1, n). An own covariance
    borrows the pooled one, with the weight of ``borrowed`` subjects.
    """
    (score, information, weights, background), (shares, means, covariances) = data, parameters
    (d, n), k, own = score.shape, len(means), len(covariances)
    work = np.empty((own, *information.shape)), np.empty((k, d, n)), np.empty((k + 1, n))
    conditionals, effects, terms = work
    log_shares, weighted = np.empty(k + 1), np.empty(n)
    for i in range(n):
        terms[k, i] = background[i]
    last, gain, accelerated = -np.inf, np.inf, True
    for step in range(steps + 1):
        _expect(score, information, means, covariances, work)
        for c in range(k + 1):
            log_shares[c] = np.log(shares[c] + 1e-300)
        value = normalise(terms, log_shares, weights, membership)
        gain, last = value - last, value
        accelerated = accelerated and gain > -1.0
        if step == steps or abs(gain) < tolerance:
            break

        sizes, everyone, strays = np.zeros(own), 0.0, 0.0
        expected, scatter, pooled = np.zeros((own, d, d)), np.zeros((own, d, d)), np.zeros((d, d))
        for c in range(k):
            for i in range(n):
                weighted[i] = weights[i] * membership[c, i]
            size, a, b = update_mean(
                effects[c], conditionals[c % own], weighted, covariances[c % own], means[c]
            )
            shares[c], everyone = size, everyone + size
            sizes[c % own] += size
            for i in range(d):
                for j in range(d):
                    expected[c % own, i, j] += size * a[i, j]
                    scatter[c % own, i, j] += size * b[i, j]
                    pooled[i, j] += size * (covariances[c % own, i, j] + b[i, j] - a[i, j])
        for c in range(own):
            extra = borrowed if own > 1 else 0.0
            for i in range(d):
                for j in range(d):
                    expected[c, i, j] = (expected[c, i, j] + extra * covariances[c, i, j]) / (
                        sizes[c] + extra
                    )
                    scatter[c, i, j] = (scatter[c, i, j] + extra * pooled[i, j] / everyone) / (
                        sizes[c] + extra
                    )
            update_covariance(covariances[c], expected[c], scatter[c], diagonal, accelerated)
        for i in range(n):
            strays += weights[i] * membership[k, i]
        shares[k] = min(strays / (strays + everyone), MOST_STRAYS)
        for c in range(k):
            shares[c] *= (1 - shares[k]) / everyone
    return last, abs(gain) < tolerance
