"""Coordinates in which the posterior is close to a standard normal, so NUTS takes few steps.

G is held as log standard deviations and partial correlations, which the prior makes independent
and which leave no funnel where a variance could be near zero. The columns that the data pin down
best come first, so that no well-known correlation is conditional on a vague one. Every coordinate
is then centred at an estimate and scaled by its approximate curvature there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.design import Design
from projclust_dash.model.inference.pilot import beta_precision, sums_at
from projclust_dash.model.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Stan's data for the coordinates, and the way back from them to G."""

    data: dict[str, Any]
    row_of: Ints

    def covariance(self, factor_rows: Floats) -> Floats:
        """G, shape (..., q, q), from Stan's ``factor_rows``."""
        q = len(self.row_of)
        lower = np.zeros((*factor_rows.shape[:-1], q, q))
        lower[(..., *np.tril_indices(q))] = factor_rows
        root = lower[..., self.row_of, :]
        return root @ root.mT


def centred_coordinates(design: Design, estimate: Parameters) -> Coordinates:
    """Coordinates whose origin is ``estimate``."""
    n, q = design.dataset.n_subjects, design.basis.size
    sums = sums_at(design, estimate, np.arange(n))
    effect_precision = np.linalg.inv(estimate.covariance)
    information = (
        effect_precision - effect_precision @ sums.conditional @ effect_precision / n
    )  # the mean of Z' V^-1 Z
    blurred = np.diag(np.linalg.inv(information + 1e-8 * effect_precision))
    order = np.argsort(-np.diag(estimate.covariance) / np.abs(blurred), kind="stable")

    lower = np.linalg.cholesky(estimate.covariance[np.ix_(order, order)])
    ordered = information[np.ix_(order, order)]
    signal = np.clip(np.diag(lower.T @ ordered @ lower), 0, 1)  # of each latent direction
    centre, curvature = np.zeros((q, q)), np.zeros((q, q))
    for row in range(q):
        centre[row, : row + 1], curvature[row, : row + 1] = _row(
            lower[row, : row + 1], n * abs(ordered[row, row]) * signal[: row + 1], q
        )

    residual_count = max(design.dataset.n_observations - n * signal.sum(), 0)
    excess = max(estimate.sigma - design.sigma_floor, 1e-3 * design.sigma_floor)
    row_of = np.argsort(order)
    data = {
        "row_of": row_of + 1,
        "root_centre": _flatten(centre),
        "root_scale": _flatten(curvature) ** -0.5,
        "n_stretched": 0,
        "stretch": np.empty((0, 0)),
        "beta_centre": estimate.beta,
        "beta_scale": np.linalg.cholesky(np.linalg.inv(beta_precision(sums))),
        "sigma_centre": float(np.log(excess)),
        "sigma_scale": float((2 * residual_count * (excess / estimate.sigma) ** 2 + 1) ** -0.5),
    }
    return Coordinates(data, row_of)


def _row(row: Floats, information: Floats, q: int) -> tuple[Floats, Floats]:
    """The partial correlations (as arctanh) and log length of a row, and their curvatures."""
    left = np.cumsum(row[::-1] ** 2)[::-1]
    centre = np.append(np.arctanh(row[:-1] / np.sqrt(left[:-1])), np.log(left[0]) / 2)
    partial = information[:-1] * left[1:] + q - np.arange(len(row) - 1)
    return centre, np.append(partial, 2 * information @ row**2 + 1)


def _flatten(lower: Floats) -> Floats:
    return np.concatenate([np.diag(lower), lower[np.tril_indices(len(lower), -1)]])
