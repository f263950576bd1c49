"""What predicts membership: a multinomial regression that allows for its uncertainty.

Each subject's likelihood under each cluster is held fixed, and the clusters' shares are regressed
on the predictors (Bakk and Kuha 2018). For a known partition that is the ordinary regression.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.nesting import by_parent
from projclust_dash.clustering.terms import Term, complete, independent, terms_of
from projclust_dash.data.columns import Column
from projclust_dash.data.wording import quoted
from projclust_dash.description.audit import audited
from projclust_dash.description.uncertainty import (
    Memberships,
    between,
    is_unbounded,
    ratio_row,
    wald_test,
)
from projclust_dash.findings.associations import Associated, Association
from projclust_dash.findings.quantities import Note, Quantity

_PRIOR = 1e-4  # the precision of a prior that only keeps separated estimates finite
_UNBOUNDED = 6  # a standard error, in log odds for a level or a standard deviation


def odds_ratios(
    memberships: Memberships, columns: Sequence[Column], levels: Mapping[str, str], reference: int
) -> Associated:
    """The odds against the ``reference`` cluster, from 0, and against any of these ``levels``."""
    found = Associated(tuple(column.name for column in columns))
    notes = found.notes
    if memberships.central.shape[1] == 1:
        notes.append(Note.of("one_group"))
        return found
    terms = terms_of(columns, levels, notes)
    known = complete(terms, len(memberships.central))
    if terms and (absent := int((~known).sum())):
        notes.append(Note.of("predictor_missing", count=absent))
    (terms, x), k = independent(terms, known, notes), memberships.central.shape[1]
    others = np.delete(np.arange(k), reference)
    if not terms:
        return found

    def fit(membership: Floats, start: Floats) -> tuple[Floats, Floats]:
        likelihood = membership / np.average(membership, 0, memberships.weights).clip(1e-12)
        own = likelihood[known][:, [reference, *others]]
        return regression(x, own, start, *memberships.among(known))

    estimate, covariance = fit(memberships.central, np.zeros((x.shape[1], k - 1)))
    fits = [fit(membership, estimate.clip(-3, 3)) for membership in memberships.replicates]
    again = [np.where(np.diag(own) > _UNBOUNDED**2, np.nan, logs.ravel()) for logs, own in fits]
    separated = (np.diag(covariance) > _UNBOUNDED**2) | (np.isnan(again).sum(0) > len(again) / 4)
    covariance = covariance + between(again)
    separated |= is_unbounded(estimate.ravel(), np.diag(covariance))
    logs = np.where(separated, np.nan, estimate.ravel())
    positions = np.arange(len(logs)).reshape(estimate.shape)[1:]
    for term, own in zip(terms, positions, strict=True):
        variances = np.diag(covariance)[own]
        found.contrasts.extend(
            term_ratios(term, (others + 1).tolist(), logs[own], variances, notes)
        )
        if clusters := (others[separated[own]] + 1).tolist():
            notes.append(
                Note.of("separates", term=term.key, clusters=clusters, reference=reference + 1)
            )
    for name in dict.fromkeys(term.predictor for term in terms):
        own = positions[[term.predictor == name for term in terms]].ravel()
        found.tests.append(wald_test("predictor", name, logs[own], covariance[np.ix_(own, own)]))
    return found


def given_terms(membership: Floats, terms: Floats, weights: Floats) -> Floats:
    """Each subject's chance of each cluster, given these terms as well as its values.

    A column that goes with the clusters tells of them too. If a model that has the column ignored
    that, it would credit the column with some of the clusters' effect.
    """
    x = np.column_stack([np.ones(len(terms)), terms])
    likelihood = membership / np.average(membership, 0, weights).clip(1e-12)
    logs = regression(x, likelihood, np.zeros((x.shape[1], membership.shape[1] - 1)), weights)[0]
    with np.errstate(divide="ignore"):
        return softmax(np.insert(x @ logs, 0, 0.0, axis=1) + np.log(likelihood), axis=1)


def term_ratios(
    term: Term, clusters: Sequence[int], logs: Floats, variances: Floats, notes: list[Note]
) -> list[Association]:
    """A term's ratio of odds or of hazards for each of these clusters.

    They are for one unit, unless that is so many standard deviations as to give absurd figures.
    """
    level, step, unit = term.level, 1.0, "" if term.level else "per unit"
    known = ~is_unbounded(logs, variances)
    if is_unbounded(logs / term.unit, variances / term.unit**2)[known].any():
        step = 10.0 ** np.floor(np.log10(term.unit))
        level = unit = f"per {np.format_float_positional(step, 1, fractional=False, trim='-')}"
        notes.append(Note.of("small_unit", term=term.key, unit=unit))
    rows = [ratio_row(*each, step / term.unit) for each in zip(logs, variances, strict=True)]
    ratios = audited(f"the ratios of {quoted(term.name)}", np.array(rows), notes, null=1)
    return [
        Association(term.predictor, level, cluster, Quantity.of(ratio, unit), term.phrase)
        for cluster, ratio in zip(clusters, ratios, strict=True)
    ]


def regression(
    x: Floats,
    likelihood: Floats,
    start: Floats,
    weights: Floats | None = None,
    owners: Ints | None = None,
) -> tuple[Floats, Floats]:
    """Maximise the sum of log(sum over clusters of share(x) times likelihood).

    ``x`` is (n, p) and ``likelihood`` (n, k). Returns the coefficients against the first cluster,
    (p, k - 1), and their covariance from the observed information, by rows. With sampling
    ``weights`` it is a sandwich, in which rows with the same ``owners`` count as one.
    """
    counts = np.ones(len(x)) if weights is None else weights
    weighted = x * counts[:, None]
    with np.errstate(divide="ignore"):
        logs = np.log(likelihood, order="F")  # sums along short rows are slow in C's order

    def linear(flat: Floats) -> Floats:
        return np.vstack([np.zeros(len(x)), flat.reshape(start.shape).T @ x.T]).T

    def loss(flat: Floats) -> tuple[float, Floats]:
        eta = linear(flat)
        value = counts @ (logsumexp(eta, axis=1) - logsumexp(eta + logs, axis=1))
        gradient = weighted.T @ (softmax(eta, axis=1) - softmax(eta + logs, axis=1))[:, 1:]
        return value + _PRIOR * flat @ flat / 2, gradient.ravel() + _PRIOR * flat

    def information(flat: Floats) -> Floats:
        total = _PRIOR * np.eye(flat.size)
        for sign, eta in ((1, linear(flat)), (-1, linear(flat) + logs)):
            shares = softmax(eta, axis=1)[:, 1:]
            spread = (x[:, :, None] * shares[:, None]).reshape(len(x), -1)
            own = np.einsum(
                "jcl,cd->jcld",
                (spread.T @ weighted).reshape(*start.shape, -1),
                np.eye(start.shape[1]),
            )
            total += sign * (own.reshape(total.shape) - spread.T * counts @ spread)
        return total

    found = minimize(loss, start.ravel(), jac=True, hess=information, method="trust-exact").x
    values, axes = np.linalg.eigh(information(found))
    covariance = axes / values.clip(_PRIOR) @ axes.T
    if weights is not None:
        residuals = softmax(linear(found) + logs, axis=1) - softmax(linear(found), axis=1)
        scores = (weighted[:, :, None] * residuals[:, None, 1:]).reshape(len(x), -1)
        scores = by_parent(scores, owners)
        sandwich = covariance @ scores.T @ scores @ covariance * len(x) / (len(x) - x.shape[1])
        separated = np.diag(covariance) * (
            np.diag(covariance) > _UNBOUNDED**2
        )  # which it would hide
        covariance = sandwich + np.diag(separated)
    return found.reshape(start.shape), covariance
