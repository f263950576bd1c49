"""How a table's columns behave within subjects, if some columns were taken for the subject's id."""

from functools import cache

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import evenly_spaced

_ROWS, _MOST_OF_ONE = 800, 100  # that are looked at: in all, and of one subject
_ENOUGH_STEPS = 12  # from one row to the next, for their direction to be believed


def roughness(series: Floats) -> float:
    """How far neighbours along the last axis differ: about 1 in no order, and near 0 on a curve."""
    steps = np.diff(series)
    every = series[..., :, None] - series[..., None, :]
    steps, every = (
        steps[np.isfinite(steps)],
        every[np.isfinite(every) & ~np.eye(series.shape[-1], dtype=bool)],
    )
    if len(steps) < _ENOUGH_STEPS or not every.any():
        return 1.0
    return float(np.abs(steps).mean() / np.abs(every).mean())


class Courses:
    """It looks at the first rows of some subjects from all over the table, in the file's order."""

    def __init__(self, profile: Profile, subject: tuple[int, ...]) -> None:
        self._profile, self.groups = profile, profile.groups(list(subject))
        self.sizes = sizes = np.bincount(self.groups)
        width = min(int(sizes.max()), _MOST_OF_ONE)
        chosen = evenly_spaced(np.arange(len(sizes)), int(_ROWS / min(sizes.mean(), width)))
        starts, self._order = np.cumsum(sizes) - sizes, np.argsort(self.groups, kind="stable")
        self._seen = np.arange(width) < sizes[chosen, None]
        self._rows = self._order[(starts[chosen, None] + np.arange(width))[self._seen]]
        self.of = cache(self._of)

    def _of(self, column: int) -> Floats:
        """A column as numbers, with a row for each subject and NaN for a gap."""
        found = np.full(self._seen.shape, np.nan)
        found[self._seen] = self._profile.amounts(column, self._rows)
        return found

    @property
    def together(self) -> float:
        """The share of a subject's rows that follow its last one directly."""
        follows = np.diff(self._order)[np.diff(self.groups[self._order]) == 0]
        return float(np.mean(follows == 1)) if len(follows) else 0.0

    def varies(self, column: int) -> bool:
        """Whether it changes within any subject."""
        own = self.of(column)
        return bool((np.fmax.reduce(own, 1) > np.fmin.reduce(own, 1)).any())

    def steps(self, column: int, by: int | None = None) -> Floats:
        """Its changes down each subject's rows, or in the order of another column."""
        steps = np.diff(self.of(column) if by is None else self._along(column, by))
        return steps[np.isfinite(steps)]

    def _along(self, column: int, by: int) -> Floats:
        return np.take_along_axis(self.of(column), self._ranks(by), 1)

    def _ranks(self, column: int) -> Ints:
        return np.argsort(self.of(column), 1, kind="stable")

    def order(self, column: int) -> float:
        """From 0 to 1, how surely it runs one way down each subject's rows, as a time does."""
        if not len(steps := self.steps(column)):
            return 0.0
        up, down = np.mean(steps > 0), np.mean(steps < 0)
        one_way = (max(up, down) - 2 * min(up, down)) / (up + down or 1)
        sure = min(1, np.count_nonzero(steps) / _ENOUGH_STEPS)
        return float(max(0, one_way) * sure * (1 if up > down else 0.6))

    def shared(self, column: int) -> float:
        """From 0 to 1, how far different subjects have the same entries, as they do of waves."""
        own = [np.unique(each[np.isfinite(each)]) for each in self.of(column)]
        entries = np.concatenate(own)
        return 1 - len(np.unique(entries)) / len(entries) if len(entries) else 0.0

    def smoothness(self, value: int, time: int) -> float:
        """From 0 to 1, how much nearer values are to those next to them in time than to others."""
        return max(0.0, 1 - roughness(self._along(value, time)))

    def follows(self, column: int, time: int, *, strictly: bool = False) -> bool:
        """Whether it never falls, and does rise, as the time goes on."""
        steps, often = self.steps(column, time), 0.95 if strictly else 0.4
        return bool(len(steps) > 2 and np.mean(steps >= 0) > 0.98 and np.mean(steps > 0) > often)

    def determines(self, time: int, column: int) -> bool:
        """Whether all the subjects have the same entry in this column at each time."""
        pairs = np.column_stack([self.of(time).ravel(), self.of(column).ravel()])
        pairs = pairs[np.isfinite(pairs).all(1)]
        return len(np.unique(pairs, axis=0)) == len(np.unique(pairs[:, 0])) <= len(pairs) / 2

    def starts_alike(self, column: int) -> bool:
        """Whether nearly every subject starts at 0, or at 1, as a stopwatch or a count does."""
        firsts = np.fmin.reduce(self.of(column), 1)
        return len(firsts) > 2 and max(np.mean(firsts == 0), np.mean(firsts == 1)) > 0.9

    def has_one_start(self, column: int, visit: int) -> bool:
        """Whether a time is on a scale that starts with the visits, as an age is not."""
        return self.starts_alike(column) or self.determines(visit, column)

    def counts_visits(self, column: int) -> bool:
        steps = self.steps(column, column)
        return bool(len(steps) > 2 and self.starts_alike(column) and np.mean(steps == 1) > 0.8)

    def keeps_pace(self, column: int, time: int) -> bool:
        """Whether its steps are in proportion to the time's, as an age's are to a year's."""
        own, theirs = (np.diff(self._along(each, time)) for each in (column, time))
        rates = (own / np.where(theirs > 0, theirs, np.nan)).ravel()
        if len(rates := rates[np.isfinite(rates)]) < _ENOUGH_STEPS:
            return False
        low, middle, high = np.quantile(rates, [0.1, 0.5, 0.9])
        return bool(high - low < 0.1 * middle)
