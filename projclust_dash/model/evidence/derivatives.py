"""The derivatives of each subject's approximate log likelihood, once it has settled.

A site is held fixed, since the approximation is stationary in it. A mode is followed: it moves by
the ``shift``, which is the Hessian's inverse times the derivative of -log|G^-1 + P| / 2 by b. A
row's own higher derivatives are finite differences.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.evidence.expansion import Expansion, slot_terms
from projclust_dash.model.evidence.propagation import cavity, spread
from projclust_dash.model.evidence.rows import Block, along, exact_terms
from projclust_dash.model.families.kernels import (
    LAPLACE,
    PROPAGATION,
    add_interval_slopes,
    approximation,
)
from projclust_dash.numerics.compiling import inner, lean
from projclust_dash.numerics.lanes import (
    add_product,
    add_scaled_product,
    assign,
    entry_at,
    factorise,
    fill,
    invert,
    solve,
)

STEP = 1e-6  # of a finite difference, in eta or in the logarithm of a parameter
# What is kept of each slot: l, l' and the curvature that is used; the true -l'' and its slope; eta
# and its variance.
_VALUE, _SLOPE, _CURVATURE, _TRUE, _THIRD, _ETA, _VARIANCE, _KEPT = range(8)


class Slopes(NamedTuple):
    """The derivatives of each subject's log likelihood."""

    mean: Floats  # by the effects' mean, (n, Q)
    covariance: Floats  # (n, Q, Q)
    beta: Floats  # (n, p)
    family: Floats  # by the logarithms of the families' parameters


@inner
def differentiate(
    block: Block, found: Expansion, x: Floats, parameters: Floats, precision: Floats, slopes: Slopes
) -> None:
    """Fill in the block's subjects' ``slopes``. It overwrites parts of ``found``."""
    size, lanes = block.modes.shape
    kept, vectors = np.zeros((len(block.codes), _KEPT, lanes)), np.zeros((3, size, lanes))
    score, shift, by_mean = vectors[0], vectors[1], vectors[2]
    by_beta, by_family = np.zeros((x.shape[1], lanes)), np.zeros((len(parameters), lanes))
    _follow_modes(block, found, parameters, precision, kept, score, shift)
    _by_rows(
        block,
        found.work,
        x,
        parameters,
        parameters.copy(),
        kept,
        shift,
        by_mean,
        by_beta,
        by_family,
    )
    _by_covariance(found, score, by_mean, np.empty((size, size, lanes)))
    for lane, subject in enumerate(block.subjects):
        for j in range(size):
            slopes.mean[subject, j] = by_mean[j, lane]
            for k in range(size):
                slopes.covariance[subject, j, k] = found.conditional[j, k, lane]
        for j in range(len(by_beta)):
            slopes.beta[subject, j] = by_beta[j, lane]
        for j in range(len(by_family)):
            slopes.family[subject, j] = by_family[j, lane]


@lean
def _follow_modes(
    block: Block,
    found: Expansion,
    parameters: Floats,
    precision: Floats,
    kept: Floats,
    score: Floats,
    shift: Floats,
) -> None:
    """Fill in what is ``kept`` of each slot, the likelihood's own ``score``, and the ``shift``."""
    hessian, work, (size, lanes) = found.factor.triangle, found.work, score.shape
    none, ahead, after = work[0], work[1], work[2:5]
    invert(found.factor, found.conditional)
    for j in range(size):
        for k in range(j + 1):
            for i in range(lanes):
                hessian[entry_at(j, k), i] = precision[j, k] + found.information[j, k, i]
    for slot in range(len(block.codes)):
        z, start, own = block.z[slot], block.first_effect[slot], kept[slot]
        slot_terms(block, slot, parameters, own[_ETA], none, own[:3])
        spread(z, found.conditional, start, work[5 : 5 + size], own[_VARIANCE])
        assign(own[_TRUE], own[_CURVATURE])
        for j in range(len(z)):
            add_scaled_product(score[start + j], block.weight[slot], own[_SLOPE], z[j])
        if approximation(block.codes[slot]) != LAPLACE:
            continue
        for i in range(lanes):
            ahead[i] = own[_ETA, i] + STEP
        exact_terms(block, slot, ahead, none, parameters, after)
        for i in range(lanes):
            own[_TRUE, i] = (own[_SLOPE, i] - after[1, i]) / STEP
            own[_THIRD, i] = (after[2, i] - own[_CURVATURE, i]) / STEP
        for i in range(lanes):
            after[0, i], after[1, i] = (
                -own[_THIRD, i] * own[_VARIANCE, i] / 2,
                own[_TRUE, i] - own[_CURVATURE, i],
            )
        for j in range(len(z)):
            add_product(shift[start + j], after[0], z[j])
            for k in range(j + 1):
                add_scaled_product(hessian[entry_at(start + j, start + k)], after[1], z[j], z[k])
    factorise(found.factor, size, 0.0)
    solve(found.factor, shift)
    for j in range(size):
        for i in range(lanes):  # with extra zeros, the search can end on a ridge between two modes
            shift[j, i] = shift[j, i] if abs(shift[j, i]) < np.inf else 0.0


@lean
def _by_rows(
    block: Block,
    work: Floats,
    x: Floats,
    parameters: Floats,
    moved: Floats,
    kept: Floats,
    shift: Floats,
    by_mean: Floats,
    by_beta: Floats,
    by_family: Floats,
) -> None:
    """Add up the derivatives by each row's eta, and by its family's parameters."""
    step, by_eta, at, before, after = work[0], work[1], work[2:4], work[4:7], work[7:10]
    lanes = len(step)
    for slot in range(len(block.codes)):
        z, own, weight = block.z[slot], kept[slot], block.weight[slot]
        start = block.first_effect[slot]
        first, last = block.first_parameter[slot], block.last_parameter[slot]
        fill(step, 0.0)
        along(z, shift, start, step)
        for i in range(lanes):
            by_eta[i] = weight[i] * (
                own[_SLOPE, i] - own[_TRUE, i] * step[i] - own[_THIRD, i] * own[_VARIANCE, i] / 2
            )
        for j in range(len(z)):
            add_product(by_mean[start + j], by_eta, z[j])
        for i in range(lanes):
            for j in range(len(by_beta)):
                by_beta[j, i] += by_eta[i] * x[max(block.rows[slot, i], 0), j]
        if parameters[first] == 0:  # a family with no parameter has one 0
            continue
        if approximation(block.codes[slot]) == PROPAGATION:
            cavity(block.sites[slot], own[_ETA], own[_VARIANCE], at)
            exact_terms(block, slot, at[0], at[1], parameters, before)
            values = block.codes[slot], block.y[slot], block.upper[slot], weight
            add_interval_slopes(
                *values, at, parameters[first:last], before, after, by_family[first:last]
            )
            continue
        fill(at[1], 0.0)
        for j in range(first, last):
            moved[j] = parameters[j] * np.exp(STEP)
            exact_terms(block, slot, own[_ETA], at[1], moved, after)
            moved[j] = parameters[j]
            for i in range(lanes):
                change = after[0, i] - own[_VALUE, i] + (after[1, i] - own[_SLOPE, i]) * step[i]
                change -= (after[2, i] - own[_CURVATURE, i]) * own[_VARIANCE, i] / 2
                by_family[j, i] += weight[i] * change / STEP


@lean
def _by_covariance(found: Expansion, score: Floats, by_mean: Floats, product: Floats) -> None:
    """Replace ``found.conditional``, S, by the derivative by G.

    (G + P^-1)^-1 is taken as P - P S P, which holds its digits where G is near singular.
    ``product`` is scratch, for P S.
    """
    information, result = found.information, found.conditional
    size, lanes = score.shape
    for j in range(size):
        for k in range(size):
            fill(product[j, k], 0.0)
            along(information[j], result[k], 0, product[j, k])
    for j in range(size):
        for k in range(size):
            own = result[j, k]
            for i in range(lanes):
                own[i] = score[j, i] * by_mean[k, i] + score[k, i] * (by_mean[j, i] - score[j, i])
            along(product[j], information[k], 0, own)
            for i in range(lanes):
                own[i] = (own[i] - information[j, k, i]) / 2
