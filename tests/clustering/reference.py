"""The method in plain NumPy, with the paper's dense matrices and no shared code."""

import numpy as np


def subject_arrays(posterior, subject):
    """y, X and Z of one subject, standardised."""
    dataset, rows = posterior.dataset, posterior.dataset.rows(subject)
    raw = np.column_stack([dataset.values, dataset.covariates])
    scaled = ((raw - raw.mean(0)) / raw.std(0, ddof=1))[rows]
    x = np.column_stack([np.ones(len(scaled)), scaled[:, 1:]])
    return scaled[:, 0], x, posterior.basis(dataset.times[rows])


def conditional(at, y, x, z):
    """The mean and covariance of b given y, by conditioning their joint normal."""
    gain = (
        at.covariance @ z.T @ np.linalg.inv(z @ at.covariance @ z.T + at.sigma**2 * np.eye(len(y)))
    )
    return gain @ (y - x @ at.beta), at.covariance - gain @ z @ at.covariance


def replicate_design(at, z, band):
    """The replicate's mean is X beta + (the first result) b_A; the second is its covariance."""
    a = band if isinstance(band, np.ndarray) else np.arange(band[0], band[1] + 1)
    b = np.setdiff1d(np.arange(z.shape[1]), a)
    g = at.covariance
    regression = g[np.ix_(b, a)] @ np.linalg.inv(g[np.ix_(a, a)])
    left = g[np.ix_(b, b)] - regression @ g[np.ix_(a, b)]
    return z[:, a] + z[:, b] @ regression, z[:, b] @ left @ z[:, b].T + at.sigma**2 * np.eye(len(z))


def metric(at, z, band):
    design, covariance = replicate_design(at, z, band)
    return design.T @ np.linalg.solve(covariance, design)


def metrics(posterior, at, band):
    subjects = range(posterior.dataset.n_subjects)
    return np.array([metric(at, subject_arrays(posterior, i)[2], band) for i in subjects])


def metric_roots(posterior, at, band):
    """For each subject, F with F'F its metric. F's condition is the root of the metric's."""
    zs = (subject_arrays(posterior, i)[2] for i in range(posterior.dataset.n_subjects))
    pairs = (replicate_design(at, z, band) for z in zs)
    return [np.linalg.solve(np.linalg.cholesky(spread), design) for design, spread in pairs]


def least_kl(points, roots, labels, ridge):
    """The KL of a partition, each centre found by least squares with this relative ridge."""
    total, d = 0, points.shape[1]
    for cluster in set(labels):
        members = np.flatnonzero(labels == cluster)
        a = np.vstack([roots[i] for i in members])
        b = np.concatenate([roots[i] @ points[i] for i in members])
        penalty = np.sqrt(ridge * np.square(a).sum() / d) * np.eye(d)
        centre = np.linalg.lstsq(np.vstack([a, penalty]), np.append(b, np.zeros(d)))[0]
        total += np.square(a @ centre - b).sum() / 2
    return total


def divergences(points, metrics, centres):
    """KL of each subject to each centre, shape (n, k)."""
    apart = points[:, None] - centres
    return np.einsum("nki,nij,nkj->nk", apart, metrics, apart) / 2


def pseudo_inverse(matrix):
    """NumPy's default would invert the rounding errors of a singular metric."""
    return np.linalg.pinv(matrix, rcond=1e-12, hermitian=True)


def centres_of(points, metrics, labels, k):
    pulled = np.einsum("nij,nj->ni", metrics, points)
    return np.array(
        [pseudo_inverse(metrics[labels == c].sum(0)) @ pulled[labels == c].sum(0) for c in range(k)]
    )


def seeds(points, metrics, uniforms):
    """Greedy K-means++, spending the random numbers as the kernel does."""
    chosen = [int(uniforms[0, 0] * len(points))]
    for marks in uniforms[1:]:
        cost = divergences(points, metrics, points[chosen]).min(1).clip(0)
        trials = np.searchsorted(np.cumsum(cost), marks * cost.sum(), side="right")
        left = np.minimum(cost[:, None], divergences(points, metrics, points[trials])).sum(0)
        chosen.append(trials[left.argmin()])
    return points[chosen]


def lloyd(points, metrics, centres):
    labels = None
    while True:
        cost = divergences(points, metrics, centres)
        if labels is not None and np.array_equal(labels, cost.argmin(1)):
            return cost.min(1).sum(), labels
        labels = cost.argmin(1)
        centres = centres_of(points, metrics, labels, len(centres))


def best_partition(points, metrics, uniforms):
    runs = (lloyd(points, metrics, seeds(points, metrics, start)) for start in uniforms)
    return min(runs, key=lambda run: run[0])


def together(labels):
    return labels[..., :, None] == labels[..., None, :]
