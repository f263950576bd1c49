"""The table of observations that every later step reads.

Its fields are in ``record.py`` and its titles in ``titles.py``. Here are the subsets and copies
that can be made of it, and its values in the file's units.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.columns import Column
from projclust_dash.data.titles import TitledRecord
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError

# The fields that have an entry for each observation.
_PER_OBSERVATION = ("times", "values", "covariates", "file_rows", "exposure", "censored")


@dataclass(frozen=True, eq=False)
class Dataset(TitledRecord):
    """Observations of n subjects, in an order that does not depend on the file's row order.

    Subjects are in natural order of their ids. Subject ``i`` owns the rows
    ``offsets[i]:offsets[i + 1]``, sorted by time, then value, then covariates.
    """

    @staticmethod
    def of_outcomes(outcomes: Iterable["Dataset"]) -> "Dataset":
        first, *others = outcomes
        return replace(first, others=tuple(others))

    def alone(self) -> "Dataset":
        """This outcome without the others, and without the subjects that have no value of it."""
        return (
            replace(self, others=()).take(np.flatnonzero(self.counts))
            if not self.counts.all() or self.others
            else self
        )

    def transformed(self, pattern: str, **changes: Any) -> "Dataset":
        """A copy with these changes, whose outcome's name says so by a pattern such as "log {}"."""
        return replace(
            self,
            value_name=pattern.format(self.value_name),
            plain_name=self.column_name,
            name_pattern=pattern.format(self.name_pattern),
            grades=(),
            **changes,
        )

    @property
    def shown_values(self) -> Floats:
        """The values as figures draw them: counts are over their exposure."""
        return self.values if self.exposure is None else self.values / self.exposure

    def in_file_units(self, values: Floats) -> Floats:
        return np.exp(values.clip(max=700)) if self.logged else values

    def within_bounds(self, values: Floats) -> Floats:
        """Values in the file's units, which rounding cannot take past the floor or the ceiling."""
        floor, ceiling = self.bounds
        return np.clip(values, floor, ceiling)

    @cached_property
    def file_values(self) -> Floats:
        """The values in the file's units, without the rounding error of a logarithm."""
        if not self.logged:
            return self.values
        distinct, which = np.unique(self.values, return_inverse=True)
        return np.array([float(f"{value:.13g}") for value in self.in_file_units(distinct)])[which]

    def column(self, name: str, role: str) -> Column:
        """The column with this name, in any case. ``role`` says in an error what it was for."""
        for same in (
            lambda own: own == name,
            lambda own: own.casefold() == name.strip().casefold(),
        ):
            if found := next((each for each in self.columns if same(each.name)), None):
                return found
        if name.strip().casefold() in (each.file_value_name.casefold() for each in self.outcomes):
            raise InputError(
                f"{quoted(name)} is the outcome that forms the clusters, so it cannot be the "
                f"{role}. To use its first or last value, copy it to a column of another name."
            )
        names = [each.name for each in self.columns]
        remedy = f"Choose among {listed(names, 20)}." if names else "The data has no other column."
        raise InputError(
            f"There is no column {quoted(name)} of numbers or of a few categories to use as the "
            f"{role}. {remedy}"
        )

    def labelled_by(self, name: str) -> "Dataset":
        """A copy whose label is the named column. An empty name removes the label."""
        labels = None
        if name:
            column = self.column(name, "label")
            names, codes = column.categories(column.first)
            name, labels = column.name, tuple((*names, "")[code] for code in codes)
        reading = replace(self.reading, label=name)
        return replace(
            self, labels=labels, label_name=name or "label", reading=reading, label_guessed=False
        )

    def take(self, subjects: Ints) -> "Dataset":
        """The subset of these subjects, whose positions must be in increasing order."""
        rows, kept = np.isin(self.owners, subjects), subjects.tolist()
        return replace(
            self,
            subjects=tuple(self.subjects[i] for i in kept),
            labels=self.labels and tuple(self.labels[i] for i in kept),
            offsets=np.r_[0, np.cumsum(self.counts[subjects])].astype(np.int64),
            **self._observations(rows),
            others=tuple(other.take(subjects) for other in self.others),
            copies=tuple(copy.take(subjects) for copy in self.copies),
            columns=tuple(column.take(subjects) for column in self.columns),
        )

    def with_observations(self, kept: np.ndarray) -> "Dataset":
        """This outcome alone, with only the marked observations and the subjects that have any."""
        return self.thinned(kept).alone()

    def thinned(self, kept: np.ndarray) -> "Dataset":
        """This outcome alone, with only the marked observations but with every subject."""
        counts = np.bincount(self.owners[kept], minlength=self.n_subjects)
        offsets = np.r_[0, np.cumsum(counts)].astype(np.int64)
        return replace(self, others=(), copies=(), offsets=offsets, **self._observations(kept))

    def _observations(self, kept: np.ndarray) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in _PER_OBSERVATION}
        return {name: None if each is None else each[kept] for name, each in arrays.items()}
