"""What ``joint.stan`` reads."""

from typing import Any

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.design import SIGMA_FLOOR
from projclust_dash.model.families import FAMILIES
from projclust_dash.model.inference.laplace import Laplace


def joint_data(model: Laplace, point: Floats) -> dict[str, Any]:
    """Build Stan's data, in coordinates that are centred at ``point``, a mode."""
    data, design = model.data, model.data.design
    q, rows = design.basis.size, data.rows
    mean_at, covariates = np.zeros(data.size, np.int64), list[int]()  # positions in beta, from 1
    for outcome, (part, own) in enumerate(zip(design.parts, design.fixed_slices, strict=True)):
        positions = np.arange(own.start, own.stop) + 1.0
        mean_at[outcome * q : (outcome + 1) * q] = part.average_curve(positions)
        covariates += positions[1 : 1 + part.dataset.covariates.shape[1]].astype(int).tolist()
    codes = rows.codes[rows.outcome]
    order = np.argsort(codes, kind="stable")
    ends = np.cumsum(np.bincount(codes, minlength=len(FAMILIES)))
    parameter = np.searchsorted(model.estimated, rows.parameter_at[rows.outcome])
    parameter_rows = np.zeros((len(FAMILIES), len(model.estimated) + 1))
    np.add.at(parameter_rows, (codes, parameter), 1)
    return {
        **{"n": data.n, "q": q, "width": data.size, "p": len(model.beta_sd)},
        "n_parameters": len(model.estimated),
        "parameter_floor": SIGMA_FLOOR,
        "n_families": len(FAMILIES),
        "first": np.append(0, ends[:-1]) + 1,
        "last": ends,
        "n_rows": len(codes),
        "y": rows.y[order],
        "whole_y": rows.y[order].astype(np.int64),
        "root_weight": np.sqrt(rows.weight[order]),
        "parameter_at": parameter[order] + 1,
        "parameter_rows": parameter_rows[:, :-1],
        "start": data.offset[order],
        "n_covariates": len(covariates),
        "x": data.x[order][:, np.array(covariates, np.int64) - 1],
        "covariate_at": np.array(covariates, np.int64),
        "z": np.ascontiguousarray(rows.z[order].T),
        "effect_at": ((rows.outcome * q + np.arange(q)[:, None]) * data.n + data.owners + 1)[
            :, order
        ],
        "mean_at": mean_at + 1,
        "beta_sd": model.beta_sd,
        "root_sd": model.root_sd,
        "n_free": len(point),
        "centre": point,
        "scale": model.covariance_root(point),
        **_own_likelihoods(model, point, np.append(0, point)[mean_at]),
    }


def _own_likelihoods(model: Laplace, point: Floats, average: Floats) -> dict[str, Floats]:
    """Divide each effect's posterior at the mode by its prior, both given the effects before it.

    Row j of a precision's root T, over T_jj, holds that conditional's residual; T_jj^2 is its
    precision. The quotient is normal too, with a precision and a pull that is linear in the others.
    """
    at = model.parameters(point)
    triangles = model.data.expanded(at, model.latent, 1e-9)[2]

    def natural(covariance: Floats, mean: Floats) -> tuple[Floats, Floats]:
        root = np.linalg.inv(np.linalg.cholesky(covariance))
        diagonal = np.diagonal(root, axis1=-2, axis2=-1)
        pull = -root * diagonal[..., None]
        every = np.arange(len(average))
        pull[..., every, every] = diagonal * (root @ mean[..., None])[..., 0]
        return diagonal**2, pull[..., *model.lower]

    posterior, prior = (
        natural(model.conditional(at, triangles), model.latent.modes + average),
        natural(at.covariance, average),
    )
    design = model.data.design
    trust = np.repeat(
        [part.family.expansion_weight for part in design.parts],
        design.basis.size,
    )
    return {
        "own_precision": np.ascontiguousarray((trust * (posterior[0] - prior[0]).clip(0)).T),
        "own_pull": np.ascontiguousarray((trust[model.lower[0]] * (posterior[1] - prior[1])).T),
    }
