"""Observations of any family, as the compiled loops take them."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.families.kernels import N_CODES, NOTHING, family_terms
from projclust_dash.numerics.compiling import inner, lean
from projclust_dash.numerics.lanes import add_product


class Rows(NamedTuple):
    """Every outcome's observations, by subject. Subject i has ``offsets[i]:offsets[i + 1]``."""

    offsets: Ints
    codes: Ints  # ``codes``, ``y`` and ``upper`` are the families' ``Terms``
    y: Floats
    upper: Floats
    z: Floats  # (rows, q)
    outcome: Ints
    weight: Floats  # each row's weight under Student-t noise, and otherwise 1
    parameter_at: Ints  # where each outcome's parameters start, and then where the last's end


class Latent(NamedTuple):
    """Where each subject's likelihood is approximated. ``expand`` starts from it, and moves it."""

    modes: Floats  # (n, Q)
    sites: Floats  # (rows, 3); only rows under expectation propagation use theirs


class Block(NamedTuple):
    """A few subjects side by side, one in each vector lane, which is the last axis.

    A *slot* has one row of each subject, all of one outcome and code. Where a subject has no row
    left for a slot, its weight and its z are 0.
    """

    subjects: Ints  # (lanes,)
    modes: Floats  # (Q, lanes)
    codes: Ints  # (slots,)
    first_effect: Ints  # of each slot's outcome, (slots,)
    first_parameter: Ints  # where that outcome's parameters start
    last_parameter: Ints  # and where they end, as a slice has it
    rows: Ints  # (slots, lanes), or -1
    y: Floats
    upper: Floats
    weight: Floats
    fixed: Floats
    sites: Floats  # (slots, 3, lanes)
    z: Floats  # (slots, q, lanes)


@inner
def block_of(rows: Rows, fixed: Floats, latent: Latent, subjects: Ints) -> Block:
    """Lay these subjects' rows out in slots. A row's *kind* is its outcome and its code."""
    lanes, q, kinds = len(subjects), rows.z.shape[1], (len(rows.parameter_at) - 1) * N_CODES
    counts, starts = np.zeros((lanes, kinds), np.int64), np.zeros(kinds + 1, np.int64)
    for lane, subject in enumerate(subjects):
        for row in range(rows.offsets[subject], rows.offsets[subject + 1]):
            kind = rows.outcome[row] * N_CODES + rows.codes[row]
            counts[lane, kind] += rows.codes[row] != NOTHING
            starts[kind + 1] = max(starts[kind + 1], counts[lane, kind])
    for kind in range(kinds):
        starts[kind + 1] += starts[kind]
    slots = starts[kinds]
    codes, first_effect = np.empty(slots, np.int64), np.empty(slots, np.int64)
    first, last = np.empty(slots, np.int64), np.empty(slots, np.int64)
    for kind in range(kinds):
        outcome = kind // N_CODES
        for slot in range(starts[kind], starts[kind + 1]):
            codes[slot], first_effect[slot] = kind % N_CODES, outcome * q
            first[slot], last[slot] = rows.parameter_at[outcome], rows.parameter_at[outcome + 1]
        for lane in range(lanes):
            counts[lane, kind] = starts[kind]  # from here on, its next slot
    where, upper = np.full((slots, lanes), -1), np.ones((slots, lanes))
    y, weight, eta = np.zeros((slots, lanes)), np.zeros((slots, lanes)), np.zeros((slots, lanes))
    sites, z = np.zeros((slots, 3, lanes)), np.zeros((slots, q, lanes))
    modes = np.empty((latent.modes.shape[1], lanes))
    for lane, subject in enumerate(subjects):
        for j in range(len(modes)):
            modes[j, lane] = latent.modes[subject, j]
        for row in range(rows.offsets[subject], rows.offsets[subject + 1]):
            if rows.codes[row] == NOTHING:
                continue
            kind = rows.outcome[row] * N_CODES + rows.codes[row]
            slot = counts[lane, kind]
            counts[lane, kind] += 1
            where[slot, lane], eta[slot, lane] = row, fixed[row]
            y[slot, lane], upper[slot, lane] = rows.y[row], rows.upper[row]
            weight[slot, lane] = rows.weight[row]
            for j in range(3):
                sites[slot, j, lane] = latent.sites[row, j]
            for j in range(q):
                z[slot, j, lane] = rows.z[row, j]
    return Block(
        subjects, modes, codes, first_effect, first, last, where, y, upper, weight, eta, sites, z
    )


@lean
def keep(block: Block, latent: Latent) -> None:
    """Copy a block's modes and sites back."""
    for lane in range(len(block.subjects)):
        subject = block.subjects[lane]
        for j in range(len(block.modes)):
            latent.modes[subject, j] = block.modes[j, lane]
        for slot in range(len(block.rows)):
            row = block.rows[slot, lane]
            if row >= 0:
                for j in range(3):
                    latent.sites[row, j] = block.sites[slot, j, lane]


@lean
def exact_terms(
    block: Block, slot: int, eta: Floats, variance: Floats, parameters: Floats, out: Floats
) -> None:
    """Fill ``out`` with the l, l' and -l'' of a slot's values, as ``family_terms`` gives them."""
    own = parameters[block.first_parameter[slot] : block.last_parameter[slot]]
    family_terms(block.codes[slot], block.y[slot], block.upper[slot], eta, variance, own, out)


@lean
def along(z: Floats, effects: Floats, start: int, total: Floats) -> None:
    """Add z'b to ``total``, where b is the ``effects`` from ``start`` on."""
    for j in range(len(z)):
        add_product(total, z[j], effects[start + j])
