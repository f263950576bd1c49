"""Later results by cluster: means and proportions that allow for uncertain membership.

A difference's p-value is the least level at which its interval would leave out 0, so that the two
cannot disagree.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, stdtr, stdtrit

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.nesting import by_parent, count_of
from projclust_dash.clustering.terms import complete, independent, terms_of
from projclust_dash.data.columns import Column
from projclust_dash.data.wording import quoted
from projclust_dash.description.audit import audited, audited_shares
from projclust_dash.description.table import is_categorical
from projclust_dash.description.uncertainty import (
    Memberships,
    Z,
    between,
    score_interval,
    two_cluster_test,
    unbiased_weights,
    wald_test,
)
from projclust_dash.findings.associations import Associated, Association
from projclust_dash.findings.quantities import Note, Quantity
from projclust_dash.model.checks.weights import effective_size

FEWEST = 2  # members with a value, for a cluster to have an estimate
_WIDEST = 2  # times the values' range, which no difference's interval can usefully pass
_FURTHEST = 37.0  # standard errors, beyond which a p-value underflows


def endpoints(
    memberships: Memberships,
    columns: Sequence[Column],
    reference: int = 0,
    adjust: Sequence[Column] = (),
) -> Associated:
    """Each column's means or proportions by cluster, and their differences from the reference.

    Only the differences and their tests are adjusted. A column is never adjusted for itself, unless
    it changes, when its last value is adjusted for its first.
    """
    names = tuple(column.name for column in columns)
    found, adjusted = Associated(names), Associated(names)
    for column in columns:
        if not column.constant:
            found.notes.append(Note.of("endpoint_changes", column=column.name))
        if missing := int(np.sum(~(known := np.isfinite(column.last)))):
            found.notes.append(Note.of("endpoint_missing", column=column.name, count=missing))
        _add_endpoint(found, memberships, column, reference, known, np.empty((known.sum(), 0)))
        if adjust and memberships.central.shape[1] > 1:
            others = [each for each in adjust if each is not column or not column.constant]
            if len(others) < len(adjust):
                adjusted.notes.append(Note.of("not_for_itself", column=column.name))
            terms = terms_of(others, {}, adjusted.notes)
            kept = known & complete(terms, len(known))
            terms, x = independent(terms, kept, adjusted.notes)
            if absent := int(np.sum(known & ~kept)):
                adjusted.notes.append(Note.of("adjusting_missing", count=absent))
            adjusted.adjusted_for.extend(term.predictor for term in terms)
            if kept.any():
                _add_endpoint(adjusted, memberships, column, reference, kept, x[:, 1:])
    notes = [
        note
        for i, note in enumerate(adjusted.notes)
        if note not in [*found.notes, *adjusted.notes[:i]]
    ]
    found.notes.extend(notes)
    if not adjusted.adjusted_for:
        return found
    changes: dict[str, Any] = {"contrasts": adjusted.contrasts, "tests": adjusted.tests}
    adjusted_for = list(dict.fromkeys(adjusted.adjusted_for))
    return replace(found, **changes, adjusted_for=adjusted_for, unadjusted=found.contrasts)


def _add_endpoint(
    found: Associated,
    memberships: Memberships,
    column: Column,
    reference: int,
    known: np.ndarray,
    terms: Floats,
) -> None:
    """A mean for a number, and for categories the proportion at each level.

    They are of the ``known`` subjects, and at the average of their ``terms``, which are centred.
    """
    name, k = quoted(column.name), memberships.central.shape[1]
    assigned, sampling = memberships.central[known].argmax(1), memberships.counts[known]
    weights, *others = (
        unbiased_weights(each, memberships.counts)[known]
        for each in (memberships.central, *memberships.replicates)
    )
    levels, columns = zip(*_measures(column, known), strict=True)
    values, are_shares = np.array(columns), bool(np.isin(columns, (0, 1)).all())
    parents = memberships.among(known)[1]
    means, covariance = weighted_means(weights, values, terms, parents)
    doubt = between([weighted_means(each, values, terms)[0] for each in others])
    covariance, means = np.nan_to_num(covariance + doubt), means.reshape(len(levels), k)
    lacking = (np.bincount(assigned, minlength=k) < FEWEST) | (weights.sum(0) <= 1)
    if not are_shares:  # the negative weights of a small and doubtful cluster can take it anywhere
        margin = 1e-9 * np.abs(values).max()
        lacking |= (means[0] < values.min() - margin) | (means[0] > values.max() + margin)
    for cluster in np.flatnonzero(lacking):
        found.notes.append(Note.of("few_values", number=cluster + 1, column=column.name))
    means[:, lacking] = np.nan
    # An adjusted share comes of a linear model, and can lie a little outside 0 to 1.
    is_bounded = are_shares and not terms.size
    if is_bounded:
        means = _as_shares(means, name, found.notes)
    members = (assigned == cluster for cluster in range(k))
    sizes = np.array([count_of(own, parents, effective_size(sampling[own])) for own in members])
    rest, compared = np.delete(np.arange(k), reference), list[float]()

    def associations(level: str, clusters: Sequence[int], rows: Floats) -> Iterator[Association]:
        unit = "" if are_shares else column.name
        for cluster, row in zip(clusters, rows, strict=True):
            yield Association(column.name, level, cluster + 1, Quantity.of(row, unit))

    for number, (level, own) in enumerate(zip(levels, means, strict=True)):
        block = slice(number * k, (number + 1) * k)
        if is_bounded:
            table, apart = _proportions(own, covariance[block, block], weights, reference)
        elif are_shares:
            apart = _adjusted_proportions(own, covariance[block, block], weights, reference)
            table = np.full((k, 3), np.nan)
        else:
            table, apart = _means(own, covariance[block, block], sizes, reference, values.std())
            if values.min() >= 0:
                table = table.clip(0)
            found.notes.extend(
                Note.of("no_spread", number=cluster + 1, column=column.name)
                for cluster in np.flatnonzero(np.isnan(table[:, 1]) & ~lacking)
            )
        if (vague := apart[:, 2] - apart[:, 1] > _WIDEST * np.ptp(values)).any() and others:
            apart[vague], lacking = np.nan, lacking | vague
            found.notes.append(Note.of("too_uncertain", column=column.name))
        table = audited(f"the estimates of {name}", table, found.notes)
        apart = audited(f"the differences in {name}", apart[rest], found.notes)
        found.means.extend(associations(level, range(k), table))
        found.contrasts.extend(associations(level, rest.tolist(), apart))
        compared += [p_value for p_value in apart[:, -1] if p_value >= 0]
    if np.sum(~lacking) == 2 and len(levels) <= 2 and compared:
        found.tests.append(two_cluster_test("endpoint", column.name, compared[0]))
    elif len(enough := np.flatnonzero(~lacking)) > 1:
        if (
            is_bounded and parents is None
        ):  # a share of 0 has no scatter of its own, so take that of the pooled share
            pooled = np.average(values, 1, sampling)
            sums = weights.sum(0).clip(1)
            within = np.diag(pooled) - np.outer(pooled, pooled)
            covariance = np.kron(within, weights.T @ weights / np.outer(sums, sums)) + doubt
        every = np.kron(np.eye(len(levels)), np.eye(k)[enough[1:]] - np.eye(k)[enough[0]])
        pair = every @ np.nan_to_num(means.ravel()), every @ np.nan_to_num(covariance) @ every.T
        found.tests.append(wald_test("endpoint", column.name, *pair))


def weighted_means(
    weights: Floats, values: Floats, terms: Floats, parents: Ints | None = None
) -> tuple[Floats, Floats]:
    """The k means of each row of ``values`` in turn, and their sandwich covariance.

    They are the clusters' intercepts in a linear regression on the ``terms``, if there are any.
    """
    means, influences = [], []
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = weights.sum(0)
        centres = np.nan_to_num(weights.T @ terms / sizes[:, None])
        apart = terms[:, None] - centres  # from each cluster's own mean, (n, k, terms)
        inverse = np.linalg.pinv(np.einsum("nk,nka,nkb->ab", weights, apart, apart), hermitian=True)
        pulls = weights[..., None] * apart @ inverse  # of each residual on the slopes
        correction = np.sqrt(sizes / (sizes - 1) * len(terms) / (len(terms) - terms.shape[1]))
        for row in values:
            rest = row - terms @ (row @ pulls.sum(1))
            means.append(rest @ weights / sizes)
            residuals = rest[:, None] - means[-1]
            on_slopes = np.einsum("nk,nka->na", np.nan_to_num(residuals), pulls)
            influences.append((weights * residuals / sizes - on_slopes @ centres.T) * correction)
        influence = by_parent(np.hstack(influences), parents)
        return np.concatenate(means), influence.T @ influence


def _adjusted_proportions(
    shares: Floats, covariance: Floats, weights: Floats, reference: int
) -> Floats:
    """Each cluster's difference from the reference, with its interval and its p-value.

    A share near 0 or 1 has next to no scatter of its own. So each has at least the variance that it
    would have after one more subject with the result and one without (Agresti and Caffo 2000).
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        n = (weights.sum(0) ** 2 / (weights.clip(0) ** 2).sum(0)).clip(1)
    seen = shares.clip(0, 1)
    padded = (seen * n + 1) / (n + 2)
    added = (padded * (1 - padded) / (n + 2) - seen * (1 - seen) / n).clip(0)
    apart = _means(shares, covariance + np.diag(np.nan_to_num(added)), n, reference, 1.0)[1]
    return apart.clip(-1, 1)


def _measures(column: Column, known: np.ndarray) -> Iterator[tuple[str, Floats]]:
    """The values to average: a number's own, or for each level whether a subject has it.

    A column of 0 and 1 has one proportion, which is also its mean.
    """
    entries = column.last[known]
    if column.levels is None and (
        np.isin(entries, (0, 1)).all() or not is_categorical(column, entries)
    ):
        yield "", entries
        return
    levels, codes = column.categories(entries)
    for position, level in enumerate(levels):
        yield level, (codes == position).astype(np.float64)


def _as_shares(means: Floats, name: str, notes: list[Note]) -> Floats:
    """The means as shares. One that negative weights took below 0 is 0, and the rest sum to 1."""
    shares = means.clip(0, 1)
    return shares if len(shares) == 1 else audited_shares(name, shares / shares.sum(0), notes)


def _means(
    means: Floats, covariance: Floats, sizes: Floats, reference: int, spread: float
) -> tuple[Floats, Floats]:
    """Each cluster's mean and its difference from the reference, with Student's intervals.

    A standard error that is mere rounding beside the values' ``spread`` gives no interval.
    """
    variances, degrees = np.diag(covariance), (sizes - 1).clip(1)
    apart = variances + variances[reference] - 2 * covariance[reference]
    least = (1e-9 * (spread + np.abs(means))) ** 2
    errors, error = (np.sqrt(np.where(each > least, each, np.nan)) for each in (variances, apart))
    differences, fewer = means - means[reference], np.minimum(degrees, degrees[reference])
    table = means[:, None] + np.outer(stdtrit(degrees, 0.975) * errors, [-1, 1])
    ends = differences[:, None] + np.outer(stdtrit(fewer, 0.975) * error, [-1, 1])
    p_values = 2 * stdtr(fewer, -np.abs(differences) / error)
    return np.column_stack([means, table]), np.column_stack([differences, ends, p_values])


def _proportions(
    shares: Floats, covariance: Floats, weights: Floats, reference: int
) -> tuple[Floats, Floats]:
    """Each cluster's share with Wilson's interval, and its difference with Newcombe's (1998).

    Other clusters' subjects add variance that stays even where a share is 0.
    """
    variances = np.diag(covariance)
    with np.errstate(divide="ignore", invalid="ignore"):
        n = (weights.sum(0) ** 2 / (weights.clip(0) ** 2).sum(0)).clip(1)
        correlations = covariance[reference] / np.sqrt(variances * variances[reference])
    # Misclassification moves two clusters' estimates apart. A chance correlation of the other sign
    # would narrow their difference, and could narrow it more at a higher level of confidence.
    correlations = np.nan_to_num(correlations, posinf=0, neginf=0).clip(-1, 0)
    extra, differences = (variances - shares * (1 - shares) / n).clip(0), shares - shares[reference]

    def margins(z: float) -> Floats:
        """How far each difference's interval reaches below it and above it, (2, k)."""
        own = np.abs(score_interval(shares, n, extra, z) - shares)
        other = own[::-1, reference, None]
        return np.sqrt(own**2 + other**2 - 2 * correlations * own * other)

    def p_value(cluster: int) -> float:
        def overshoot(z: float) -> float:
            return margins(z)[int(differences[cluster] < 0), cluster] - abs(differences[cluster])

        if np.isnan(differences[cluster]):
            return np.nan
        if overshoot(0.0) >= 0 or overshoot(_FURTHEST) <= 0:
            return float(overshoot(0.0) >= 0)
        return float(2 * ndtr(-brentq(overshoot, 0.0, _FURTHEST, xtol=1e-7)))

    ends = (differences + margins(Z) * [[-1], [1]]).clip(-1, 1)
    table = np.column_stack([shares, *score_interval(shares, n, extra)])
    return table, np.column_stack([differences, *ends, list(map(p_value, range(len(shares))))])
