"""The general model's posterior under Laplace's approximation: its density, gradient and mode.

Families that ask for expectation propagation enter by their sites.

The coordinates are beta; the lower triangle of G's Cholesky factor L by rows, with the logarithm of
its diagonal; and the logarithms of the families' parameters. ``general.stan`` has the priors.
"""

from copy import copy, deepcopy
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.design import Design
from projclust_dash.model.evidence.rows import Latent
from projclust_dash.model.evidence.stacked import Stacked
from projclust_dash.model.inference.curvature import at_mode, whitening
from projclust_dash.model.parameters import SIGMA_FLOOR, GeneralParameters

_MODE_STEPS = 400
BETA_SCALE = 2.5  # the prior standard deviation of beta, over that of L's entries
_RIDGE = 1e-9  # added to G, which with many effects can be singular to rounding
_TOLERANCE = 1e-15  # the determinant is sensitive to a mode that is slightly off


class Mode(NamedTuple):
    point: Floats
    parameters: GeneralParameters
    log_likelihood: float  # of the values in their own units
    converged: bool


class Laplace:
    def __init__(self, design: Design, subjects: Ints | None = None) -> None:
        self.data = data = Stacked(design, subjects)
        families, q = [part.family for part in design.parts], design.basis.size
        self.lower = np.tril_indices(data.size)
        self.estimated = design.estimated_parameters
        scales = np.array([family.prior_scale for family in families])
        self.beta_sd = BETA_SCALE * scales.repeat([part.n_fixed for part in design.parts])
        self.root_sd = scales.repeat(q)[self.lower[0]]
        self._on_diagonal = self.lower[0] == self.lower[1]
        self._ends = np.cumsum([len(self.beta_sd), len(self.root_sd)])
        self.latent = data.origin()
        self._least_covariance = _RIDGE * np.eye(data.size)
        self._least_parameters = np.full(len(self.estimated), SIGMA_FLOOR)

    def shifted(self, covariance: Floats, parameters: Floats) -> "Laplace":
        """The same likelihood in other coordinates: those of G and the parameters plus these."""
        moved = copy(self)
        moved._least_covariance = self._least_covariance - covariance
        moved._least_parameters = self._least_parameters - parameters
        return moved

    @property
    def logged(self) -> np.ndarray:
        """Which coordinates are logarithms."""
        beta, family = np.zeros(len(self.beta_sd), bool), np.ones(len(self.estimated), bool)
        return np.concatenate([beta, self._on_diagonal, family])

    def point(self, at: GeneralParameters) -> Floats:
        """The inverse of ``parameters``."""
        entries = np.linalg.cholesky(at.covariance - self._least_covariance)[..., *self.lower]
        entries[..., self._on_diagonal] = np.log(entries[..., self._on_diagonal])
        logs = np.log(at.family[..., self.estimated] - self._least_parameters)
        return np.concatenate([at.beta, entries, logs], axis=-1)

    def log_jacobian(self, point: Floats) -> Floats:
        """The log Jacobian from the coordinates to G and the parameters, up to a constant."""
        _, free, logs = np.split(point, self._ends, axis=-1)
        return free[..., self._on_diagonal] @ np.arange(self.data.size + 1, 1, -1) + logs.sum(-1)

    def root(self, point: Floats) -> Floats:
        entries, root = (
            point[..., self._ends[0] : self._ends[1]],
            np.zeros((*point.shape[:-1], *(self.data.size,) * 2)),
        )
        root[..., *self.lower] = np.where(self._on_diagonal, np.exp(entries.clip(-12, 8)), entries)
        return root

    def parameters(self, point: Floats) -> GeneralParameters:
        """The parameters at one point, or at many along leading axes."""
        count = self.data.design.parameter_slices[-1].stop
        root, family = self.root(point), np.zeros((*point.shape[:-1], count))
        excess = np.exp(point[..., self._ends[1] :].clip(max=8))
        family[..., self.estimated] = self._least_parameters + excess
        covariance = root @ root.mT + self._least_covariance
        return GeneralParameters(point[..., : self._ends[0]], covariance, family)

    def log_likelihood(self, point: Floats, latent: Latent | None = None) -> tuple[float, Floats]:
        """Return the log likelihood and its gradient, which follows the modes as they move."""
        at, root = self.parameters(point), self.root(point)
        found = self.data.differentiated(at, latent or self.latent, _TOLERANCE)
        constants, by_family = self.data.constants(at.family)
        by_root = (2 * found.covariance.sum(0) @ root)[self.lower]
        by_root *= np.where(self._on_diagonal, root[self.lower], 1)
        by_family = (found.family + by_family).sum(0)[self.estimated]
        by_family *= 1 - self._least_parameters / at.family[self.estimated]
        value = float(np.sum(found.values + constants))
        return value, np.concatenate([found.beta.sum(0), by_root, by_family])

    def log_prior(self, point: Floats) -> tuple[Floats, Floats]:
        """The log prior with the coordinates' Jacobian, and its gradient, at one point or many."""
        beta, free, logs = np.split(point, self._ends, axis=-1)
        entries, excess = (
            self.root(point)[..., *self.lower] / self.root_sd,
            np.exp(logs.clip(max=8)),
        )
        value = (
            free[..., self._on_diagonal].sum(-1)
            + (logs - excess).sum(-1)
            - (np.vecdot(entries, entries) + np.sum((beta / self.beta_sd) ** 2, axis=-1)) / 2
        )
        by_root = np.where(self._on_diagonal, 1 - entries**2, -entries / self.root_sd)
        return value, np.concatenate([-beta / self.beta_sd**2, by_root, 1 - excess], axis=-1)

    def loss(self, point: Floats) -> tuple[float, Floats]:
        before = deepcopy(self.latent)
        try:
            with np.errstate(all="ignore"):
                (value, gradient), prior = self.log_likelihood(point), self.log_prior(point)
            if np.isfinite(value + gradient.sum()):
                return -value - float(prior[0]), -gradient - prior[1]
        except np.linalg.LinAlgError:
            pass
        self.latent = before
        return 1e300, np.zeros(len(point))

    def mode(self) -> Mode:
        start = np.concatenate(
            [
                0 * self.beta_sd,
                np.log(0.4 * self.root_sd) * self._on_diagonal,
                np.full(len(self.estimated), -0.7),
            ]
        )
        scale = self.data.n**-0.5  # about a posterior standard deviation

        def scaled(steps: Floats) -> tuple[float, Floats]:
            value, gradient = self.loss(start + scale * steps)
            return value, scale * gradient

        settings = {"maxiter": _MODE_STEPS, "maxcor": 30, "gtol": 2e-3, "ftol": 1e-10}
        found = minimize(scaled, 0 * start, jac=True, method="L-BFGS-B", options=settings)
        point, converged = start + scale * found.x, found.success or at_mode(found.jac)
        return Mode(point, self.parameters(point), self.log_likelihood(point)[0], converged)

    def covariance_root(self, point: Floats) -> Floats:
        """R, where R R' is the inverse of the curvature at a mode."""
        step, centre = 1e-3, self.loss(point)[1]
        rows = np.array([self.loss(point + step * unit)[1] - centre for unit in np.eye(len(point))])
        return whitening(rows, step, 0.2, symmetric=False)
