"""Finding the quadratic that stands for each subject's log likelihood.

Newton's steps find the mode of the subject's effects, and between them expectation propagation
refits any sites. Each lane takes the steps that its subject would take alone, and then waits for
the others.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.evidence.propagation import propagate, site_terms
from projclust_dash.model.evidence.rows import Block, along, exact_terms
from projclust_dash.model.families.kernels import LAPLACE, PROPAGATION, approximation
from projclust_dash.numerics.compiling import inner, lean
from projclust_dash.numerics.lanes import (
    Cholesky,
    add_product,
    add_scaled_product,
    assign,
    cholesky_for,
    entry_at,
    factorise,
    fill,
    invert,
    solve,
)

_MOST_STEPS = 200
_OVERSHOOT = 1e-9  # a step is halved if the log density falls by this share of itself
_WORK_ROWS = 16  # beside one for each effect, enough for any function that unpacks ``work``


class Search(NamedTuple):
    """The state of each lane's search. A yes or no is held as a number, which is 0 for no."""

    has_laplace: Floats  # whether any row is under Laplace's approximation
    unsettled: Floats  # whether any site may still move
    done: Floats
    best: Floats  # the highest log density so far
    gain: Floats  # twice what Newton's step is expected to add to it
    moving: Floats  # whether the sites are to be refitted now; ``propagate`` clears it
    swept: Floats  # whether they were refitted in this step
    moved: Floats  # and how far they moved
    step: Floats  # the last that was taken, (Q, lanes)
    newton: Floats  # Newton's next step, (Q, lanes)


class Expansion(NamedTuple):
    """The second-order expansion of each lane's log density about its mode. Lanes are last."""

    value: Floats  # the log density of b, but for its constant
    gradient: Floats  # (Q, lanes)
    information: Floats  # P, (Q, Q, lanes)
    factor: Cholesky  # of G^-1 + P
    log_root: Floats  # half the log determinant of G^-1 + P
    conditional: Floats  # room for its inverse, S
    work: Floats  # rows of scratch, which each function names as it takes them


@inner
def expansion_for(block: Block) -> Expansion:
    size, lanes = block.modes.shape
    return Expansion(
        value=np.zeros(lanes),
        gradient=np.empty((size, lanes)),
        information=np.empty((size, size, lanes)),
        factor=cholesky_for(size, lanes),
        log_root=np.zeros(lanes),
        conditional=np.empty((size, size, lanes)),
        work=np.empty((_WORK_ROWS + size, lanes)),
    )


@inner
def search_for(block: Block) -> Search:
    size, lanes = block.modes.shape
    each, steps = np.zeros((8, lanes)), np.zeros((2, size, lanes))
    return Search(
        each[0], each[1], each[2], each[3], each[4], each[5], each[6], each[7], steps[0], steps[1]
    )


@lean
def slot_terms(
    block: Block, slot: int, parameters: Floats, eta: Floats, none: Floats, out: Floats
) -> None:
    """Fill ``eta`` at the modes, and ``out`` with the slot's l, l' and -l'' there.

    Under expectation propagation they are its sites'. ``none`` is scratch, for variances of 0.
    """
    assign(eta, block.fixed[slot])
    along(block.z[slot], block.modes, block.first_effect[slot], eta)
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
    eta, none = found.work[0], found.work[1]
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
        z, start, weight = block.z[slot], block.first_effect[slot], block.weight[slot]
        slot_terms(block, slot, parameters, eta, none, terms)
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
                found.factor.triangle[entry_at(j, k), i] = precision[j, k] + information[j, k, i]
            assign(information[k, j], information[j, k])
    factorise(found.factor, size, 0.0)


@lean
def settle(
    block: Block,
    parameters: Floats,
    precision: Floats,
    found: Expansion,
    search: Search,
    tolerance: float,
) -> None:
    """Move the block's modes and sites until they hold still, and expand about them."""
    b, (size, lanes) = block.modes, block.modes.shape
    has_laplace, unsettled, done, best, gain, moving, swept, moved, step, newton = search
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
    for _ in range(_MOST_STEPS):
        _expand(block, parameters, precision, found)
        for j in range(size):
            assign(newton[j], found.gradient[j])
        solve(found.factor, newton)
        fill(gain, 0.0)
        along(newton, found.gradient, 0, gain)
        left = sweeping = 0
        for i in range(lanes):
            overshot, moving[i] = found.value[i] < best[i] - _OVERSHOOT * abs(best[i]), 0.0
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
            found.log_root[i] -= np.log(found.factor.reciprocals[j, i])
