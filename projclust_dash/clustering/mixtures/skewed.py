"""One population whose effects are not normal, which is the natural rival of several classes.

``kernels/skew.py`` has the model and its likelihood, which L-BFGS maximises here.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.constants import DEGREES, SAME
from projclust_dash.clustering.mixtures.kernels.maximisation import FLOOR
from projclust_dash.clustering.mixtures.kernels.skew import skew_sums, skew_terms
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.views import Sample

_GRID = np.arange(-8.0, 5.5)  # of the trapezoid rule, before its lower tail is stretched
_TAIL = 2 * np.exp(-_GRID / 3 - 1)
_MOST_STEPS = 300
# |u| as a mixture of normals, fitted by maximum likelihood: the share, mean and SD of each.
_HALF_NORMAL = (
    (0.0546, 0.0459, 0.0287),
    (0.1342, 0.1792, 0.0791),
    (0.2551, 0.4538, 0.1712),
    (0.3499, 0.9343, 0.3268),
    (0.2062, 1.5936, 0.5746),
)


class Population(NamedTuple):
    mean: Floats  # m, (d,)
    covariance: Floats  # V, (d, d)
    skew: Floats  # delta, (d,)
    degrees: float  # nu; infinite for skew-normal effects
    noise: Floats  # as a mixture's, (outcomes,)
    slopes: Floats


class SkewedFit(NamedTuple):
    effects: str
    population: Population
    log_likelihood: float  # less the constant of the view's mixtures
    n_parameters: int
    converged: bool
    starts: int = 1
    starts_at_best: int = 1


def nodes(degrees: float, d: int) -> tuple[Floats, Floats]:
    """Values of log w, and the logarithms of their weights, for effects of d dimensions."""
    if math.isinf(degrees):
        return np.zeros(1), np.zeros(1)
    half, step, tail = degrees / 2, math.sqrt(2 / (degrees + d)), _TAIL / math.sqrt(degrees)
    logs = step * (_GRID - tail)
    density = half * (math.log(half) + logs - np.exp(logs)) - math.lgamma(half)
    return logs, density + np.log(step * (1 + tail / 3))


class _Terms:
    """Each subject's likelihood at each node: ``joint``, (nodes, n), has the nodes' weights."""

    def __init__(self, sample: Sample, at: Population) -> None:
        self.logs, self.log_weights = nodes(at.degrees, sample.d)
        self.w, self.precision = np.exp(self.logs), np.linalg.inv(at.covariance)
        means, covariances = (
            at.mean[None].repeat(len(self.w), 0),
            at.covariance / self.w[:, None, None],
        )
        self.found = sample.expected(means, covariances, at.noise[None], at.slopes)
        self.scale = (
            1 / at.noise[sample.residuals.outcome_of] if len(at.noise) else np.ones(sample.d)
        )
        skew = np.array(at.skew)
        self.each = skew_terms(sample.data, self.found, self.precision, skew, self.scale, self.w)
        self.joint = self.each.log_likelihoods + self.log_weights[:, None]


def log_likelihoods(sample: Sample, at: Population) -> Floats:
    """Each subject's log likelihood, from its evidence."""
    return logsumexp(_Terms(sample, at).joint, axis=0)


def as_normals(sample: Sample, at: Population) -> Iterator[tuple[float, Floats, Floats]]:
    """The population as a mixture of normals: the log weight, mean and covariance of each.

    Where the evidence is an approximation, a sharp edge of the population can exploit it. So the
    likelihood is then found from these normals. Nodes at which no subject is likely are left out.
    """
    terms = _Terms(sample, at)
    likely = (terms.joint - terms.joint.max(0)).max(1) > -7
    for log_w, log_weight in zip(terms.logs[likely], terms.log_weights[likely], strict=True):
        for share, mean, sd in _HALF_NORMAL if at.skew.any() else [(1.0, 0.0, 0.0)]:
            covariance = (at.covariance + sd**2 * np.outer(at.skew, at.skew)) / np.exp(log_w)
            yield (
                log_weight + np.log(share),
                at.mean + mean * at.skew / np.exp(log_w / 2),
                covariance,
            )


def value_and_gradient(sample: Sample, at: Population) -> tuple[float, Population]:
    """The gradient is by the logarithms of the degrees of freedom and of the noise."""
    terms, given = _Terms(sample, at), sample.residuals
    found, own, most = terms.found, sample.weights, terms.joint.max(0)
    weights = np.exp(terms.joint - most)
    total = weights.sum(0)
    weights *= own / total
    sums = skew_sums(terms.each, found, terms.precision, terms.w, weights)

    by_degrees = 0.0
    if math.isfinite(at.degrees):
        by_logs = -(sums.by_covariance * at.covariance).sum((1, 2)) - sums.by_skew @ at.skew / 2
        logs, log_weights = nodes(at.degrees * math.exp(1e-6), sample.d)
        by_degrees = by_logs @ (logs - terms.logs)
        by_degrees = 1e6 * (by_degrees + weights.sum(1) @ (log_weights - terms.log_weights))
    by_noise, by_slopes = np.zeros(len(at.noise)), np.zeros(len(at.slopes))
    if len(at.noise):
        effects = at.mean[:, None] * own + sums.shifts
        fitted = terms.scale * (effects * found.score).sum(1) + at.mean * sums.by_mean
        rest = np.bincount(given.outcome_of, sums.unfitted - fitted)
        by_noise = (found.squares @ own / at.noise + rest - given.counts @ own) / 2
        by_slopes = found.pull @ own - (given.cross * effects).sum((1, 2))
        by_slopes /= at.noise[given.covariate_of]
    by_all = sums.by_mean, sums.by_covariance.sum(0), sums.by_skew.sum(0)
    value = float((most + np.log(total)) @ own)
    return value, Population(*by_all, float(by_degrees), by_noise, by_slopes)


def _maximise(sample: Sample, one: Mixture, effects: str, start: Population) -> SkewedFit:
    """Search from ``start``, in coordinates whose units are about standard errors."""
    d, given, lower = sample.d, sample.residuals, np.tril_indices(sample.d)
    root = np.linalg.cholesky(one.covariances[0] + sample.noise)
    skewed, tailed = bool(start.skew.any()), bool(np.isfinite(start.degrees))
    factor = np.linalg.solve(root, np.linalg.cholesky(start.covariance))
    parts = (
        np.linalg.solve(root, start.mean),
        factor[lower],
        np.linalg.solve(root, start.skew)[: d if skewed else 0],
        np.array([1 / start.degrees] if tailed else []),
        np.log(start.noise),
        start.slopes,
    )
    ends = np.cumsum([len(part) for part in parts]).tolist()
    spans, floor = list(map(slice, [0, *ends], ends)), FLOOR * np.eye(d)
    unit = np.full(ends[-1], sample.n**-0.5)
    unit[ends[2] : ends[3]] /= 2
    unit[ends[3] : ends[4]] = np.sqrt(2 / given.counts.sum(1))
    unit[ends[4] :] = 2 / np.sqrt(np.einsum("jji->j", given.gram) + 1e-9)

    def population(point: Floats) -> tuple[Population, Floats]:
        point = point * unit
        mean, factor[lower], skew, tail, noise, slopes = (point[span] for span in spans)
        half, degrees = root @ factor, 1 / tail[0] if tailed else np.inf
        covariance = half @ half.T + floor
        skew = root @ skew if skewed else start.skew
        return Population(root @ mean, covariance, skew, degrees, np.exp(noise), slopes), half

    def loss(point: Floats) -> tuple[float, Floats]:
        at, half = population(point)
        with np.errstate(all="ignore"):
            value, by = value_and_gradient(sample, at)
        gradient = (
            root.T @ by.mean,
            (root.T @ (by.covariance + by.covariance.T) @ half)[lower],
            (root.T @ by.skew)[: d if skewed else 0],
            [-by.degrees * at.degrees] if tailed else [],
            by.noise,
            by.slopes,
        )
        slope = -np.concatenate(gradient) * unit
        if not np.isfinite(value + slope.sum()):
            return 1e12, np.zeros(len(point))
        return one.log_likelihood - value, slope

    bounds = np.tile([-1e3, 1e3], (len(unit), 1))
    bounds[ends[2] : ends[3]] = 1 / np.array(DEGREES[::-1])
    bounds[ends[3] : ends[4]] = np.log(np.column_stack([given.floors, given.floors + 100]))
    settings = {"maxiter": _MOST_STEPS, "maxcor": 30, "ftol": 1e-7, "gtol": 0.01}
    found = minimize(
        loss,
        np.concatenate(parts) / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds / unit[:, None],
        options=settings,
    )
    value = one.log_likelihood - found.fun
    return SkewedFit(effects, population(found.x)[0], value, len(unit), found.nit < _MOST_STEPS)


def skewed_fits(sample: Sample, one: Mixture) -> list[SkewedFit]:
    """Fit skew-normal, t and skew-t effects, from the fit of normal ones."""
    mean, covariance, nothing = one.means[0], one.covariances[0], np.zeros(sample.d)
    covariance = covariance + 0.02 * np.eye(sample.d)  # a variance of 0 is a stationary point
    normal = Population(mean, covariance, nothing, np.inf, one.noise[0], one.slopes)
    root = np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(root, one.expected(sample).shifts[0])
    thirds = (whitened**3).sum(1), whitened @ (whitened**2).sum(0)

    def leaning(start: Population, direction: Floats) -> Population:
        """A skewed start with much the same mean and covariance. No skew is a stationary point."""
        own = np.linalg.cholesky(start.covariance)
        skew = own @ (direction + 1e-9) / np.linalg.norm(direction + 1e-9)
        covariance = start.covariance - 0.4 * np.outer(skew, skew)
        return start._replace(mean=start.mean - 0.8 * skew, covariance=covariance, skew=skew)

    def best(effects: str, starts: list[Population]) -> SkewedFit:
        fits = [_maximise(sample, one, effects, start) for start in starts]
        top = max(fits, key=lambda fit: fit.log_likelihood)
        reached = sum(fit.log_likelihood > top.log_likelihood - SAME for fit in fits)
        return top._replace(starts=len(fits), starts_at_best=reached)

    skew = best("skew-normal", [leaning(normal, direction) for direction in thirds])
    t = best("t", [normal._replace(degrees=10.0, covariance=0.8 * covariance)])
    widened = skew.population.covariance + 0.02 * np.eye(sample.d)
    both = best(
        "skew-t", [skew.population._replace(degrees=t.population.degrees, covariance=widened)]
    )
    if both.log_likelihood < t.log_likelihood - SAME:
        both = best("skew-t", [both.population, leaning(t.population, thirds[0])])
    return [skew, t, both]
