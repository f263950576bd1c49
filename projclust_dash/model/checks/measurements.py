"""Checks of an outcome that is taken as measurements."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import percent, quoted
from projclust_dash.model.checks.faults import FEW_VALUES, Fault, unbounded_heaps
from projclust_dash.model.checks.outliers import stray_subjects
from projclust_dash.model.checks.weights import effective_size

LEAST_EXPLAINED = 0.25  # of the values' variance
MOST_IMPOSSIBLE = 0.01  # of the simulated values
MOST_FROM_ONE = 0.5  # of the values' sum of squares
FEWEST_TO_DOMINATE = 10  # effective subjects; among fewer, one often has that share by chance
FEWEST_VALUES = 6  # different ones; fewer are graded answers
LEAST_NOISE = 0.5  # in steps between values; with less, each value is a peak of its own


def scale_faults(dataset: Dataset, noise: float) -> list[Fault]:
    """Heaps and coarse steps, which a normal model takes for groups. ``noise`` is its sigma."""
    levels = np.unique(dataset.values)
    if dataset.reading.per_subject or dataset.reading.spectrum or repeats_few_series(dataset):
        return []
    if len(levels) <= min(FEW_VALUES, dataset.n_observations / 10):
        family = "bernoulli" if len(levels) == 2 else "ordinal"
        remedy = f"Use the {family} family{', with no logarithms' if dataset.logged else ''}."
        words = f"There are only {len(levels)} different values"
        if len(levels) < FEWEST_VALUES:
            return [Fault(f"{words}, and a normal model takes each for a peak. {remedy}", True)]
        if noise < LEAST_NOISE * np.median(np.diff(levels)):
            return [Fault(f"{words}, and subjects seldom move between them. {remedy}", True)]
    return unbounded_heaps(dataset)


def repeats_few_series(dataset: Dataset) -> bool:
    """Whether subjects repeat a few series exactly. Chance would give far more different ones."""
    most, series = min(dataset.counts.min() / 2, dataset.n_subjects / 5), set()
    for subject in range(dataset.n_subjects):
        series.add(dataset.values[dataset.rows(subject)].tobytes())
        if len(series) > most:
            return False
    return True


def fit_faults(dataset: Dataset, explained: float = 1.0) -> list[Fault]:
    """``explained`` is the share of the values' variance that the model does not call noise."""
    found = _unexplained(explained), _dominated(dataset), _thin(dataset)
    return [Fault(words) for words in found if words]


def _unexplained(explained: float) -> str:
    if explained >= LEAST_EXPLAINED:
        return ""
    return (
        f"The model explains almost nothing: {percent(max(explained, 0))} of the variation, and "
        "takes the rest for noise. If the curves change fast, or mostly early on, use a larger "
        "basis or "
        "another time scale; if a few values are wild, Student-t noise."
    )


def impossible(dataset: Dataset, simulated: Floats) -> list[Fault]:
    """Simulated values below 0, or above 1 or 100, where the observed ones stop there."""
    reading, values, found = dataset.reading, dataset.values, []
    if reading.log or reading.per_subject or reading.spectrum or values.min() < 0:
        return []
    if (share := float(np.mean(simulated < 0))) > MOST_IMPOSSIBLE:
        remedy = (
            "Take logarithms." if values.min() > 0 else "Use the censored family, with --floor 0."
        )
        if not (values % 1).any():
            logs = " For a measurement, take logarithms." if values.min() > 0 else ""
            remedy = (
                "For counts use the negative-binomial family, and for a score give --floor "
                f"0.{logs}"
            )
        found.append(
            f"No value is below 0, yet {percent(share)} of those that the model simulates are, "
            f"down to {simulated.min():.3g}. {remedy}"
        )
    for top in (1, 100):
        if (
            0.95 * top <= values.max() <= top
            and (share := float(np.mean(simulated > top))) > 2 * MOST_IMPOSSIBLE
        ):
            found.append(
                f"No value is above {top}, yet {percent(share)} of those that the model simulates "
                f"are. If {top} is a ceiling, use the censored family, with --ceiling {top}."
            )
    return list(map(Fault, found))


def _dominated(dataset: Dataset) -> str:
    weights = np.ones(dataset.n_subjects) if dataset.weights is None else dataset.weights
    centre = np.average(dataset.values, weights=weights[dataset.owners])
    squares = weights * np.bincount(dataset.owners, (dataset.values - centre) ** 2)
    worst, share = dataset.subjects[squares.argmax()], squares.max() / squares.sum()
    if share > MOST_FROM_ONE and effective_size(weights) >= FEWEST_TO_DOMINATE:
        problem = (
            f"Subject {quoted(worst)} dominates the fit, with {percent(share)} of the variation."
        )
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
