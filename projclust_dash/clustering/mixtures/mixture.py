"""One normal mixture of effects: fitting it from where it stands, and who is in which class."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.constants import LEAST_OWN_NOISE, REFIT_TOLERANCE, TOLERANCE
from projclust_dash.clustering.mixtures.event import Hazard
from projclust_dash.clustering.mixtures.kernels.em import fit_mixture
from projclust_dash.clustering.mixtures.kernels.expectation import Expected, Parameters
from projclust_dash.clustering.mixtures.likelihood import ROUND, Likelihood
from projclust_dash.clustering.mixtures.parts import Classes, EvidenceCurves
from projclust_dash.clustering.mixtures.views import BandView, Sample
from projclust_dash.data.events import Events
from projclust_dash.model.evidence.source import triangle_index
from projclust_dash.model.outcome import Outcome

_POLISHING_ROUNDS = 15


class Shape(NamedTuple):
    """Whether each class has its own covariance and noise, and whether covariances are diagonal."""

    own: bool = False
    diagonal: bool = False
    own_noise: bool = False

    @property
    def covariance(self) -> str:
        name = "own" if self.own else "common"
        return f"{name} diagonal" if self.diagonal else name

    @property
    def noise(self) -> str:
        return "own" if self.own_noise else "common"


@dataclass(frozen=True, eq=False)
class Mixture:
    """The arrays are those of the kernels' ``Parameters``."""

    shares: Floats
    means: Floats
    covariances: Floats
    noise: Floats
    slopes: Floats
    shape: Shape
    log_likelihood: float = -np.inf  # less a constant that all mixtures of one view share
    converged: bool = False
    smallest: float = 0.0  # the smallest class's effective subjects, as assigned and as expected
    # Once it is fitted on a sample's ``likelihood``: the last three of its ``Classes``, and how
    # many of beta and the families' parameters were fitted.
    refitted: tuple[Floats, ...] = ()
    n_refitted: int = 0
    at_bound: tuple[int, ...] = ()  # the classes that are always there, and so have no covariance

    @property
    def k(self) -> int:
        return len(self.means)

    @property
    def n_parameters(self) -> int:
        k, d = self.means.shape
        entries = d if self.shape.diagonal else d * (d + 1) // 2
        covariances = max(1, len(self.covariances) - len(self.at_bound))
        shared = self.noise.size + len(self.slopes) + self.n_refitted + len(self.hazard)
        return k - 1 + k * d + covariances * entries + shared

    @property
    def classes(self) -> Classes | None:
        """What a sample's ``likelihood`` takes, if this was fitted on one."""
        return Classes(*self._arrays, *self.refitted) if self.refitted else None

    @property
    def _arrays(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        return self.shares, self.means, self.covariances, self.noise, self.slopes

    @property
    def hazard(self) -> Floats:
        """As in ``Classes``. It is empty unless the model is joint."""
        return self.refitted[2] if self.refitted else np.empty(0)

    @property
    def log_rates(self) -> Floats:
        """The logarithm of each class's hazard over the baseline, as a view of ``hazard``."""
        return self.hazard[-self.k :]

    def cumulative_hazards(self, events: Events, times: Floats) -> Floats:
        """Each class's cumulative hazard under a joint model of these events; (k, *times)."""
        return Hazard.of(events).cumulative(self.hazard, times)

    @property
    def has_family(self) -> bool:
        """Whether it has parameters of its own for families that are not normal."""
        return bool(self.refitted) and len(self.refitted[1]) > 0

    def effects(self, view: BandView, total: Floats) -> tuple[Floats, Floats]:
        """Each class's mean and covariance of all the effects, where ``total`` is G."""
        means, covariances = view.effects(self.means, self.covariances, total)
        return means, covariances[np.arange(self.k) % len(covariances)]

    def outcomes(self, fitted: Sequence[Outcome], number: int = 0) -> list[Outcome]:
        """The outcomes of the one-population fit, with what was refitted for one of the classes."""
        if self.has_family:
            return [outcome.under(*self.refitted[:2]) for outcome in fitted]
        found, first = list(fitted), 0
        for position, outcome in enumerate(fitted if self.noise.size else ()):
            beta, count = outcome.beta.copy(), outcome.dataset.covariates.shape[1]
            beta[1 : 1 + count] += self.slopes[first : first + count]
            sigma = outcome.parameters * np.sqrt(self.noise[number % len(self.noise), position])
            found[position], first = replace(outcome, beta=beta, parameters=sigma), first + count
        return found

    def for_likelihood(self, sample: Sample, like: "Mixture | None" = None) -> "Mixture":
        """A start on the sample's ``likelihood``. Any baseline hazard is that of ``like``."""
        assert sample.likelihood
        curves, event = sample.likelihood.curves, sample.likelihood.event
        start = replace(
            self, covariances=self.covariances + 0.02 * np.eye(sample.d)
        )  # 0 is stationary
        if self.refitted:
            return start
        hazard: Floats = np.empty(0)
        if event:
            hazard = event.start(self.membership(sample), like.hazard if like else None)
        classes = Classes(*start._arrays, *curves.shared, hazard)
        count = len(curves.packed(classes)) - self.noise.size - len(self.slopes)
        return replace(start, refitted=classes[5:], n_refitted=count)

    def fitted(
        self, sample: Sample, cycles: int, weights: Floats | None = None, looser: float = 1.0
    ) -> "Mixture":
        """Run up to this many cycles of EM from here. ``looser`` scales the tolerance.

        On a sample's ``likelihood``, they are steps of L-BFGS.
        """
        if (start := self.classes) and sample.likelihood:
            tolerance = looser * REFIT_TOLERANCE * max(1, sample.n / 1000)
            found, value, converged = sample.likelihood.maximise(
                start, -(-cycles // ROUND), tolerance, weights
            )
            mixture = Mixture(
                *found[:5], self.shape, refitted=found[5:], n_refitted=self.n_refitted
            )
            membership = mixture.membership(sample)
            mixture = replace(
                mixture, at_bound=sample.likelihood.curves.at_bound(found, membership)
            )
            return mixture._scored(value, converged, membership, sample)
        at, data = Parameters(*(array.copy() for array in self._arrays)), sample.data
        if len(self.noise) > 1:  # or a class of subjects with no residuals would have no bound
            floors = data.residuals.floors.clip(LEAST_OWN_NOISE)
            data = data._replace(residuals=data.residuals._replace(floors=floors))
            at.noise.clip(floors, out=at.noise)  # EM never leaves a start that is below them
        membership = np.empty((self.k, sample.n))
        value, converged = fit_mixture(
            data,
            at,
            sample.weights if weights is None else weights,
            membership,
            self.shape.diagonal,
            cycles,
            looser * TOLERANCE * max(1, sample.n / 1000),
        )
        mixture = Mixture(*at, self.shape) if np.isfinite(value) else self
        return mixture._scored(value, converged, membership, sample)

    def polished(self, sample: Sample) -> "Mixture":
        """Finish a fit of EM by L-BFGS. EM crawls as a covariance nears a singular one."""
        likelihood = Likelihood(EvidenceCurves(sample.data, sample.expected), None, sample.sampling)
        start = Classes(*self._arrays, *likelihood.curves.shared, np.empty(0))
        tolerance = TOLERANCE * max(1, sample.n / 1000) / 10
        found, _, converged = likelihood.maximise(start, _POLISHING_ROUNDS, tolerance)
        mixture = Mixture(*found[:5], self.shape).fitted(sample, 0)
        return replace(mixture, converged=converged)

    def _scored(
        self, value: float, converged: bool, membership: Floats, sample: Sample
    ) -> "Mixture":
        if not np.isfinite(value):
            return replace(self, log_likelihood=-np.inf, converged=False, smallest=0.0)
        partition, weights = membership.argmax(0), sample.weights
        sums, squares = (np.bincount(partition, each, self.k) for each in (weights, weights**2))
        assigned = (sums**2 / squares.clip(1e-300)).min().round(6)  # effective subjects (Kish 1965)
        # Under weights or late entry, the shares are not those of the subjects at hand.
        plain = sample.sampling is None and not len(self.hazard)
        expected = self.shares * sample.n if plain else membership.sum(1)
        smallest = float(min(assigned, expected.min() + 0.1))
        return replace(self, log_likelihood=value, converged=converged, smallest=smallest)

    def expected(self, sample: Sample) -> Expected:
        return sample.expected(self.means, self.covariances, self.noise, self.slopes)

    def membership(self, sample: Sample) -> Floats:
        """The probability that each subject is in each class, shape (k, n)."""
        log_shares = np.log(self.shares + 1e-300)[:, None]
        if (classes := self.classes) and sample.likelihood:
            return softmax(sample.likelihood.log_terms(classes), axis=0)
        return softmax(self.expected(sample).log_likelihoods + log_shares, axis=0)

    def on_evidence(self, sample: Sample) -> "Mixture":
        """These classes as their members lie on the sample's evidence."""
        if not self.has_family:
            return self
        weights, index = self.membership(sample) * sample.weights + 1e-12, triangle_index(sample.d)
        weights /= weights.sum(1, keepdims=True)
        means, covariances = weights @ sample.effects, np.array([sample.covariance] * self.k)
        for _ in range(40):  # EM, with the memberships held
            found = sample.expected(means, covariances)
            steps = (found.shifts @ weights[..., None])[..., 0]
            apart, means = found.shifts - steps[..., None], means + steps
            covariances = apart * weights[:, None] @ apart.mT
            covariances += (found.conditionals @ weights[..., None])[:, index, 0]
            if not self.shape.own:
                covariances[:] = np.tensordot(self.shares, covariances, 1)
        return Mixture(self.shares, means, covariances, self.noise, self.slopes, self.shape)

    def with_classes(self, classes: Ints, shape: Shape) -> "Mixture":
        """A start that keeps these classes, any of which may repeat, in this shape."""
        shares = self.shares[classes] / np.bincount(classes)[classes]

        def each(values: Floats, own: bool) -> Floats:
            kept = values[classes % len(values)]
            return kept if own else np.average(kept, 0, shares + 1e-300)[None]

        covariances = each(self.covariances, shape.own)
        if shape.diagonal:
            covariances = covariances * np.eye(self.means.shape[1])
        noise = each(self.noise, shape.own_noise) if self.noise.size else self.noise
        start = shares / shares.sum(), self.means[classes], covariances, noise, self.slopes, shape
        hazard = self.hazard
        if len(hazard):
            hazard = np.append(hazard[: -self.k], self.log_rates[classes])
        refitted = (*self.refitted[:2], hazard) if self.refitted else ()
        return Mixture(*start, refitted=refitted, n_refitted=self.n_refitted)
