"""The M step: a component's mean and covariance from its members' conditional effects.

With S the members' average C^-1, A = V - S is the scatter that V expects of their conditional
means, and B is the scatter that they have. Plain EM adds B - A to V, and moves m to the average
effect. Both crawl where V is small beside the noise, so longer steps to the same fixed point are
taken for as long as the likelihood rises.
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.compiling import inner
from projclust_dash.linalg import inverse_root, solve_in_place

FLOOR = 1e-6  # on a variance, where each column's noise is about 1
LARGEST_STEP = 4.0  # the factor by which an accelerated step may change a variance


@inner
def update_mean(
    effects: Floats, conditional: Floats, weights: Floats, covariance: Floats, mean: Floats
) -> tuple[float, Floats, Floats]:
    """Move ``mean`` to its generalised least squares value, m + V A^-1 (average b - m).

    ``effects`` is (d, n), and ``weights`` (n,). Returns their sum, A and B, each (d, d).
    """
    d, n = effects.shape
    size, shift, weighted = 1e-9, np.empty(d), np.empty((d, n))
    for i in range(n):
        size += weights[i]
    for a in range(d):
        total = 0.0
        for i in range(n):
            total += weights[i] * (effects[a, i] - mean[a])
        shift[a] = total / size
        for i in range(n):
            effects[a, i] -= mean[a] + shift[a]
            weighted[a, i] = weights[i] * effects[a, i]
    scatter, expected = np.dot(weighted, effects.T), np.empty((d, d))
    for a in range(d):
        for b in range(a + 1):
            entry = a * (a + 1) // 2 + b
            average = conditional[entry, 0]
            if conditional.shape[1] > 1:
                average = 0.0
                for i in range(n):
                    average += weights[i] * conditional[entry, i]
                average /= size
            expected[a, b] = expected[b, a] = covariance[a, b] - average
            scatter[a, b] = scatter[b, a] = scatter[a, b] / size
    damped = expected.copy()  # so that a direction with no information stays where it is
    for a in range(d):
        damped[a, a] += 1e-9 * covariance[a, a] + 1e-14
    solve_in_place(damped, shift)
    for a in range(d):
        for b in range(d):
            mean[a] += covariance[a, b] * shift[b]
    return size, expected, scatter


@inner
def update_covariance(
    covariance: Floats, expected: Floats, scatter: Floats, diagonal: bool, accelerated: bool
) -> None:
    """V + B - A in place; or, accelerated, T V T', where T A T' = B. All are (d, d)."""
    d = len(covariance)
    if diagonal:
        for a in range(d):
            ratio = (scatter[a, a] + 1e-14) / (abs(expected[a, a]) + 1e-14)
            ratio = min(max(ratio, 1 / LARGEST_STEP), LARGEST_STEP)
            plain = covariance[a, a] + scatter[a, a] - expected[a, a]
            for b in range(d):
                covariance[a, b] *= ratio if a == b else 0.0
            covariance[a, a] = max(covariance[a, a] if accelerated else plain, FLOOR)
        return
    updated = np.empty((d, d))
    if accelerated:
        # T = I + (B - A) (A + B)^-1 agrees with the exact T to first order, and cannot blow up.
        both, apart = np.empty((d, d)), np.empty((d, d))
        for a in range(d):
            for b in range(d):
                both[a, b] = scatter[a, b] + expected[a, b]
                apart[a, b] = scatter[a, b] - expected[a, b]
            both[a, a] += 1e-9 * covariance[a, a] + 1e-14
        root = inverse_root(both)
        step = np.dot(apart, np.dot(root.T, root))
        for a in range(d):
            step[a, a] += 1
        updated = np.dot(np.dot(step, covariance), step.T)
    for a in range(d):
        for b in range(a + 1):
            plain = covariance[a, b] + scatter[a, b] - expected[a, b]
            covariance[a, b] = covariance[b, a] = updated[a, b] if accelerated else plain
        covariance[a, a] += FLOOR
