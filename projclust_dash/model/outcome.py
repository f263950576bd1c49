"""One outcome of a fitted model: from random effects back to its curves."""

from dataclasses import dataclass, replace

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.model.design import Design
from projclust_dash.model.parameters import GeneralParameters
from projclust_dash.model.student import DEGREES


@dataclass(frozen=True, eq=False)
class Outcome:
    """One outcome's part of a fit.

    The methods' ``coefficients`` are effects on every column of the model, along a last axis.
    """

    design: Design
    effects: slice  # this outcome's among the random effects
    fixed: slice  # and among beta
    family: slice  # and among the families' parameters
    beta: Floats  # its own, at their posterior mean
    parameters: Floats  # its family's, likewise

    @property
    def dataset(self) -> Dataset:
        return self.design.dataset

    @property
    def dispersion(self) -> float:
        """The family's first parameter, such as sigma, or 0 if it has none."""
        return float(self.parameters[0])

    @property
    def average(self) -> Floats:
        """The coefficients, (q,), of the average curve at average covariates."""
        return self.design.average_curve(self.beta)

    def own(self, at: GeneralParameters) -> GeneralParameters:
        """This outcome's part of the whole model's parameters."""
        block = self.effects
        return GeneralParameters(
            at.beta[self.fixed], at.covariance[block, block], at.family[self.family]
        )

    def under(self, beta: Floats, family: Floats) -> "Outcome":
        """The same outcome, under other values of the whole model's parameters."""
        return replace(self, beta=beta[self.fixed], parameters=family[self.family])

    def ahead(
        self, new: Design, subjects: Ints, effects: Floats, times: Floats, rng: np.random.Generator
    ) -> Floats:
        """Expected and simulated values, (2, draws, times), for draws of some subjects' effects.

        Each subject of ``new`` keeps its last covariates and exposure.
        """
        design, dataset, count = self.design, new.dataset, new.dataset.covariates.shape[1]
        last = np.where(dataset.counts > 0, dataset.offsets[1:] - 1, -1)[subjects]
        z, latest = design.basis(times), np.vstack([new.columns[:, 2 : 2 + count], np.zeros(count)])
        rows, which = np.unique(last, return_inverse=True)
        shift = design.covariates_at(latest[rows, None], z) @ self.beta[1 : 1 + count]
        linear = shift[which] + (self.average + effects[:, self.effects]) @ z.T
        exposure = 1.0 if dataset.exposure is None else np.append(dataset.exposure, 1)[last, None]
        eta = (
            linear
            if design.family.standardised
            else design.scaling.original(linear) + np.log(exposure)
        )
        if design.weights is None:
            values = design.family.simulate(eta.ravel(), self.parameters, rng).reshape(eta.shape)
        else:
            values = eta + self.dispersion * rng.standard_t(DEGREES, eta.shape)
        values = (
            design.scaling.original(values) if design.family.standardised else values / exposure
        )
        return np.array([self.values(linear), values.clip(*design.family.mean_range)])

    def values(self, linear: Floats, variance: Floats | float = 0.0) -> Floats:
        """The expected values, as the dataset shows its own, for a normal linear predictor."""
        scaling = self.design.scaling
        eta, spread = scaling.original(linear), variance * scaling.sds[0] ** 2
        return self.design.family.mean(eta, self.parameters, spread)

    def curves(
        self, coefficients: Floats, times: Floats, covariances: Floats | None = None
    ) -> Floats:
        """Evaluate the curves at average covariates; shape (..., len(times)).

        With ``covariances``, each is the mean over effects that are normal about its coefficients.
        """
        z, block = self.design.basis(times), self.effects
        variance = 0.0 if covariances is None else (z @ covariances[..., block, block] * z).sum(-1)
        return self.values(z @ self.average + coefficients[..., block] @ z.T, variance)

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
        x[:, 1:] = self.design.covariates_at(x[:, 1:], self.design.basis(times))
        return (
            np.column_stack([x, self.design.basis(times)[:, 1:]]) if self.design.mean_curve else x
        )
