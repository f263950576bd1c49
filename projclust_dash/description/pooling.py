"""Rubin's (1987) rules, on the findings of each imputation. The first copy's give the notes.

An estimate is the mean over the copies. Its variance is the mean of theirs, plus the variance
between them times 1 + 1/m. Each side of an interval is pooled by itself, so that one which keeps
within a bound stays lopsided.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri, fdtrc, stdtr, stdtrit

from projclust_dash.arrays import Floats
from projclust_dash.description.uncertainty import Z
from projclust_dash.findings.associations import Associated, Association, Ratios, Survival, Test
from projclust_dash.findings.described import ClusterCurve
from projclust_dash.findings.quantities import Quantity

_MOST_DEGREES = 1e6  # of freedom, which stand for the normal distribution


def pooled_rows(rows: Floats) -> Floats:
    """From (copies, ..., 3) estimates and ends, the same three and a p-value for 0; (..., 4)."""
    m, estimates = len(rows), rows[..., :1]
    mean, between = estimates.mean(0), estimates.var(0, ddof=1) * (1 + 1 / m)
    within = np.mean((rows[..., 1:] - estimates) ** 2, axis=0) / Z**2
    with np.errstate(divide="ignore", invalid="ignore"):
        degrees = np.fmin((m - 1) * (1 + within / between) ** 2, _MOST_DEGREES)
        errors = np.sqrt(within + between)
        tails = 2 * stdtr(degrees, -np.abs(mean) / errors)
    p_value = np.where(mean > 0, tails[..., :1], tails[..., 1:])
    return np.concatenate([mean, mean + [-1, 1] * stdtrit(degrees, 0.975) * errors, p_value], -1)


def _quantity(each: Sequence[Quantity], ratio: bool = False) -> Quantity:
    first, rows = each[0], np.array([own.numbers[:3] for own in each])
    if np.array_equal(rows, rows[[0] * len(rows)], equal_nan=True):
        return first
    *found, p_value = pooled_rows(np.log(rows) if ratio else rows)
    if ratio:
        return Quantity.of([*np.exp(found), p_value], first.unit)
    if np.isnan(first.p_value):  # a mean or a share, which keeps to the bounds that all copies do
        least = 0 if np.nanmin(rows, initial=0) >= 0 else -np.inf
        return Quantity.of(np.clip(found, least, np.inf if first.unit else 1), first.unit)
    return Quantity.of([*found, p_value], first.unit)


def _associations(each: Sequence[Sequence[Association]], ratio: bool = False) -> list[Association]:
    """The rows that every copy has. A level that is rare in one of them has no estimate."""
    keyed = [{row[:3]: row.estimate for row in rows} for rows in each]
    return [
        row._replace(estimate=_quantity([own[row[:3]] for own in keyed], ratio))
        for row in each[0]
        if all(row[:3] in own for own in keyed)
    ]


def _test(each: Sequence[Test]) -> Test:
    """The rule D2 of Li, Meng, Raghunathan and Rubin (1991), which needs only the statistics."""
    first, m = each[0], len(each)
    if len({test.p_value for test in each}) == 1:
        return first
    statistics = chdtri(first.df, np.array([test.p_value for test in each]).clip(1e-300))
    increase = max((1 + 1 / m) * np.sqrt(statistics).var(ddof=1), 1e-9)
    ratio = (statistics.mean() / first.df - (m + 1) / (m - 1) * increase) / (1 + increase)
    degrees = min(first.df ** (-3 / m) * (m - 1) * (1 + 1 / increase) ** 2, _MOST_DEGREES)
    ratio = float(np.maximum(ratio, 0))
    return first._replace(
        chi_squared=ratio * first.df, p_value=float(fdtrc(first.df, degrees, ratio))
    )


def _tests(each: Sequence[Sequence[Test]], contrasts: Sequence[Association] = ()) -> list[Test]:
    """A test of one comparison is that comparison's own, so that the two cannot disagree."""
    keyed, found = [{test[:2]: test for test in tests} for tests in each], []
    for key in (key for key in keyed[0] if all(key in own for own in keyed)):
        test, own = (
            _test([own[key] for own in keyed]),
            [row for row in contrasts if row.column == key[1]],
        )
        if test.df == 1 and own and (p_value := own[0].estimate.p_value) >= 0:
            test = test._replace(
                chi_squared=float(chdtri(1, max(p_value, 1e-300))), p_value=p_value
            )
        found.append(test)
    return found


def associated(each: Sequence[Associated], ratios: bool = False) -> Associated:
    """With ``ratios``, the contrasts are pooled as logarithms."""
    contrasts = _associations([own.contrasts for own in each], ratios)
    return replace(
        each[0],
        contrasts=contrasts,
        means=_associations([own.means for own in each]),
        unadjusted=_associations([own.unadjusted for own in each]),
        tests=_tests([own.tests for own in each], contrasts),
    )


def _ratios(each: Sequence[Ratios]) -> Ratios:
    found = {
        cluster: _quantity([own.by_cluster[cluster] for own in each], ratio=True)
        for cluster in each[0].by_cluster
    }
    tests = [own.test for own in each if own.test]
    return Ratios(found, _test(tests) if tests else None)


def _lines(each: Sequence[Floats]) -> Floats:
    """Pool curves, (3, ...) each. Where a copy's curve has stopped, the first stands in for it."""
    rows = np.array([np.where(np.isnan(own), each[0], own) for own in each])
    return np.moveaxis(pooled_rows(np.moveaxis(rows, 1, -1))[..., :3], -1, 0)


def survival(each: Sequence[Survival]) -> Survival:
    first, adjusted = each[0], [own.adjusted for own in each if own.adjusted]

    def at_first_times(own: Survival) -> Floats:
        slots = (np.searchsorted(own.times, first.times, "right") - 1).clip(0)
        return np.array([own.survival, own.lower, own.upper])[..., slots]

    curves, lower, upper = _lines(list(map(at_first_times, each))).clip(0, 1)
    return replace(
        first,
        survival=curves,
        lower=lower,
        upper=upper,
        medians=[_quantity(own) for own in zip(*(own.medians for own in each), strict=True)],
        unadjusted=_ratios([own.unadjusted for own in each]),
        adjusted=first.adjusted
        and first.adjusted._replace(
            ratios=_ratios([own.ratios for own in adjusted]),
            own=_associations([own.own for own in adjusted], ratio=True),
            checks=_tests([own.checks for own in adjusted]),
        ),
    )


def curves(each: Sequence[list[ClusterCurve]]) -> list[ClusterCurve]:
    found = []
    for first, *others in zip(*each, strict=True):
        dataset, family = first.outcome.dataset, first.outcome.design.family
        lines = [
            np.array(
                [np.interp(first.times, own.times, line, np.nan, np.nan) for line in own.on_axis]
            )
            for own in (first, *others)
            if len(own.times)
        ]
        if len(lines) > 1:
            pooled = dataset.in_file_units(_lines(lines).clip(*family.mean_range))
            mean, lower, upper = dataset.within_bounds(pooled)
            first = replace(first, mean=mean, lower=lower, upper=upper)
        found.append(first)
    return found
