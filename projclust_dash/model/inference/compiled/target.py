"""The posterior as a function, in the coordinates that Stan would use."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.design import Design
from projclust_dash.model.evidence.source import LANES
from projclust_dash.model.inference.compiled.kernels import Frame, Products, density
from projclust_dash.model.inference.coordinates import Coordinates
from projclust_dash.model.inference.curvature import STEP, at_mode, whitening

_MODE_STEPS = 300


@dataclass(frozen=True, eq=False)
class Target:
    products: Products
    frame: Frame

    @classmethod
    def of(cls, design: Design, coordinates: Coordinates, subjects: Ints) -> "Target":
        order, given = np.argsort(coordinates.row_of), coordinates.data
        rows, columns = order[np.array(np.tril_indices(len(order)))]
        products = Products(
            _in_lanes(design.gram[:, rows, columns][design.grid_of[subjects]]),
            _in_lanes(design.cross[subjects[:, None], order]),
            design.data_gram[subjects].sum(0),
            float(design.dataset.counts[subjects].sum()),
            design.sigma_floor,
        )
        centre = np.r_[given["beta_centre"], given["sigma_centre"], given["root_centre"]]
        scale = np.r_[np.ones(design.n_fixed), given["sigma_scale"], given["root_scale"]]
        return cls(products, Frame(centre, scale, np.ascontiguousarray(given["beta_scale"])))

    @property
    def size(self) -> int:
        return len(self.frame.centre)

    def __call__(self, u: Floats) -> tuple[float, Floats]:
        """The log posterior and its gradient."""
        slope = np.empty(self.size)
        return density(self.products, self.frame, np.ascontiguousarray(u), slope), slope

    def theta(self, u: Floats) -> Floats:
        centre, scale, top = self.frame
        moved = np.concatenate([u[..., : len(top)] @ top.T, (u * scale)[..., len(top) :]], axis=-1)
        return centre + moved

    def at_mode(self) -> tuple["Target", bool]:
        """Move the origin to the mode, and say whether the search for it converged."""
        from scipy.optimize import minimize

        first = self(np.zeros(self.size))[0]

        def loss(u: Floats) -> tuple[float, Floats]:
            value, slope = self(u)
            return (first - value, -slope) if np.isfinite(value) else (1e10, np.zeros(self.size))

        options: Any = {"maxiter": _MODE_STEPS, "gtol": 1e-3}
        found = minimize(loss, np.zeros(self.size), jac=True, method="L-BFGS-B", options=options)
        moved = replace(self, frame=self.frame._replace(centre=self.theta(found.x)))
        return moved, found.success or at_mode(found.jac)

    def whitened(self, least_curvature: float) -> "Target":
        """Change to coordinates whose curvature at the origin is the identity."""
        steps = STEP * np.eye(self.size)
        rows = np.array([self(-step)[1] - self(step)[1] for step in steps])
        if not np.isfinite(rows).all():
            return self
        stretch = whitening(rows, 2 * STEP, least_curvature)
        top = np.ascontiguousarray((self.theta(stretch) - self.frame.centre).T)
        return replace(self, frame=self.frame._replace(top=top))

    def variables(self, u: Floats) -> dict[str, Floats]:
        """The variables of ``mixed.stan``, at points (..., size)."""
        (q, width), theta = self.products.cross.shape[1:3], self.theta(u)
        rows = []
        for r in range(q):
            angles = theta[..., width + q + r * (r - 1) // 2 :][..., :r]
            sd = np.exp(theta[..., width + r, None])
            left = np.cumprod(np.concatenate([sd, 1 / np.cosh(angles)], axis=-1), axis=-1)
            rows.append(left * np.concatenate([np.tanh(angles), np.ones_like(sd)], axis=-1))
        return {
            "beta": theta[..., : width - 1],
            "sigma": self.products.sigma_floor + np.exp(theta[..., width - 1]),
            "factor_rows": np.concatenate(rows, axis=-1),
        }


def _in_lanes(array: Floats) -> Floats:
    """(subjects, ...) -> (blocks, ..., lanes), filled out with zeros."""
    padded = np.concatenate([array, np.zeros((-len(array) % LANES, *array.shape[1:]))])
    return np.ascontiguousarray(np.moveaxis(padded.reshape(-1, LANES, *array.shape[1:]), 1, -1))
