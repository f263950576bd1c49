"""The joint model's posterior under Laplace's approximation: its density, gradient and mode.

Answers of yes or no enter by their sites, which makes it expectation propagation for them.

The coordinates are beta; the lower triangle of G's Cholesky factor L by rows, with the logarithm of
its diagonal; and the logarithm of each dispersion. The priors are those of ``joint.stan``.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.design import SIGMA_FLOOR, Design
from projclust_dash.model.evidence import triangle_index
from projclust_dash.model.joint import JointParameters, Stacked
from projclust_dash.model.kernels import row_terms

BETA_SPREAD = 2.5  # the prior standard deviation of beta, over that of L's entries
_TOLERANCE = 1e-15  # the determinant is sensitive to a mode that is slightly off


class Mode(NamedTuple):
    point: Floats
    parameters: JointParameters
    log_likelihood: float  # of the values in their own units


class Laplace:
    def __init__(self, design: Design, subjects: Ints | None = None) -> None:
        self.data = data = Stacked(design, subjects)
        families, q = [part.family for part in design.parts], design.basis.size
        self.lower = np.tril_indices(data.size)
        self.dispersed = np.flatnonzero([family.dispersed for family in families])
        spreads = np.array([family.spread for family in families])
        self.beta_sd = BETA_SPREAD * spreads.repeat([part.n_fixed for part in design.parts])
        self.root_sd = spreads.repeat(q)[self.lower[0]]
        self._on_diagonal = self.lower[0] == self.lower[1]
        self._ends = np.cumsum([len(self.beta_sd), len(self.root_sd)])
        self._own = [np.flatnonzero(data.rows.outcome == i) for i in range(len(families))]
        self.latent = data.origin()

    def root(self, point: Floats) -> Floats:
        entries, root = (
            point[..., self._ends[0] : self._ends[1]],
            np.zeros((*point.shape[:-1], *(self.data.size,) * 2)),
        )
        root[..., *self.lower] = np.where(self._on_diagonal, np.exp(entries.clip(-12, 8)), entries)
        return root

    def parameters(self, point: Floats) -> JointParameters:
        """For one point, or for many along leading axes."""
        root, dispersions = self.root(point), np.zeros((*point.shape[:-1], len(self._own)))
        dispersions[..., self.dispersed] = SIGMA_FLOOR + np.exp(
            point[..., self._ends[1] :].clip(max=8)
        )
        return JointParameters(point[..., : self._ends[0]], root @ root.mT, dispersions)

    def spread(self, at: JointParameters, triangles: Floats) -> Floats:
        """S = (G^-1 + P)^-1, shape (n, Q, Q)."""
        return np.linalg.inv(
            np.linalg.inv(at.covariance) + triangles[:, triangle_index(self.data.size)]
        )

    def log_likelihood(self, point: Floats) -> tuple[float, Floats]:
        """And its gradient, which follows the modes as they move."""
        data, at, root = self.data, self.parameters(point), self.root(point)
        values, _, triangles = data.expanded(at, self.latent, _TOLERANCE)
        spread, b = self.spread(at, triangles), self.latent.modes
        (eta, variance, shift, by_fixed), u = row_terms(
            data.rows, data.fixed(at.beta), at.dispersions, self.latent, spread
        )
        value = values.sum() - data.n * np.log(np.diag(root)).sum()
        moments = b.T @ b + spread.sum(0) + u.T @ b + b.T @ u
        inverse = np.linalg.inv(root)
        by_root = (inverse.T @ (inverse @ moments @ inverse.T - data.n * np.eye(data.size)))[
            self.lower
        ]
        by_dispersion = []
        for part, own, dispersion in zip(data.design.parts, self._own, at.dispersions, strict=True):
            value += part.family.constant(data.rows.y[own], dispersion) - len(own) * np.log(
                part.scaling.sds[0]
            )
            if part.family.dispersed:
                changes = part.family.by_dispersion(
                    data.rows.y[own], eta[own], dispersion, data.rows.weight[own]
                )
                total = changes[0].sum() + changes[1] @ shift[own] - changes[2] @ variance[own] / 2
                by_dispersion.append(total * (1 - SIGMA_FLOOR / dispersion))
        by_root *= np.where(self._on_diagonal, root[self.lower], 1)
        return float(value), np.concatenate([by_fixed @ data.x, by_root, by_dispersion])

    def log_prior(self, point: Floats) -> tuple[float, Floats]:
        """With the Jacobian of the coordinates, and its gradient."""
        beta, free, logs = np.split(point, self._ends)
        entries, excess = self.root(point)[self.lower] / self.root_sd, np.exp(logs.clip(max=8))
        value = (
            free[self._on_diagonal].sum()
            + (logs - excess).sum()
            - (entries @ entries + np.sum((beta / self.beta_sd) ** 2)) / 2
        )
        by_root = np.where(self._on_diagonal, 1 - entries**2, -entries / self.root_sd)
        return float(value), np.concatenate([-beta / self.beta_sd**2, by_root, 1 - excess])

    def loss(self, point: Floats) -> tuple[float, Floats]:
        before = deepcopy(self.latent)
        try:
            with np.errstate(all="ignore"):
                (value, gradient), prior = self.log_likelihood(point), self.log_prior(point)
            if np.isfinite(value + gradient.sum()):
                return -value - prior[0], -gradient - prior[1]
        except np.linalg.LinAlgError:
            pass
        self.latent = before
        return 1e300, np.zeros(len(point))

    def mode(self) -> Mode:
        start = np.concatenate(
            [
                0 * self.beta_sd,
                np.log(0.4 * self.root_sd) * self._on_diagonal,
                np.full(len(self.dispersed), -0.7),
            ]
        )
        scale = self.data.n**-0.5  # about a posterior standard deviation

        def scaled(steps: Floats) -> tuple[float, Floats]:
            value, gradient = self.loss(start + scale * steps)
            return value, scale * gradient

        settings = {"maxiter": 400, "maxcor": 30, "gtol": 2e-3, "ftol": 1e-10}
        point = (
            start
            + scale * minimize(scaled, 0 * start, jac=True, method="L-BFGS-B", options=settings).x
        )
        return Mode(point, self.parameters(point), self.log_likelihood(point)[0])

    def covariance_root(self, point: Floats) -> Floats:
        """R, where R R' is the inverse of the curvature at a mode."""
        step, centre = 1e-3, self.loss(point)[1]
        rows = np.array([self.loss(point + step * unit)[1] - centre for unit in np.eye(len(point))])
        values, vectors = np.linalg.eigh((rows + rows.T) / (2 * step))
        return vectors * np.abs(values).clip(0.2) ** -0.5
