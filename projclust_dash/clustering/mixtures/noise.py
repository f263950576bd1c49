"""How much subjects differ in their noise, judged from each one's own least squares curve."""

from functools import lru_cache

import numpy as np
from scipy.special import digamma, polygamma

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.views import Sample
from projclust_dash.model.evidence.source import triangle_index

_DECILES = 2.563  # standard deviations from a normal's first decile to its last
_LEAST = 0.003  # a variance over the common one; rounded values can leave no residual at all


@lru_cache(maxsize=2)
def log_noise_variances(sample: Sample) -> tuple[Floats, Floats]:
    """Each subject's log noise variance over the common one, and its degrees of freedom.

    A subject with no value to spare gets 0 for both.
    """
    information = sample.information.T[:, triangle_index(sample.d)]
    score = sample.score.T[..., None]
    fitted = (score * np.linalg.solve(information + 1e-8 * np.eye(sample.d), score)).sum((1, 2))
    degrees = (sample.residuals.counts - sample.d // sample.outcomes).clip(0).sum(0)
    variances = (sample.residuals.squares.sum(0) - fitted) / degrees.clip(1)
    halves = degrees.clip(1) / 2
    logs = np.log(variances.clip(_LEAST)) - digamma(halves) + np.log(halves)
    return np.where(degrees > 0, logs, 0.0), degrees


def noise_ratio(sample: Sample) -> float:
    """The noise SD of the noisiest tenth of subjects over that of the steadiest, beyond chance."""
    logs, degrees = log_noise_variances(sample)
    logs, chance = logs[degrees >= 2], polygamma(1, degrees[degrees >= 2] / 2)
    if len(logs) < 10:
        return 1.0
    excess, error = logs.var(ddof=1) - chance.mean(), np.sqrt(4 * np.mean(chance**2) / len(logs))
    return float(np.exp(_DECILES * np.sqrt(excess) / 2)) if excess > 3 * error else 1.0
