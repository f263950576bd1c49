"""A rough estimate by EM, and the curvature at an estimate. They only steer Stan."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.design import Design
from projclust_dash.model.parameters import Parameters

_EM_STEPS = 30
_EM_SUBJECTS = 2000
_BLOCK = 1024  # subjects whose q x q matrices are held at once


class Sums(NamedTuple):
    """Sums over subjects, with C_i the conditional covariance of b_i and m_i = C_i Z_i'W_i / s2."""

    conditional: Floats  # C_i, (q, q)
    scatter: Floats  # (m_i w)(m_i w)', (q, q)
    precision: Floats  # W_i' V_i^-1 W_i, (1 + p, 1 + p)


def _conditionals(
    design: Design, estimate: Parameters, subjects: Ints
) -> Iterator[tuple[Floats, Floats, Floats]]:
    effect_precision = np.linalg.inv(estimate.covariance)
    for start in range(0, len(subjects), _BLOCK):
        block = subjects[start : start + _BLOCK]
        grids, which, counts = np.unique(
            design.grid_of[block], return_inverse=True, return_counts=True
        )
        conditional = np.linalg.inv(effect_precision + design.gram[grids] / estimate.sigma**2)
        cross = design.cross[block] / estimate.sigma**2
        means = (conditional[0] if len(grids) == 1 else conditional[which]) @ cross
        effects = means @ estimate.contrast
        precision = design.data_gram[block].sum(0) / estimate.sigma**2 - (cross.mT @ means).sum(0)
        yield np.tensordot(counts, conditional, 1), effects.T @ effects, precision


def sums_at(design: Design, estimate: Parameters, subjects: Ints) -> Sums:
    blocks = zip(*_conditionals(design, estimate, subjects), strict=True)
    return Sums(*(np.sum(terms, axis=0) for terms in blocks))


def pilot_estimate(design: Design) -> Parameters:
    """A few EM steps on a spread of subjects, kept off the boundary by one prior subject."""
    n, q, p = design.dataset.n_subjects, design.basis.size, design.n_fixed
    subjects = np.arange(0, n, -(-n // _EM_SUBJECTS))
    count, observations = len(subjects), design.dataset.counts[subjects].sum()
    estimate = Parameters(np.zeros(p), np.eye(q) / q, 0.5)
    for _ in range(_EM_STEPS):
        sums, effect_precision = (
            sums_at(design, estimate, subjects),
            np.linalg.inv(estimate.covariance),
        )
        moments = sums.scatter + sums.conditional
        explained = count * q - np.sum(effect_precision * moments)
        squares = estimate.sigma**2 * (
            estimate.contrast @ sums.precision @ estimate.contrast + explained
        )
        covariance = (moments + np.diag(np.diag(moments)) / count) / (count + 1)
        estimate = Parameters(
            np.linalg.solve(beta_precision(sums), sums.precision[1:, 0]),
            (covariance + covariance.T) / 2,
            float(np.sqrt(max(squares / observations, (1.2 * design.sigma_floor) ** 2))),
        )
    return estimate


def beta_precision(sums: Sums) -> Floats:
    """The conditional posterior precision of beta, under its N(0, 2.5) prior."""
    return sums.precision[1:, 1:] + np.eye(len(sums.precision) - 1) / 2.5**2
