"""Observations of any family, as the compiled loops take them."""

from typing import NamedTuple

from projclust_dash.arrays import Floats, Ints
from projclust_dash.compiling import inner
from projclust_dash.model.families.kernels import PROPAGATION, family_terms


class Rows(NamedTuple):
    """Every outcome's observations, by subject. Subject i has ``offsets[i]:offsets[i + 1]``."""

    offsets: Ints
    y: Floats
    z: Floats  # (rows, q)
    outcome: Ints
    weight: Floats  # each row's weight under Student-t noise, and otherwise 1
    codes: Ints  # each outcome's family
    approximations: Ints  # how each outcome's likelihood is made normal
    parameter_at: Ints  # where each outcome's parameters start, among those of all families


class Latent(NamedTuple):
    """Where each subject's likelihood is approximated. ``expand`` starts from it, and moves it."""

    modes: Floats  # (n, Q)
    sites: Floats  # (rows, 3); only rows under expectation propagation use theirs


@inner
def exact_terms(
    rows: Rows, row: int, eta: float, parameters: Floats
) -> tuple[float, float, float, float]:
    """Return a row's log likelihood l, less its constant, and l', -l'' and -l''' by eta."""
    outcome = rows.outcome[row]
    return family_terms(
        rows.codes[outcome], rows.y[row], eta, 0.0, parameters, rows.parameter_at[outcome]
    )


@inner
def terms(
    rows: Rows, sites: Floats, row: int, eta: float, parameters: Floats
) -> tuple[float, float, float, float]:
    """Return ``exact_terms``, or those of the row's site if expectation propagation replaces it."""
    if rows.approximations[rows.outcome[row]] == PROPAGATION:
        score = sites[row, 1] - sites[row, 2] * eta
        return sites[row, 0] + (sites[row, 1] + score) * eta / 2, score, sites[row, 2], 0.0
    return exact_terms(rows, row, eta, parameters)
