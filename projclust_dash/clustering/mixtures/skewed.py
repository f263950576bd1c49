"""One population whose effects are not normal, which is the natural rival of several classes.

The effects are b = m + (delta |u| + e) / sqrt(w), where u is standard normal, e is N(0, V), and w
is Gamma(nu / 2, nu / 2). Skew-normal effects have w = 1, and t effects have delta = 0.

Given w, let g and K be the score and the information for m under N(m, V / w), a = delta'g, and
c = w + delta'K delta. The likelihood is that normal's times 2 sqrt(w / c) exp(a^2 / 2c)
Phi(a / sqrt(c)). The trapezoid rule integrates over log w, and L-BFGS maximises the result.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, log_ndtr, logsumexp

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.constants import DEGREES, SAME
from projclust_dash.clustering.mixtures.kernels.maximisation import FLOOR
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.views import Sample
from projclust_dash.model.evidence.source import triangle_index

_GRID = np.arange(-8.0, 5.5)  # of the trapezoid rule, before its lower tail is stretched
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
    if np.isinf(degrees):
        return np.zeros(1), np.zeros(1)
    half, step, tail = (
        degrees / 2,
        np.sqrt(2 / (degrees + d)),
        np.exp(-_GRID / 3 - 1) * 2 / degrees**0.5,
    )
    logs = step * (_GRID - tail)
    density = half * (np.log(half) + logs - np.exp(logs)) - gammaln(half)
    return logs, density + np.log(step * (1 + tail / 3))


class _Terms:
    """Each subject's likelihood at each node. Arrays are (nodes, n), or (nodes, d, n)."""

    def __init__(self, sample: Sample, at: Population) -> None:
        self.logs, self.log_weights = nodes(at.degrees, sample.d)
        w, index = np.exp(self.logs)[:, None], triangle_index(sample.d)
        means, covariances = at.mean[None].repeat(len(w), 0), at.covariance / w[..., None]
        self.found = found = sample.expected(means, covariances, at.noise[None], at.slopes)
        self.precisions = np.linalg.inv(at.covariance) * w[..., None]
        self.scale = (
            1 / at.noise[sample.residuals.outcome_of] if len(at.noise) else np.ones(sample.d)
        )
        self.score = self.precisions @ found.shifts  # g
        # As |u| grows, the effects' mean moves along S V^-1 delta, and g falls by K delta.
        gather = np.zeros((len(w), sample.d, index.max() + 1))
        gather[:, np.arange(sample.d)[:, None], index] = (self.precisions @ at.skew)[:, None]
        self.along = gather @ found.conditionals
        information = sample.information[index] * self.scale[:, None, None]
        self.fall = sum(information[:, b] * self.along[:, None, b] for b in range(sample.d))
        self.precision = w + (at.skew @ self.fall).clip(0)  # c
        self.z = at.skew @ self.score / np.sqrt(self.precision)
        self.log_tail = log_ndtr(self.z) if at.skew.any() else np.full((1, 1), -np.log(2))
        normal = found.log_likelihoods + (np.log(w / self.precision) + self.z**2) / 2
        self.joint = normal + self.log_tail + (self.log_weights + np.log(2))[:, None]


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
    found, joint = terms.found, terms.joint
    most = joint.max(0)
    weights = np.exp(joint - most)
    total = weights.sum(0)
    own = sample.weights
    weights *= own / total
    # |u| / sqrt(w) is a truncated normal, with these two moments.
    ratio = np.exp(-(terms.z**2) / 2 - terms.log_tail) / np.sqrt(2 * np.pi)
    first = weights * (terms.z + ratio) / np.sqrt(terms.precision)
    second = weights * (1 + terms.z * (terms.z + ratio)) / terms.precision
    score = weights[:, None] * terms.score - first[:, None] * terms.fall
    by_skew = first[:, None] * terms.score - second[:, None] * terms.fall
    sizes, packed = weights.sum(1), found.conditionals
    summed = packed * sizes[:, None, None] if packed.shape[2] == 1 else packed @ weights[..., None]
    explained = sizes[:, None, None] * np.eye(sample.d)  # the sum of I - V^-1 S
    explained = explained - terms.precisions @ summed[:, triangle_index(sample.d), 0]
    by_covariance = score @ terms.score.mT - explained @ terms.precisions
    by_covariance -= by_skew @ np.broadcast_to(terms.fall, by_skew.shape).mT
    by_covariance /= 2 * np.exp(terms.logs)[:, None, None]

    by_degrees = 0.0
    if np.isfinite(at.degrees):
        by_logs = -(by_covariance * at.covariance).sum((1, 2)) - by_skew.sum(2) @ at.skew / 2
        moved = np.array(nodes(at.degrees * np.exp(1e-6), sample.d))
        by_degrees = by_logs @ (moved[0] - terms.logs) + sizes @ (moved[1] - terms.log_weights)
        by_degrees *= 1e6
    by_noise, by_slopes = np.zeros(len(at.noise)), np.zeros(len(at.slopes))
    if len(at.noise):
        shifts = weights[:, None] * found.shifts + first[:, None] * terms.along
        effects = at.mean[:, None] * own + shifts.sum(0)
        fitted = terms.scale * (effects * found.score).sum(1) + at.mean * score.sum((0, 2))
        fitted += (found.shifts * score + terms.along * by_skew).sum((0, 2))
        rest = np.bincount(given.outcome_of, np.diag(explained.sum(0)) - fitted)
        by_noise = (found.squares @ own / at.noise + rest - given.counts @ own) / 2
        by_slopes = found.pull @ own - (given.cross * effects).sum((1, 2))
        by_slopes /= at.noise[given.covariate_of]
    by_all = score.sum((0, 2)), by_covariance.sum(0), by_skew.sum((0, 2))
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
    ends = np.cumsum([len(part) for part in parts])
    unit = np.full(ends[-1], sample.n**-0.5)
    unit[ends[2] : ends[3]] /= 2
    unit[ends[3] : ends[4]] = np.sqrt(2 / given.counts.sum(1))
    unit[ends[4] :] = 2 / np.sqrt(np.einsum("jji->j", given.gram) + 1e-9)

    def population(point: Floats) -> tuple[Population, Floats]:
        mean, factor[lower], skew, tail, noise, slopes = np.split(point * unit, ends[:-1])
        half, degrees = root @ factor, 1 / tail[0] if tailed else np.inf
        covariance = half @ half.T + FLOOR * np.eye(d)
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
