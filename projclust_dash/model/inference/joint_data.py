"""What ``joint.stan`` reads."""

from typing import Any

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.design import SIGMA_FLOOR
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.model.joint import fixed_slices

_LOGIT_TRUST = 0.4  # its likelihood flattens on one side, so the expansion says too much


def joint_data(model: Laplace, point: Floats) -> dict[str, Any]:
    """In coordinates that are centred at ``point``, a mode."""
    data, design = model.data, model.data.design
    q, rows = design.basis.size, data.rows
    mean_at, covariates = np.zeros(data.size, np.int64), list[int]()  # positions in beta, from 1
    for outcome, (part, own) in enumerate(zip(design.parts, fixed_slices(design), strict=True)):
        positions = np.arange(own.start, own.stop) + 1.0
        mean_at[outcome * q : (outcome + 1) * q] = part.average_curve(positions)
        covariates += positions[1 : 1 + part.dataset.covariates.shape[1]].astype(int).tolist()
    codes = rows.codes[rows.outcome]
    order, counts = np.argsort(codes, kind="stable"), np.bincount(codes, minlength=4).tolist()
    dispersion = np.searchsorted(model.dispersed, rows.outcome)
    normal, negative = codes == 0, codes == 2
    return {
        **{"n": data.n, "q": q, "width": data.size, "p": len(model.beta_sd)},
        **dict(zip(("n_normal", "n_poisson", "n_negative", "n_bernoulli"), counts, strict=True)),
        "n_dispersions": len(model.dispersed),
        "dispersion_floor": SIGMA_FLOOR,
        "n_rows": len(codes),
        "y": rows.y[order],
        "negative_y": rows.y[negative].astype(np.int64),
        "normal_weight": np.sqrt(rows.weight[normal]),
        "normal_dispersion": dispersion[normal] + 1,
        "negative_dispersion": dispersion[negative] + 1,
        "normal_count": 1.0 * np.bincount(dispersion[normal], minlength=len(model.dispersed)),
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
    """For each effect given those before it: its posterior at the mode, divided by its prior.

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
        natural(model.spread(at, triangles), model.latent.modes + average),
        natural(at.covariance, average),
    )
    design = model.data.design
    trust = np.repeat(
        [_LOGIT_TRUST if part.family.link == "logit" else 1 for part in design.parts],
        design.basis.size,
    )
    return {
        "own_precision": np.ascontiguousarray((trust * (posterior[0] - prior[0]).clip(0)).T),
        "own_pull": np.ascontiguousarray((trust[model.lower[0]] * (posterior[1] - prior[1])).T),
    }
