"""Checks of an outcome that is taken as measurements."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import quoted
from projclust_dash.model.checks.outliers import stray_subjects

LEAST_EXPLAINED = 0.25  # of the values' variance
MOST_IMPOSSIBLE = 0.01  # of the simulated values
MOST_FROM_ONE = 0.5  # of the values' sum of squares


def measurement_warnings(dataset: Dataset, simulated: Floats, explained: float) -> list[str]:
    """``explained`` is the share of the values' variance that the model does not call noise."""
    warnings = (
        _unexplained(explained),
        _impossible(dataset, simulated),
        _dominated(dataset),
        _thin(dataset),
    )
    return list(filter(None, warnings))


def _unexplained(explained: float) -> str:
    if explained >= LEAST_EXPLAINED:
        return ""
    return (
        f"The model explains almost nothing: {max(explained, 0):.0%} of the variation, and takes "
        "the rest for noise. If the curves change fast, or mostly early on, use a larger basis or "
        "another time scale; if a few values are wild, Student-t noise."
    )


def _impossible(dataset: Dataset, simulated: Floats) -> str:
    reading, values = dataset.reading, dataset.values
    if reading.log or reading.per_subject or reading.spectrum or values.min() < 0:
        return ""
    if (share := np.mean(simulated < 0)) > MOST_IMPOSSIBLE:
        remedy = (
            "If they are counts, use the poisson or negative-binomial family."
            if not (values % 1).any()
            else "Take logarithms."
            if values.min() > 0
            else "Values pile up near 0, so read the curves there with care."
        )
        return (
            f"No value is below 0, yet {share:.0%} of those that the model simulates are, down to "
            f"{simulated.min():.3g}. {remedy}"
        )
    for top in (1, 100):
        if (
            0.95 * top <= values.max() <= top
            and (share := np.mean(simulated > top)) > 2 * MOST_IMPOSSIBLE
        ):
            return (
                f"No value is above {top}, yet {share:.0%} of those that the model simulates are. "
                f"If {top} is a ceiling, read the curves near it with care, or fit the logit."
            )
    return ""


def _dominated(dataset: Dataset) -> str:
    squares = np.bincount(dataset.owners, (dataset.values - dataset.values.mean()) ** 2)
    worst, share = dataset.subjects[squares.argmax()], squares.max() / squares.sum()
    if share > MOST_FROM_ONE and dataset.n_subjects >= 10:
        problem = f"Subject {quoted(worst)} dominates the fit, with {share:.0%} of the variation."
    elif strays := stray_subjects(dataset):
        problem = (
            f"Subject {quoted(worst := strays[0])} is of another order of magnitude than the rest."
        )
    else:
        return ""
    return f"{problem} Check its values and their unit, or exclude it (--exclude)."


def _thin(dataset: Dataset) -> str:
    if np.median(dataset.counts) >= 2:
        return ""
    return (
        "Most subjects have a single value, which cannot show how they change. Keep only those "
        "with more (--min-observations)."
    )
