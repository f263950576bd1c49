"""What predicts membership: a multinomial regression that allows for its uncertainty.

Each subject's likelihood under each cluster is held fixed, and the clusters' shares are regressed
on the predictors (Bakk and Kuha 2018). For a known partition that is the ordinary regression.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from projclust_dash.arrays import Floats
from projclust_dash.data.dataset import Column
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.description.uncertainty import Memberships, Z

RARE = 5  # subjects, fewer than which cannot give a level its own odds
_PRIOR = 1e-4  # the precision of a prior that only keeps separated estimates finite
_UNBOUNDED = 6  # a standard error, in log odds for a level or a standard deviation


class Term(NamedTuple):
    predictor: str
    level: str  # "" for a number
    values: Floats  # (n,), NaN where the subject is left out
    unit: float  # the step in the values that the regression works in


def odds_ratios(
    memberships: Memberships, columns: Sequence[Column]
) -> tuple[list[tuple[Any, ...]], list[str]]:
    """Rows of predictor, level, cluster, odds ratio against cluster 1 and its bounds; and notes."""
    notes: list[str] = []
    terms = [term for column in columns for term in _terms(column, notes)]
    known = np.isfinite(sum((term.values for term in terms), np.zeros(len(memberships.central))))
    if terms and (absent := int((~known).sum())):
        notes.append(
            f"The odds ratios leave out {counted(absent, 'subject')} with a missing predictor or "
            "a rare level."
        )
    terms, x = _independent(terms, known, notes)
    k = memberships.central.shape[1]
    if not terms:
        return [], notes

    def fit(membership: Floats, start: Floats) -> tuple[Floats, Floats]:
        likelihood = (
            membership / membership.mean(0).clip(1e-12) if memberships.latent else membership
        )
        return regression(x, likelihood[known], start)

    central = fit(memberships.central, np.zeros((x.shape[1], k - 1)))
    fits = [fit(membership, central[0].clip(-3, 3)) for membership in memberships.replicates]
    unbounded = np.array([variance > _UNBOUNDED**2 for _, variance in fits])
    separated = (unbounded.mean(0) > 0.25) | (memberships.latent & (central[1] > _UNBOUNDED**2))
    sound = [
        (np.where(wild, np.nan, estimate), np.where(wild, np.nan, variance))
        for (estimate, variance), wild in zip(fits, unbounded, strict=True)
    ]
    estimate, variance = memberships.pooled(central, sound)
    rows = []
    for row, term in enumerate(terms, 1):
        for cluster in range(k - 1):
            bounds = estimate[row, cluster] + np.array([0, -Z, Z]) * np.sqrt(variance[row, cluster])
            ratios = np.exp((bounds / term.unit).clip(-700, 700)) * (
                np.nan if separated[row, cluster] else 1
            )
            rows.append((term.predictor, term.level, cluster + 2, *ratios))
        if separated[row].any():
            clusters = " or ".join(str(cluster + 2) for cluster in np.flatnonzero(separated[row]))
            notes.append(
                f"{_named(term)} all but separates cluster {clusters} from cluster 1, so its odds "
                "ratio has no finite estimate (separation). See the table by cluster instead."
            )
    return rows, notes


def regression(x: Floats, likelihood: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Maximise the sum of log(sum over clusters of share(x) times likelihood).

    ``x`` is (n, p) and ``likelihood`` (n, k). Returns the coefficients against the first cluster,
    (p, k - 1), and their variances from the observed information.
    """
    with np.errstate(divide="ignore"):
        logs = np.log(likelihood)

    def linear(flat: Floats) -> Floats:
        return np.column_stack([np.zeros(len(x)), x @ flat.reshape(start.shape)])

    def loss(flat: Floats) -> tuple[float, Floats]:
        eta = linear(flat)
        value = np.sum(logsumexp(eta, axis=1) - logsumexp(eta + logs, axis=1))
        gradient = x.T @ (softmax(eta, axis=1) - softmax(eta + logs, axis=1))[:, 1:]
        return value + _PRIOR * flat @ flat / 2, gradient.ravel() + _PRIOR * flat

    def information(flat: Floats) -> Floats:
        total = _PRIOR * np.eye(flat.size)
        for sign, eta in ((1, linear(flat)), (-1, linear(flat) + logs)):
            shares = softmax(eta, axis=1)[:, 1:]
            spread = (x[:, :, None] * shares[:, None]).reshape(len(x), -1)
            own = np.einsum(
                "jcl,cd->jcld", (spread.T @ x).reshape(*start.shape, -1), np.eye(start.shape[1])
            )
            total += sign * (own.reshape(total.shape) - spread.T @ spread)
        return total

    found = minimize(loss, start.ravel(), jac=True, hess=information, method="trust-exact").x
    variances = np.diag(np.linalg.pinv(information(found), hermitian=True))
    return found.reshape(start.shape), np.where(variances > 0, variances, np.inf).reshape(
        start.shape
    )


def _terms(column: Column, notes: list[str]) -> list[Term]:
    name, entries = quoted(column.name), column.first
    if not column.constant:
        notes.append(f"{name} changes within subjects, so each one's first value is the predictor.")
    if column.levels is None:
        return [Term(column.name, "", entries, float(np.nanstd(entries)) or 1.0)]
    levels, codes = column.categories(entries)
    common = np.bincount(codes[codes >= 0], minlength=len(levels)) >= RARE
    if not common.all():
        rare = [level for level, kept in zip(levels, common, strict=True) if not kept]
        notes.append(
            f"In {name}, {listed(rare)} is a rare level, with fewer than {RARE} subjects, and has "
            "no odds ratio."
        )
    if common.sum() < 2:
        notes.append(f"{name} has no two levels to compare, and was left out.")
        return []
    reference, *others = np.flatnonzero(common)
    notes.append(f"The levels of {name} are compared with {quoted(levels[reference])}.")
    counted_in = (codes >= 0) & common[codes]
    return [
        Term(column.name, levels[i], np.where(counted_in, codes == i, np.nan), 1.0) for i in others
    ]


def _independent(
    terms: list[Term], known: np.ndarray, notes: list[str]
) -> tuple[list[Term], Floats]:
    """The terms that add to those before them, and their matrix after an intercept."""
    kept, x = [], np.ones((int(known.sum()), 1))
    for term in terms:
        values = term.values[known] / term.unit
        wider = np.column_stack([x, values - (values.mean() if len(values) else 0)])
        if len(wider) > wider.shape[1] and np.linalg.matrix_rank(wider, 1e-8) == wider.shape[1]:
            kept.append(term)
            x = wider
        else:
            notes.append(
                f"{_named(term)} is constant, or follows from the other predictors, and was left "
                "out."
            )
    return kept, x


def _named(term: Term) -> str:
    return quoted(f"{term.predictor} = {term.level}" if term.level else term.predictor)
