"""One outcome of a fitted model: from random effects back to its curves."""

from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.model.design import Design


@dataclass(frozen=True, eq=False)
class Outcome:
    """``coefficients`` are effects on every column of the model, along a last axis."""

    design: Design
    effects: slice  # this outcome's among the random effects
    fixed: slice  # and among beta
    beta: Floats  # its own, at their posterior mean
    dispersion: float

    @property
    def dataset(self) -> Dataset:
        return self.design.dataset

    @property
    def average(self) -> Floats:
        """The coefficients, (q,), of the average curve at average covariates."""
        return self.design.average_curve(self.beta)

    def values(self, linear: Floats) -> Floats:
        """The expected values, as the dataset shows its own, for a linear predictor."""
        return self.design.family.mean(self.design.scaling.original(linear))

    def curves(self, coefficients: Floats, times: Floats) -> Floats:
        """At average covariates; shape (..., len(times))."""
        z = self.design.basis(times)
        return self.values(z @ self.average + coefficients[..., self.effects] @ z.T)

    def at_observations(self, coefficients: Floats) -> Floats:
        """Each subject's curve at its own times and covariates."""
        design, own = self.design, coefficients[:, self.effects]
        linear = design.columns[:, 1:] @ self.beta
        if len(design.grids) > 1 or not self.dataset.counts.all():
            return self.values(linear + np.einsum("oj,oj->o", own[self.dataset.owners], design.z))
        z = design.basis(self.dataset.times[self.dataset.rows(0)])
        return self.values(linear + (own @ z.T).ravel())

    def fixed_columns(self, subject: int, times: Floats) -> Floats:
        """X at any times, with the subject's covariates interpolated between its observations."""
        rows, count = self.dataset.rows(subject), 1 + self.dataset.covariates.shape[1]
        seen, columns = self.dataset.times[rows], self.design.columns[rows, 1 : 1 + count]
        x = np.column_stack([np.interp(times, seen, column) for column in columns.T])
        return (
            np.column_stack([x, self.design.basis(times)[:, 1:]]) if self.design.mean_curve else x
        )
