"""The rules that a run's tables must keep, checked from the tables alone.

They owe nothing to the package's own audit, which they are there to test.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

_NULLS = {"difference": 0, "odds_ratio": 1, "hazard_ratio": 1}
_NESTED_EFFECTS = {"skew-normal": ["normal"], "t": ["normal"], "skew-t": ["skew-normal", "t"]}


def broken_rules(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """``tables`` are by the names of their files, without the folder or the ending."""
    found = [
        f"{name}: {rule}"
        for name, table in tables.items()
        if "lower" in table and len(table)
        for rule in _of_intervals(table)
    ]
    if (fits := tables.get("class_fits")) is not None:
        found += [f"class_fits: {rule}" for rule in _of_fits(fits)]
    if (table := tables.get("class_parameters")) is not None:
        if abs(table.query("parameter == 'share'").estimate.sum() - 1) > 1e-6:
            found.append("class_parameters: the shares do not sum to 1")
        flagged = table.note.fillna("") != ""
        perfect = table.parameter.str.contains("correlation") & (table.estimate.abs() > 0.9999)
        if ((table.lower.isna() | perfect) & ~flagged).any():
            found.append("class_parameters: one on its bound has no note")
    if (table := tables.get("endpoints")) is not None and len(table):
        shares = table[table.level.fillna("") != ""].dropna(subset="estimate")
        if not np.allclose(shares.groupby(["endpoint", "cluster"]).estimate.sum(), 1):
            found.append("endpoints: a cluster's proportions do not sum to 1")
    return found


def _of_intervals(table: pd.DataFrame) -> Iterator[str]:
    name = table.columns[table.columns.get_loc("lower") - 1]
    estimate, lower, upper = (table[each].astype(float) for each in (name, "lower", "upper"))
    slack = 1e-9 * estimate.abs()
    if ((lower > estimate + slack) | (upper < estimate - slack)).any():
        yield "an interval does not hold its estimate"
    # A median is one of the times, a curve can sit at an end of its scale, and all start at 1.
    estimated = (
        table.time > table.time.min() if name in ("survival", "incidence") else estimate != 1
    )
    if name not in ("median", "mean") and ((upper <= lower) & estimated).any():
        yield "an interval has no width"
    if name in _NULLS:
        excluded, p = (lower > _NULLS[name]) | (upper < _NULLS[name]), table.p_value.astype(float)
        if ((excluded & (p > 0.0501)) | (~excluded & (p < 0.0499))).any():
            yield "an interval does not agree with its p-value"
        if _NULLS[name] and ((upper > 1e6) | (lower < 1e-6)).any():
            yield "a ratio is absurd"


def _of_fits(fits: pd.DataFrame) -> Iterator[str]:
    if fits.subjects.nunique() > 1:
        yield "the rows are of different subjects"
    if (fits.log_likelihood.isna() & (fits.note.fillna("") == "")).any():
        yield "a row is blank with no reason"
    normal = fits[fits.effects.isin(["normal", "none"])]
    for row in fits.itertuples():
        if row.k == 1:
            nested = fits[(fits.k == 1) & fits.effects.isin(_NESTED_EFFECTS.get(row.effects, []))]
        else:
            own, diagonal = (word in row.covariance for word in ("own", "diagonal"))
            nested = normal[
                (normal.k <= row.k)
                & (normal.parameters <= row.parameters)
                & (own | ~normal.covariance.str.contains("own"))
                & (not diagonal or normal.covariance.str.contains("diagonal"))
            ]
        if (nested.log_likelihood > row.log_likelihood + 0.0051).any():
            yield f"K = {row.k}, {row.effects}, {row.covariance} is below a model nested in it"
