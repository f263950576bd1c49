"""The model of latent classes, as a list of parts.

With p_k the chance of class k, f_k the density of a subject's values with its effects integrated
out, and e_k the likelihood of its time to each event, the subject's likelihood is

    sum_k p_k f_k prod e_k  /  sum_k p_k prod S_k(entry).

A subject who entered late was seen only because it lasted until then, with chance S_k(entry) for
each event. The divisor allows for that (Proust-Lima et al. 2014), and is otherwise 1.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.blocks import Block, Values
from projclust_dash.clustering.mixtures.estimates import Estimate, Reported
from projclust_dash.clustering.mixtures.parts.base import Bound, Bounds, Part, Weighting
from projclust_dash.clustering.mixtures.parts.curves import CurvePart
from projclust_dash.clustering.mixtures.parts.effects import Effects
from projclust_dash.clustering.mixtures.parts.event import Hazard
from projclust_dash.clustering.mixtures.parts.membership import Shares


class Evaluation(NamedTuple):
    log_likelihood: float
    membership: Floats  # (k, n)
    scores: Values  # by each block, as a ``Scorer`` gives them


@dataclass(frozen=True, eq=False)
class ClassModel:
    """The likelihood of some subjects. It holds no parameters, and suits any number of classes."""

    membership: Shares
    effects: Effects
    curves: CurvePart
    events: tuple[Hazard, ...] = ()
    sampling: Floats | None = None  # the subjects' sampling weights

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.membership, self.effects, self.curves, *self.events

    @property
    def blocks(self) -> list[Block]:
        return [block for part in self.parts for block in part.blocks]

    @cached_property
    def weights(self) -> Floats:
        return np.ones(self.curves.n) if self.sampling is None else self.sampling

    @cached_property
    def has_late_entry(self) -> bool:
        return any(event.has_late_entry for event in self.events)

    @property
    def has_own_shares(self) -> bool:
        """Whether the block ``shares`` has those of these subjects.

        Under late entry it has those at time 0, and with predictors those of an average subject.
        """
        return not self.has_late_entry and len(self.membership.blocks) == 1

    def n_parameters(self, at: Values, at_an_end: int = 0) -> int:
        """The classes that are always at an end of the scale have no covariance of their own."""
        unused = at["covariances"][1 : 1 + at_an_end]
        count = sum(part.n_parameters(at) for part in self.parts)
        return count - self.effects.covariances.count(unused)

    def _entering(self, at: Values) -> tuple[Floats | float, Floats]:
        """The logarithm of the divisor, (n,), and the classes' chances at entry, (k, n or 1)."""
        if not self.has_late_entry:
            return 0.0, self.membership.chances(at)
        logs = self.membership.log_likelihoods(at) - sum(each.at_entry(at) for each in self.events)
        total = logsumexp(logs, axis=0)
        return total, np.exp(logs - total)

    def _numerators(self, at: Values, of_values: Floats) -> Floats:
        terms = of_values + self.membership.log_likelihoods(at)
        return sum((event.log_likelihoods(at) for event in self.events), terms)

    def log_terms(self, at: Values, of_values: Floats | None = None) -> Floats:
        """The logarithm of each class's term in each subject's likelihood, shape (k, n).

        ``of_values`` can stand in for log f.
        """
        of_values = self.effects.log_likelihoods(at) if of_values is None else of_values
        return self._numerators(at, of_values) - self._entering(at)[0]

    def log_likelihood(self, at: Values, of_values: Floats | None = None) -> float:
        with np.errstate(all="ignore"):
            value = float(logsumexp(self.log_terms(at, of_values), axis=0) @ self.weights)
        return value if np.isfinite(value) else -np.inf

    def evaluate(
        self,
        at: Values,
        members: Sequence[Ints] | None = None,
        memory: dict[int, Any] | None = None,
    ) -> Evaluation:
        """The likelihood with its scores, where each class may be confined to some ``members``."""
        found, scorer = self.effects.differentiated(at, members, {} if memory is None else memory)
        of_values = found if members is None else np.full(found.shape, -np.inf)
        for number, own in enumerate(members or ()):
            of_values[number, own] = found[number, own]
        divisor, entrants = self._entering(at)
        terms = self._numerators(at, of_values) - divisor
        most = terms.max(0)
        membership = np.exp(terms - most)
        total = membership.sum(0)
        by = Weighting(membership / total, entrants, self.weights)
        scores = self.membership.scores(at, by) | scorer(by)
        for event in self.events:
            scores |= event.scores(at, by)
        return Evaluation(float(self.weights @ (most + np.log(total))), by.membership, scores)

    def bounds(self, at: Values, membership: Floats) -> list[Bounds]:
        """For each part, the bounds that its parameters rest on."""
        return [part.bounds(at, membership) for part in self.parts]

    def estimates(self, at: Values, bounds: list[Bounds], reported: Reported) -> list[Estimate]:
        """The rows of the table of parameters: shares and hazards, and then each outcome's."""
        pairs = zip(self.parts, bounds, strict=True)
        rows = (row for part, own in pairs for row in part.estimates(at, own, reported))
        return sorted(rows, key=lambda row: -1 if row.outcome is None else row.outcome)


def bound_sentences(bounds: Iterable[Bounds]) -> tuple[str, ...]:
    """A sentence for each kind of bound that is met."""
    met = {bound for own in bounds for bound, marks in own.items() if marks.any()}
    return tuple(bound.value for bound in Bound if bound in met)
