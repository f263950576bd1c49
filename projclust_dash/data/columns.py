"""A file's columns beside the outcome: covariates, and those that describe the subjects."""

from dataclasses import dataclass, replace

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.wording import exact


@dataclass(frozen=True)
class Covariate:
    """A covariate column of the file. Each level after the first has a 0/1 indicator."""

    name: str
    levels: tuple[str, ...] | None = None  # None for a number
    curve: bool = False  # whether its effect changes with time

    @property
    def width(self) -> int:
        return 1 if self.levels is None else len(self.levels) - 1


@dataclass(frozen=True, eq=False)
class Column:
    """Another column of the file, as each subject's first and last entry. NaN is missing."""

    name: str
    first: Floats  # (n,); for categories, positions in ``levels``
    last: Floats
    levels: tuple[str, ...] | None = None  # None for numbers
    # Every row's entry in order of time, (n, rows), if it changes and may be an event or its time
    history: Floats | None = None
    dated: bool = (
        False  # whether the file has dates, which are days since the subject's first value
    )

    def take(self, subjects: Ints) -> "Column":
        history = None if self.history is None else self.history[subjects]
        return replace(self, first=self.first[subjects], last=self.last[subjects], history=history)

    @property
    def constant(self) -> bool:
        return self.history is None and np.array_equal(self.first, self.last, equal_nan=True)

    def categories(self, entries: Floats) -> tuple[tuple[str, ...], Ints]:
        """The distinct ``entries`` as text, and each one's position among them or -1."""
        known = np.isfinite(entries)
        distinct = np.unique(entries[known])
        names = (self.levels[int(value)] if self.levels else exact(value) for value in distinct)
        return tuple(names), np.where(known, np.searchsorted(distinct, entries), -1)


def looks_like_codes(numbers: Floats) -> bool:
    """Whether there are only a few whole numbers. Two make the same model either way."""
    known = numbers[np.isfinite(numbers)]
    distinct = np.unique(known)
    return 3 <= len(distinct) <= min(12, len(known) / 4) and not (distinct % 1).any()
