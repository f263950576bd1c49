"""The part of the likelihood that does not depend on the effects, which both sources share."""

from functools import cached_property

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.events import Events
from projclust_dash.model.design import Design
from projclust_dash.model.evidence.source import EvidenceSource, Residuals
from projclust_dash.model.evidence.stacked import Stacked
from projclust_dash.model.parameters import GeneralParameters
from projclust_dash.model.student import weight_terms


class DesignEvidence(EvidenceSource):
    """The evidence of some subjects of a design. ``mean`` is the parameters' posterior mean."""

    is_new = False  # whether they are other subjects than were fitted

    def __init__(self, design: Design, subjects: Ints, mean: GeneralParameters) -> None:
        self._design, self._subjects, self._mean = design, subjects, mean
        if (weights := design.dataset.weights) is not None:
            self.weights = weights[subjects] / weights[subjects].mean()
        if (parents := design.dataset.parents) is not None:
            self.parents = np.unique(parents[subjects], return_inverse=True)[1]

    def events(self, fitted: Events) -> Events:
        """These subjects' events. A new subject is censored at the time of its last value."""
        return (fitted.so_far(self._design.dataset) if self.is_new else fitted).take(self._subjects)

    @property
    def design(self) -> Design:
        return self._design

    def of_subjects(self, everyone: Floats) -> Floats:
        """These subjects' rows of an array that has one for each of the design's."""
        return everyone[self._subjects]

    @property
    def average_curve(self) -> Floats:
        """The coefficients of the curve that the effects depart from, (Q,)."""
        parts = zip(self._design.parts, self._design.fixed_slices, strict=True)
        return np.concatenate([part.average_curve(self._mean.beta[own]) for part, own in parts])

    @cached_property
    def _data(self) -> Stacked:
        return Stacked(self._design, self._subjects)

    def likelihood(self) -> tuple[Stacked, GeneralParameters]:
        """The subjects' whole likelihood, and the posterior mean of its parameters."""
        return self._data, self._mean

    def _rows(self, part: Design) -> tuple[Ints, Ints]:
        """These subjects' observations of one outcome, and each one's subject among them."""
        position = np.full(part.dataset.n_subjects, -1)
        position[self._subjects] = np.arange(len(self._subjects))
        owners = position[part.dataset.owners]
        return np.flatnonzero(owners >= 0), owners[owners >= 0]

    def constant(self) -> float:
        total = 0.0
        for part, own in zip(self._design.parts, self._design.parameter_slices, strict=True):
            rows, owners = self._rows(part)
            terms = part.terms.take(rows)
            each = part.family.constants(terms, self._mean.family[own]) + terms.log_jacobian
            if part.weights is not None:
                each = each + np.log(part.weights[rows]) / 2 + weight_terms(part.weights[rows])
            total += float(each.sum() if self.weights is None else each @ self.weights[owners])
        return float(total)

    def residuals(self) -> Residuals:
        design, (size, n) = self._design, self.shape
        q, outcomes = design.basis.size, np.arange(len(design.parts))
        covariate_of = outcomes.repeat([part.dataset.covariates.shape[1] for part in design.parts])
        c, sigmas = len(covariate_of), self._mean.family
        shapes = (len(outcomes), n), (len(outcomes), n), (c, size, n), (c, n), (c, c, n)
        counts, squares, cross, pull, gram = (np.zeros(shape) for shape in shapes)
        for o, (part, fixed) in enumerate(zip(design.parts, design.fixed_slices, strict=True)):
            rows, owners = self._rows(part)
            weights = (1 if part.weights is None else part.weights[rows]) / sigmas[o] ** 2
            columns, own = part.columns[rows], np.flatnonzero(covariate_of == o)
            r = columns[:, 0] - columns[:, 1:] @ self._mean.beta[fixed]
            counts[o] = np.bincount(owners, minlength=n)
            squares[o] = np.bincount(owners, weights * r**2, n)
            for j, x in zip(own, columns[:, 2:].T, strict=False):
                pull[j] = np.bincount(owners, weights * x * r, n)
                cross[j, o * q : (o + 1) * q] = _sums(owners, weights * x, part.z[rows], n)
                gram[j, own] = _sums(owners, weights * x, columns[:, 2 : 2 + len(own)], n)
        floors = (np.array([part.alone().sigma_floor for part in design.parts]) / sigmas) ** 2
        return Residuals(
            outcomes.repeat(q), covariate_of, floors, counts, squares, cross, pull, gram
        )


def _sums(owners: Ints, weights: Floats, columns: Floats, n: int) -> Floats:
    """Each subject's weighted sum of each column, shape (columns, n)."""
    return np.array([np.bincount(owners, weights * column, n) for column in columns.T])
