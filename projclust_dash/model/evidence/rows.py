"""Observations of any family, as the compiled loops take them."""

from typing import NamedTuple

from projclust_dash.arrays import Floats, Ints
from projclust_dash.compiling import lean
from projclust_dash.model.families.kernels import PROPAGATION, approximation, family_terms


class Rows(NamedTuple):
    """Every outcome's observations, by subject. Subject i has ``offsets[i]:offsets[i + 1]``."""

    offsets: Ints
    codes: Ints  # with the next two, the families' ``Terms``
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


@lean
def exact_terms(
    rows: Rows, row: int, eta: float, variance: float, parameters: Floats
) -> tuple[float, float, float]:
    """Return ``family_terms`` of a row."""
    first = rows.parameter_at[rows.outcome[row]]
    return family_terms(
        rows.codes[row], rows.y[row], rows.upper[row], eta, variance, parameters, first
    )


@lean
def terms(
    rows: Rows, sites: Floats, row: int, eta: float, parameters: Floats
) -> tuple[float, float, float]:
    """Return a row's l, l' and -l'', or those of the site that replaces it."""
    if approximation(rows.codes[row]) == PROPAGATION:
        score = sites[row, 1] - sites[row, 2] * eta
        return sites[row, 0] + (sites[row, 1] + score) * eta / 2, score, sites[row, 2]
    return exact_terms(rows, row, eta, 0.0, parameters)
