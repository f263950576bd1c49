"""What goes with the clusters, as the tables of numbers that are exported."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from projclust_dash.findings.associations import Associated, Association, Ratios, Survival
from projclust_dash.findings.quantities import Absent

BOUNDS = ["lower", "upper"]
_TESTED = [*BOUNDS, "p_value"]


def associations(rows: Sequence[Association], column: str, estimate: str) -> pd.DataFrame:
    """``column`` and ``estimate`` are the headings of those two."""
    cells = [(row.column, row.level, row.cluster, *row.estimate.numbers) for row in rows]
    return pd.DataFrame(cells, columns=[column, "level", "cluster", estimate, *_TESTED])


def _beside(adjusted: pd.DataFrame, unadjusted: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    further = unadjusted.set_index(keys).add_prefix("unadjusted_").reset_index()
    return adjusted.merge(further, "left", keys)


def endpoint_differences(found: Associated | Absent) -> pd.DataFrame:
    table = associations(found.contrasts if found else [], "endpoint", "difference")
    if not (found and found.adjusted_for):
        return table
    unadjusted = associations(found.unadjusted, "endpoint", "difference")
    return _beside(table, unadjusted, ["endpoint", "level", "cluster"])


def class_effects(found: Associated | Absent) -> pd.DataFrame:
    own, apart = (
        associations(rows, "covariate", name).drop(columns="level")
        for name, rows in (
            ("effect", found.means if found else []),
            ("difference", found.contrasts if found else []),
        )
    )
    apart = apart.rename(columns={name: f"difference_{name}" for name in _TESTED})
    return own.merge(apart, "left", ["covariate", "cluster"])


def survival_curves(found: Survival | Absent, *, rising: bool = False) -> pd.DataFrame:
    """The share who have not had the event, or with ``rising`` the share who have."""
    names = ["cluster", "time", "incidence" if rising else "survival", *BOUNDS, "at_risk"]
    if not found:
        return pd.DataFrame(columns=names)
    cluster, slot = np.nonzero(found.at_risk)
    lines = found.drawn if rising else (found.survival, found.lower, found.upper, found.fitted)
    parts, fitted = (part[cluster, slot] for part in (*lines[:3], found.at_risk)), lines[3]
    table = pd.DataFrame(dict(zip(names, (cluster + 1, found.times[slot], *parts), strict=True)))
    return table if fitted is None else table.assign(fitted=fitted[cluster, slot])


def survival_summary(found: Survival | Absent) -> pd.DataFrame:
    names = ["cluster", "subjects", "events", "median", *BOUNDS]
    if not found:
        return pd.DataFrame(columns=names)
    rows = [
        (cluster, *found.counts(cluster), median.value, median.lower, median.upper)
        for cluster, median in enumerate(found.medians, 1)
    ]
    return pd.DataFrame(rows, columns=names)


def hazard_ratios(found: Survival | Absent) -> pd.DataFrame:
    def frame(ratios: Ratios) -> pd.DataFrame:
        rows = [(cluster, *ratio.numbers) for cluster, ratio in ratios.by_cluster.items()]
        return pd.DataFrame(rows, columns=["cluster", "hazard_ratio", *_TESTED])

    unadjusted = frame(found.unadjusted if found else Ratios({}, None))
    if not (found and found.adjusted):
        return unadjusted
    return _beside(frame(found.adjusted.ratios), unadjusted, ["cluster"])


def hazard_adjustments(timed: Sequence[Survival]) -> pd.DataFrame:
    names = ["event", "predictor", "level", "hazard_ratio", *_TESTED]
    rows = [
        (each.events.words, row.column, row.level, *row.estimate.numbers)
        for each in timed
        if each.adjusted
        for row in each.adjusted.own
    ]
    return pd.DataFrame(rows, columns=names)
