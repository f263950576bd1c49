"""One mixture of normal effects: its parameters, fitting it, and who is in which class."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.blocks import Sharing, Values
from projclust_dash.clustering.mixtures.constants import OFF_ZERO, REFIT_TOLERANCE, TOLERANCE
from projclust_dash.clustering.mixtures.fit import em, lbfgs
from projclust_dash.clustering.mixtures.model import ClassModel
from projclust_dash.clustering.mixtures.parts.curves import CLASS_SLOPES
from projclust_dash.clustering.mixtures.parts.families import coefficients
from projclust_dash.clustering.mixtures.views import BandView, Sample, Shape
from projclust_dash.model.outcome import Outcome

_POLISHING_ROUNDS = 15


@dataclass(frozen=True, eq=False)
class Mixture:
    """Values for a model's blocks, in a view's coordinates, and how well they fit.

    It is plain data, which is stored by the names of its fields and of its blocks.
    """

    parameters: Values
    shape: Shape
    per_class: tuple[str, ...] = ("shares", "means")  # the blocks that are so in every shape
    by_em: bool = True  # if not, it is fitted by L-BFGS, with any family's parameters and events
    # The rest are known once it is fitted.
    log_likelihood: float = -np.inf  # less a constant that all mixtures of one view share
    n_parameters: int = 0
    converged: bool = False
    smallest_size: float = 0.0  # of a class, in effective subjects, as assigned and as expected
    at_an_end: tuple[int, ...] = ()  # the classes that are always at one end of the scale
    degrees: tuple[int, ...] = ()  # of each class's polynomial, if they are limited

    @cached_property
    def k(self) -> int:
        return len(self.means)

    @property
    def shares(self) -> Floats:
        return self.parameters["shares"]

    @property
    def means(self) -> Floats:
        return self.parameters["means"]

    @property
    def covariances(self) -> Floats:
        return self.parameters["covariances"]

    @property
    def has_family(self) -> bool:
        """Whether it has parameters of its own for families that are not normal."""
        return "family" in self.parameters

    def changed(self, **blocks: Floats) -> "Mixture":
        """A start that has these values in place of its own."""
        at = self.parameters | blocks
        return Mixture(at, self.shape, self.per_class, self.by_em, degrees=self.degrees)

    def model(self, sample: Sample) -> ClassModel:
        return sample.model(self.shape, self.by_em, self.degrees)

    def of_degrees(self, degrees: tuple[int, ...], sample: Sample) -> "Mixture":
        """A start whose classes have these degrees."""
        assert sample.powers
        start = self.for_lbfgs(sample) if self.by_em else self
        means = np.where(sample.powers.free(degrees), start.means, sample.powers.zeros)
        return replace(start.changed(means=means), degrees=degrees)

    def membership(self, sample: Sample) -> Floats:
        """The probability that each subject is in each class, shape (k, n)."""
        return softmax(self.model(sample).log_terms(self.parameters), axis=0)

    def effects(self, view: BandView, total: Floats) -> tuple[Floats, Floats]:
        """Each class's mean and covariance of all the effects, where ``total`` is G."""
        means, covariances = view.effects(self.means, self.covariances, total)
        return means, covariances[np.arange(self.k) % len(covariances)]

    def outcomes(self, fitted: Sequence[Outcome], number: int = 0) -> list[Outcome]:
        """The outcomes of the one-population fit, with what was refitted for one of the classes."""
        if self.has_family:
            return [outcome.under(*coefficients(self.parameters, number)) for outcome in fitted]
        own = {name: values[number % len(values)] for name, values in self.parameters.items()}
        found, first, slopes = list(fitted), 0, own["slopes"] + own.get(CLASS_SLOPES, 0)
        for position, noise in enumerate(own["noise"]):
            outcome = fitted[position]
            beta, count = outcome.beta.copy(), outcome.dataset.covariates.shape[1]
            beta[1 : 1 + count] += slopes[first : first + count]
            sigma = outcome.parameters * np.sqrt(noise)
            found[position], first = replace(outcome, beta=beta, parameters=sigma), first + count
        return found

    def for_lbfgs(self, sample: Sample, like: "Mixture | None" = None) -> "Mixture":
        """A start for the sample's whole model. Its parts may take first values from ``like``."""
        model, widened = sample.model(self.shape), self.covariances + OFF_ZERO * np.eye(sample.d)
        start = self.changed(covariances=model.effects.held(widened))
        if not self.by_em:
            return start
        membership, added = self.membership(sample), Values()
        for part in model.parts:
            added |= part.start(membership, like.parameters if like else None)
        own = [block.name for block in model.blocks if block.sharing is Sharing.PER_CLASS]
        per_class = *self.per_class, *(name for name in own if name in added)
        return Mixture(start.parameters | added, self.shape, per_class, by_em=False)

    def fitted(
        self, sample: Sample, cycles: int, weights: Floats | None = None, looser: float = 1.0
    ) -> "Mixture":
        """Run up to this many cycles of EM, or steps of L-BFGS. ``looser`` scales the tolerance."""
        model, start = self.model(sample), self.parameters
        looser *= max(1, sample.n / 1000)
        if self.by_em:
            found, membership = em.maximise(model, start, cycles, looser * TOLERANCE, weights)
            return self._scored(found, membership, sample)
        model = model if weights is None else replace(model, sampling=weights)
        found = lbfgs.maximise(model, start, -(-cycles // lbfgs.ROUND), looser * REFIT_TOLERANCE)
        summary = model.membership.summary(found.parameters, model.weights)
        found = found._replace(parameters=found.parameters | summary)
        mixture = self.changed(**found.parameters)
        membership = mixture.membership(sample)
        ends = np.flatnonzero(model.curves.at_an_end(found.parameters, membership))
        return replace(mixture, at_an_end=tuple(ends.tolist()))._scored(found, membership, sample)

    def polished(self, sample: Sample) -> "Mixture":
        """Finish a fit of EM by L-BFGS. EM crawls as a covariance nears a singular one."""
        tolerance = TOLERANCE * max(1, sample.n / 1000) / 10
        found = lbfgs.maximise(self.model(sample), self.parameters, _POLISHING_ROUNDS, tolerance)
        mixture = self.changed(**found.parameters).fitted(sample, 0)
        return replace(mixture, converged=found.converged)

    def _scored(self, found: em.Maximum, membership: Floats, sample: Sample) -> "Mixture":
        """The mixture at a maximum. If the optimiser failed, it stays where it is."""
        model, at, weights = self.model(sample), found.parameters, sample.weights
        count = model.n_parameters(at, len(self.at_an_end))
        if not np.isfinite(found.log_likelihood):
            return replace(self.changed(), n_parameters=count, at_an_end=self.at_an_end)
        partition = membership.argmax(0)
        sums, squares = (np.bincount(partition, each, self.k) for each in (weights, weights**2))
        assigned = round(float((sums**2 / squares.clip(1e-300)).min()), 6)  # effective (Kish 1965)
        plain = sample.sampling is None and not model.events and model.has_own_shares
        expected = at["shares"] * sample.n if plain else membership.sum(1)
        return replace(
            self,
            parameters=at,
            log_likelihood=found.log_likelihood,
            n_parameters=count,
            converged=found.converged,
            smallest_size=float(min(assigned, expected.min() + 0.1)),
        )

    def with_classes(self, classes: Ints, shape: Shape) -> "Mixture":
        """A start that keeps these classes, any of which may repeat, with every degree free."""
        at = self.parameters | {name: self.parameters[name][classes] for name in self.per_class}
        shares = at["shares"] / np.bincount(classes)[classes]
        at["shares"] = shares / shares.sum()
        for name, own in (("covariances", shape.own), ("noise", shape.own_noise)):
            if at[name].size:
                kept = at[name][classes % len(at[name])]
                at[name] = kept if own else np.average(kept, 0, shares + 1e-300)[None]
        if shape.diagonal:
            at["covariances"] = at["covariances"] * np.eye(self.means.shape[1])
        return Mixture(at, shape, self.per_class, self.by_em)

    def with_copy(self, number: int, shape: Shape) -> "Mixture":
        """A start with one more class, which is a copy of this one and takes half of its share."""
        return self.with_classes(np.append(np.arange(self.k), number), shape)
