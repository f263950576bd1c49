"""Subjects who are nested in another column: checking one that was named, or noticing one."""

import numpy as np
from scipy.special import fdtrc

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.reading.cells.numbers import is_missing, number
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import Decisions, code
from projclust_dash.data.wording import quoted
from projclust_dash.errors import InputError

FEWEST_PARENTS = 10  # a column with fewer values is better taken as a covariate
_ALIKE = 0.2  # the correlation between subjects of one parent, from which nesting is mentioned
_SURE = 1e-4  # the p-value that it needs, since every column of a file is tried
_MOST_SUBJECTS, _MOST_COLUMNS = 5000, 50  # that are tried


def check_within(dataset: Dataset, name: str) -> None:
    column = next((each for each in dataset.columns if each.name == name), None)
    if dataset.reading.subject == (name,):
        raise InputError(
            f"{quoted(name)} names the subjects themselves. Choose the column of their patient, "
            "family or site, or leave --within out."
        )
    if column is None or not column.constant:
        raise InputError(
            f"Subjects cannot be nested in {quoted(name)}, which does not have one value for each "
            "subject. Choose the column of their patient, family or site. If ids start again in "
            "each, give that column as a further --subject too."
        )
    if (count := len(column.categories(column.first)[0])) < FEWEST_PARENTS:
        raise InputError(
            f"{quoted(name)} has only {count} different values, and nesting needs "
            f"{FEWEST_PARENTS}. Allow for so few with --covariate-curve {name} instead."
        )


def note_nesting(profile: Profile, owners: Ints, dataset: Dataset, decisions: Decisions) -> None:
    """Mention the column whose subjects are most surely alike, in level or in change."""
    rows = np.flatnonzero((owners >= 0) & (owners < _MOST_SUBJECTS))
    subjects, firsts, which = np.unique(owners[rows], return_index=True, return_inverse=True)
    values, (starts, ends) = dataset.values, dataset.offsets[[subjects, subjects + 1]]
    if len(subjects) < 2 * FEWEST_PARENTS:
        return
    levels = np.add.reduceat(values, dataset.offsets[:-1])[subjects] / (ends - starts)
    ranks = [
        each.argsort().argsort()
        for each in (levels, values[ends - 1] - values[starts])
        if np.ptp(each)
    ]
    options, found = decisions.options, []
    spoken_for = (options.label, options.weight, *options.all_covariates)
    for column, name in enumerate(profile.table.names[:_MOST_COLUMNS]):
        cells = profile.table.cells[rows, column]
        if (
            name in spoken_for
            or profile.has_fractions(column)
            or (cells != cells[firsts][which]).any()
        ):
            continue
        coded = code(cells[firsts])
        kept = ~np.array([is_missing(text) for text in coded.texts])[coded.codes]
        if FEWEST_PARENTS <= len(np.unique(coded.codes[kept])) <= kept.sum() / 1.5:
            numbers = np.array([number(text) or 0.0 for text in coded.texts])[coded.codes]
            found += [
                (*_likeness(own[kept], coded.codes[kept], numbers[kept]), name) for own in ranks
            ]
    if sure := [each for each in found if each[0] < _SURE and each[1] > _ALIKE]:
        name = min(sure)[-1]
        decisions.note(
            f"Subjects with the same {quoted(name)} are alike. If they are nested in it, as "
            f"lesions are in patients, give --within {name}. Otherwise there may be false classes, "
            "and the intervals will be too narrow."
        )


def _likeness(values: Floats, parents: Ints, numbers: Floats) -> tuple[float, float]:
    """The p-value of an analysis of variance, and the correlation within parents.

    A smooth trend in the column's own numbers is taken out, or any age would seem a parent.
    """
    scaled = (numbers - numbers.mean()) / (numbers.std() or 1.0)
    trend = np.vander(scaled, 4)
    rest = values - trend @ np.linalg.lstsq(trend, values, rcond=None)[0]
    parents = np.unique(parents, return_inverse=True)[1]
    sizes = np.bincount(parents)
    means = np.bincount(parents, rest) / sizes
    degrees = len(sizes) - np.linalg.matrix_rank(trend), len(values) - len(sizes)
    between, within = (
        sizes @ means**2 / degrees[0],
        np.sum((rest - means[parents]) ** 2) / degrees[1],
    )
    ratio = between / max(within, 1e-9)
    return float(fdtrc(*degrees, ratio)), float((ratio - 1) / (ratio + sizes.mean() - 1))
