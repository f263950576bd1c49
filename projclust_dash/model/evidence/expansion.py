"""The quadratic that stands for each subject's log likelihood, by Newton's steps and sites.

Each lane takes the steps that its subject would take alone, and then waits for the others.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.evidence.propagation import propagate, site_terms
from projclust_dash.model.evidence.rows import Block, along, exact_terms
from projclust_dash.model.families.kernels import LAPLACE, PROPAGATION, approximation
from projclust_dash.numerics.compiling import inner, lean
from projclust_dash.numerics.lanes import (
    add_product,
    add_scaled_product,
    assign,
    factorise,
    fill,
    invert,
    solve,
)

_STEPS, _WORK = 200, 16


class Expansion(NamedTuple):
    """About a block's modes. Lanes are last."""

    value: Floats  # the log density of b, but for its constant
    gradient: Floats  # (Q, lanes)
    information: Floats  # P, (Q, Q, lanes)
    factor: Floats  # of G^-1 + P
    log_root: Floats  # half the log determinant of that
    conditional: Floats  # room for its inverse
    state: Floats  # room for the search
    work: Floats  # and for anything


@inner
def expansion_for(block: Block) -> Expansion:
    size, lanes = block.modes.shape
    lines, squares = np.zeros((2 * size + 10, lanes)), np.empty((3, size, size, lanes))
    work = np.empty((_WORK + size, lanes))
    return Expansion(
        lines[0],
        np.empty((size, lanes)),
        squares[0],
        squares[1],
        lines[1],
        squares[2],
        lines[2:],
        work,
    )


@lean
def slot_terms(
    block: Block, slot: int, parameters: Floats, eta: Floats, none: Floats, out: Floats
) -> None:
    """Fill in ``eta`` at the modes, and there a slot's l, l' and -l'', or those of its sites."""
    assign(eta, block.fixed[slot])
    along(block.z[slot], block.modes, block.places[slot, 0], eta)
    fill(none, 0.0)
    if approximation(block.codes[slot]) == PROPAGATION:
        site = block.sites[slot]
        for i in range(len(eta)):
            out[0, i], out[1, i], out[2, i] = site_terms(site[0, i], site[1, i], site[2, i], eta[i])
    else:
        exact_terms(block, slot, eta, none, parameters, out)


@lean
def _expand(block: Block, parameters: Floats, precision: Floats, found: Expansion) -> None:
    """Fill in the value, the gradient, the information and the factor."""
    b, value, gradient, information = block.modes, found.value, found.gradient, found.information
    size, lanes, terms = len(b), len(value), found.work[2:5]
    fill(value, 0.0)
    for j in range(size):
        fill(gradient[j], 0.0)
        for k in range(size):
            fill(information[j, k], 0.0)
            for i in range(lanes):
                gradient[j, i] -= precision[j, k] * b[k, i]
        for i in range(lanes):
            value[i] += gradient[j, i] * b[j, i] / 2
    for slot in range(len(block.codes)):
        z, start, weight = block.z[slot], block.places[slot, 0], block.weight[slot]
        slot_terms(block, slot, parameters, found.work[0], found.work[1], terms)
        add_product(value, weight, terms[0])
        for i in range(lanes):
            terms[2, i] *= weight[i]
        for j in range(len(z)):
            add_scaled_product(gradient[start + j], weight, terms[1], z[j])
            for k in range(j + 1):
                add_scaled_product(information[start + j, start + k], terms[2], z[j], z[k])
    for j in range(size):
        for k in range(j + 1):
            for i in range(lanes):
                found.factor[j, k, i] = precision[j, k] + information[j, k, i]
            assign(information[k, j], information[j, k])
    factorise(found.factor)


@lean
def settle(
    block: Block, parameters: Floats, precision: Floats, found: Expansion, tolerance: float
) -> None:
    """Move the block's modes and sites until they hold still, and expand about them."""
    b, state = block.modes, found.state
    size, lanes = b.shape
    has_laplace, unsettled, best, done = state[0], state[1], state[2], state[3]
    moving, swept, moved, gain = state[4], state[5], state[6], state[7]
    step, newton = state[8 : 8 + size], state[8 + size :]
    loose = 1e-2 * tolerance**0.5  # sites converge linearly, and the value is flat in them
    for slot in range(len(block.codes)):
        kind = approximation(block.codes[slot])
        if kind in (LAPLACE, PROPAGATION):
            add_product(
                has_laplace if kind == LAPLACE else unsettled,
                block.weight[slot],
                block.weight[slot],
            )
    fill(best, -np.inf)
    for _ in range(_STEPS):
        _expand(block, parameters, precision, found)
        for j in range(size):
            assign(newton[j], found.gradient[j])
        solve(found.factor, newton)
        fill(gain, 0.0)
        along(newton, found.gradient, 0, gain)
        left = sweeping = 0
        for i in range(lanes):
            overshot, moving[i] = found.value[i] < best[i] - 1e-9 * abs(best[i]), 0.0
            if done[i] or not (overshot or unsettled[i] or gain[i] > tolerance):
                done[i] = 1.0
                continue
            for j in range(size):
                step[j, i] = step[j, i] / 2 if overshot else newton[j, i]
                b[j, i] += -step[j, i] if overshot else step[j, i]
            best[i], left = best[i] if overshot else found.value[i], left + 1
            if unsettled[i] and not (overshot or (has_laplace[i] and gain[i] > loose)):
                moving[i], best[i], sweeping = 1.0, -np.inf, sweeping + 1
        if not left:
            break
        if sweeping:
            assign(swept, moving)
            invert(found.factor, found.conditional)
            enough = max(loose, tolerance)
            propagate(block, parameters, found.conditional, moving, enough, moved, found.work)
            for i in range(lanes):
                if swept[i] and not (has_laplace[i] and moved[i] > enough):
                    unsettled[i] = 0.0
    for j in range(size):
        for i in range(lanes):
            found.log_root[i] -= np.log(found.factor[j, j, i])
