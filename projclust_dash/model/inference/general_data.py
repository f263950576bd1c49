"""What ``general.stan`` reads."""

from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.families.kernels import FAR, GRADE, N_CODES, NOTHING
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.model.parameters import SIGMA_FLOOR


def general_data(model: Laplace, point: Floats) -> dict[str, Any]:
    """Build Stan's data, in coordinates that are centred at ``point``, a mode."""
    data, design = model.data, model.data.design
    q, rows = design.basis.size, data.rows
    mean_at, covariates = np.zeros(data.size, np.int64), list[int]()  # positions in beta, from 1
    for outcome, (part, own) in enumerate(zip(design.parts, design.fixed_slices, strict=True)):
        positions = np.arange(own.start, own.stop) + 1.0
        mean_at[outcome * q : (outcome + 1) * q] = part.average_curve(positions)
        covariates += positions[1 : 1 + part.dataset.covariates.shape[1]].astype(int).tolist()
    order = np.argsort(rows.codes, kind="stable")
    codes, outcomes = rows.codes[order], rows.outcome[order]
    y, upper = rows.y[order], rows.upper[order]
    ends = np.cumsum(np.bincount(codes, minlength=N_CODES))
    starts = np.searchsorted(model.estimated, rows.parameter_at)  # among those that are estimated
    parameter_rows = np.zeros((N_CODES, len(model.estimated) + 1))
    np.add.at(parameter_rows, (codes, starts[outcomes]), 1)
    odds_rows, zero_rows = np.zeros((2, len(model.estimated)))
    for outcome, part in enumerate(design.parts):
        if part.family.has_extra_zeros:
            odds_rows[starts[outcome + 1] - 1] = np.sum(outcomes == outcome)
            zero_rows[starts[outcome + 1] - 1] = np.sum(codes[outcomes == outcome] == NOTHING)
    # A grade lies between two running sums of the parameters, or goes on for ever past one.
    graded = codes == GRADE
    steps = [np.where(graded, np.clip(y + side, 0, upper - 1), 0) for side in (-1, 0)]
    lower_at, upper_at = (starts[outcomes] + step.astype(np.int64) + 1 for step in steps)
    steps = [np.arange(*starts[o : o + 2]) for o in np.unique(outcomes[graded]).tolist()]
    moving = len(point) - len(model.estimated) + np.concatenate([np.arange(0), *steps])
    return {
        **{"n": data.n, "q": q, "width": data.size, "p": len(model.beta_sd)},
        "n_parameters": len(model.estimated),
        "parameter_floor": SIGMA_FLOOR,
        "n_codes": N_CODES,
        "first": np.append(0, ends[:-1]) + 1,
        "last": ends,
        "n_rows": len(codes),
        "y": np.where(graded, -FAR * (y == 0), y),
        "y_upper": np.where(graded, FAR * (y == upper), upper),
        "whole_y": y.astype(np.int64),
        **{"lower_at": lower_at, "upper_at": upper_at},
        **{"odds_rows": odds_rows, "zero_rows": zero_rows},
        "root_weight": np.sqrt(rows.weight[order]),
        "parameter_at": starts[outcomes] + 1,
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
        **_coordinates(model, point, np.append(0, point)[mean_at], moving),
    }


def _coordinates(model: Laplace, point: Floats, average: Floats, moving: Ints) -> dict[str, Any]:
    """The subjects' own likelihoods, and how they shift with the ``moving`` entries of the point.

    An answer that seldom changes ties a subject's effects to its cutpoints. Unless they move with
    those, the sampler can shift neither.
    """
    diagonal, step = model.lower[0] == model.lower[1], 0.02
    moved = [
        _own_likelihoods(model, point + step * (np.arange(len(point)) == at), average)
        for at in moving
    ]
    here = _own_likelihoods(model, point, average)
    effects = (model.latent.modes + average).T

    def pull_at_mode(own: dict[str, Floats]) -> Floats:
        terms = own["own_pull"] * np.where(diagonal[:, None], 1, effects[model.lower[1]])
        starts = np.flatnonzero(model.lower[1] == 0)
        return np.add.reduceat(terms, starts) - own["own_precision"] * effects

    shifts = np.zeros((*effects.shape, len(moving)))
    for position, own in enumerate(moved):
        shifts[..., position] = (pull_at_mode(own) - pull_at_mode(here)) / np.expm1(step)
    return here | {"n_moving": len(moving), "moving_at": moving + 1, "moving_pull": shifts}


def _own_likelihoods(model: Laplace, point: Floats, average: Floats) -> dict[str, Floats]:
    """Divide each effect's posterior at the mode by its prior, both given the effects before it.

    Row j of a precision's root T, over T_jj, holds that conditional's residual; T_jj^2 is its
    precision. The quotient is normal too, with a precision and a pull that is linear in the others.
    """
    at = model.parameters(point)
    triangles = model.data.expanded(at, model.latent, 1e-9).triangles

    def natural(covariance: Floats, mean: Floats) -> tuple[Floats, Floats]:
        root = np.linalg.inv(np.linalg.cholesky(covariance))
        diagonal = np.diagonal(root, axis1=-2, axis2=-1)
        pull = -root * diagonal[..., None]
        every = np.arange(len(average))
        pull[..., every, every] = diagonal * (root @ mean[..., None])[..., 0]
        return diagonal**2, pull[..., *model.lower]

    posterior, prior = (
        natural(model.data.conditional(at, triangles), model.latent.modes + average),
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
