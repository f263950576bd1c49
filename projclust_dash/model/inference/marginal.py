"""The normal approximation for any family, on the likelihood with the effects integrated out.

The posterior of a small variance is far from normal, since it ends at 0. But the likelihood is
smooth across that end, and nearly normal in the log-Cholesky factor of G + N, where N is the noise
in a typical subject's own estimate of its effects. So that normal times the exact prior is the
``proposal``, and its points are weighed by the likelihood itself.

Laplace's approximation and expectation propagation are slightly off for each subject, which
matters where there are many. Quadrature gives that error at a few points. It is usually smooth
over the posterior, and then a regression corrects every weight. Otherwise each gets its quadrature.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.evidence.quadrature import Rule, rough_rule, rules
from projclust_dash.model.inference.curvature import whitening
from projclust_dash.model.inference.engines.common import Chains, Draws, Sampling
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.model.inference.plan import APPROXIMATION, MANY, weighed_points
from projclust_dash.model.inference.proposal import Quadratic, UnsuitedError
from projclust_dash.model.inference.resampling import CHECKING, Checks, at_each, resampled
from projclust_dash.model.options import ModelOptions

Rules = list[tuple[Rule, Ints]]  # each with the subjects that it is for

# The standard deviation, over the posterior, of an error in its log density is about the shift in
# its mean that the error causes, in posterior standard deviations.
MOST_BETWEEN_RULES, MOST_UNEXPLAINED = 0.15, 0.15
_COMPARED, _SPARE = 6, 10  # points at which two rules are compared; and beyond a regression's terms
_MOST_NODES = 1500  # of a rule that corrects every weight; with more, Stan is as quick
_ROUNDS, _NEAR = 6, 1.0  # moves of the centre, until it is this many standard deviations off
_STALE = 0.02  # a move of any coordinate, after which the curvature is found again
_STEPS = (0.3, 0.04, 0.005)  # over which it may be found; 1 is about a posterior SD
_EVEN = 3  # times the mean weight
_LEAST_WORTH = 0.7  # of the points; under 0.6, intervals were up to 28% off those of Stan
_FLATTEST = 0.25  # curvature; the weights make up for it
_SETTLED = 0.02  # the most that all the subjects who keep a coarser rule can add to an error


class Marginal:
    def __init__(self, model: Laplace, mode: Floats, sampling: Sampling, seed: int) -> None:
        """``mode`` may be that of a sample of the subjects."""
        self._model, self._sampling, self._rng = model, sampling, np.random.default_rng(seed)
        self._data, at = model.data, model.parameters(mode)
        self._tolerance = 0.01 / self._data.n**2
        triangles = self._data.expanded(at, model.latent, 1e-6).triangles
        left = self._data.conditional(at, triangles).mean(0)
        noise = at.covariance @ np.linalg.solve(at.covariance - left, left)
        self._moved = model.shifted((noise + noise.T) / 2, at.family[model.estimated])
        self._centre = self._moved.point(at)
        self._tilt = np.zeros(len(mode))  # the slope of the quadrature's correction
        self._predicted: Callable[[Floats], float] = lambda _: 0.0  # and its value
        self._curved_at: Floats = np.full(len(mode), np.inf)
        self._root: Floats = np.eye(len(mode))

    def draws(self, options: ModelOptions) -> Draws | None:
        """Draw from the approximate posterior. Returns None if any of its checks fails."""

        def log_ratio(point: Floats) -> float:
            value, corrections = self._evaluated(point, own_rules)
            value += corrections.sum() if own_rules else self._predicted(point)
            return value - float(quadratic(point))

        count, rng = weighed_points(self._data.n), self._rng
        checks = Checks(_LEAST_WORTH, 1 - 1 / np.log10(count), _EVEN)
        try:
            with np.errstate(all="ignore"):
                quadratic, own_rules = self._corrected()
                quadratic = self._averaged(quadratic)
                propose = partial(quadratic.points, rng=rng)
                found = resampled(log_ratio, propose, count, options, rng, self._sampling, checks)
        except (UnsuitedError, np.linalg.LinAlgError):
            return None
        if not found:
            return None
        return Draws(self._moved.parameters(found[0]), Chains({}, 0, 0, APPROXIMATION, found[1]))

    def _corrected(self) -> tuple[Quadratic, Rules]:
        """Correct the quadratic for what the approximation to each subject's likelihood misses.

        Where a regression cannot predict that correction, it also returns the rules of integration
        with which to compute it at every proposed point.
        """
        quadratic = self._centred()
        if all(part.family.exact for part in self._data.design.parts):
            return quadratic, []
        self._regress(quadratic, [(rough_rule(self._data.size), self._data.everyone)])
        quadratic = self._centred()  # near enough for the fine rule to be needed only once
        chosen = self._rules(quadratic.points(_COMPARED, self._rng, rough=True))
        for _ in range(_ROUNDS):
            off, before = self._regress(quadratic, chosen), quadratic.peak
            quadratic = self._centred()
            moved = float(np.linalg.norm(quadratic.standard(quadratic.peak - before)))
            if off * max(moved, 1) < MOST_UNEXPLAINED:
                return quadratic, []
            if off >= MOST_UNEXPLAINED and moved < 2 * _NEAR:
                nodes = sum(len(rule.log_weights) * len(subjects) for rule, subjects in chosen)
                if nodes > _MOST_NODES * self._data.n:
                    break
                return quadratic, chosen
        raise UnsuitedError

    def _regress(self, quadratic: Quadratic, chosen: Rules) -> float:
        """Fit the correction as a plane that bends along each variance. Returns the residual SD.

        The points include each variance's extremes, where it bends most.
        """
        pool, bends = quadratic.points(300, self._rng, rough=True), self._model.logged
        extremes = np.argsort(pool[:, bends], axis=0)[[2, -3]].ravel()
        centre, spread, size = pool.mean(0), pool.std(0), len(bends)

        def terms(points: Floats) -> Floats:
            x = (points - centre) / spread
            return np.concatenate([x, x[..., bends] ** 2, np.ones_like(x[..., :1])], axis=-1)

        points = np.concatenate([pool[: size + 1 + _SPARE - int(bends.sum())], pool[extremes]])
        errors = self._corrections(points, chosen).sum(1)
        fitted = np.linalg.lstsq(terms(points), errors)[0]
        self._tilt, self._predicted = fitted[:size] / spread, lambda point: terms(point) @ fitted
        return float(np.sqrt(np.sum((errors - terms(points) @ fitted) ** 2) / _SPARE))

    def _rules(self, points: Floats) -> Rules:
        """Refine the rule until it agrees with the one before, for those subjects who need it."""
        chosen, left, last = Rules(), self._data.everyone, None
        for rule in rules(self._data.size):
            errors = self._corrections(points, [(rule, left)])
            if last is not None:
                changes = (errors - last)[:, left]
                if np.std(changes.sum(1), ddof=1) < MOST_BETWEEN_RULES:
                    return [*chosen, (rule, left)]
                order = np.argsort(changes.std(0))
                sums = np.maximum.accumulate(changes[:, order].cumsum(1).std(0))
                count = int(np.sum(sums < _SETTLED))
                settled, left = np.sort(left[order[:count]]), np.sort(left[order[count:]])
                chosen.append((rule, settled))
            last = errors
        raise UnsuitedError

    def _centred(self) -> Quadratic:
        """Expand the likelihood about the posterior's mean, by Newton's steps."""
        for _ in range(_ROUNDS):
            slope = self._moved.log_likelihood(self._centre)[1]
            if np.abs(self._centre - self._curved_at).max() > _STALE:
                self._curved_at, self._root = self._centre, self._curvature(slope)
            peak = self._centre + self._root @ (self._root.T @ (slope + self._tilt))
            quadratic = Quadratic(self._model, self._moved, self._centre, peak, self._root)
            step = quadratic.points(300, self._rng, rough=True).mean(0) - self._centre
            if np.linalg.norm(quadratic.standard(step)) < _NEAR:
                return quadratic
            self._centre = self._centre + step
        raise UnsuitedError

    def _curvature(self, slope: Floats) -> Floats:
        """The root of the inverse curvature, from finite differences of the gradient.

        It takes the longest step that keeps G positive definite, so as to pass over the kinks that
        extra zeros leave in the likelihood.
        """
        for step in np.array(_STEPS) / np.sqrt(self._data.n):
            ahead = self._centre + step * np.eye(len(slope))
            beyond = self._moved.parameters(2 * ahead - self._centre).covariance
            if np.linalg.eigvalsh(beyond).min() > 0:
                break
        falls = slope - self._each(self._slope, ahead)
        return whitening(falls, step, _FLATTEST, symmetric=False)

    def _averaged(self, quadratic: Quadratic) -> Quadratic:
        """The quadratic that best fits the slopes across the posterior, not just at its mean."""
        each, wider = (6, 1.08) if self._data.n < MANY else (3, 1.0)  # few give longer tails
        points = quadratic.points(each * len(self._centre), self._rng, rough=True)
        slopes, centre = self._each(self._slope, points), points.mean(0)
        spread = np.linalg.cholesky(np.cov(points.T))
        falls = np.linalg.lstsq(points - centre, slopes.mean(0) - slopes)[0]
        root = spread @ whitening(spread.T @ falls @ spread, 1.0, 0.01, symmetric=False)
        peak = centre + root @ (root.T @ (slopes.mean(0) + self._tilt))
        return replace(quadratic, peak=peak, root=root * wider)

    def _slope(self, point: Floats) -> Floats:
        return self._moved.log_likelihood(point, deepcopy(self._moved.latent))[1]

    def _evaluated(self, point: Floats, chosen: Rules) -> tuple[float, Floats]:
        """The approximate log likelihood, and what the rules add to each subject's."""
        data, at, latent = self._data, self._moved.parameters(point), deepcopy(self._moved.latent)
        values, _, triangles = data.expanded(at, latent, self._tolerance)
        each = (data.corrections(at, latent, triangles, rule, None, own) for rule, own in chosen)
        return float(values.sum()) + data.constant(at.family), sum(each, np.zeros(1))

    def _corrections(self, points: Floats, chosen: Rules) -> Floats:
        return self._each(lambda point: self._evaluated(point, chosen)[1], points)

    def _each(self, function: Callable[[Floats], Floats], points: Floats) -> Floats:
        _, cores, progress = self._sampling
        found = np.array(at_each(function, points, cores, lambda _: progress(0.0, CHECKING)))
        if not np.isfinite(found).all():
            raise UnsuitedError
        return found
