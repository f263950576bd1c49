"""The table of observations that every later step reads."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.wording import counted, exact, listed, quoted
from projclust_dash.errors import InputError

OBSERVED = ("times", "values", "covariates", "file_rows", "exposure", "censored")  # one a value
Grades = tuple[tuple[float, str], ...]  # the numbers of a scale, from the least, and their words


@dataclass(frozen=True)
class Dropped:
    """Everything that was left out for one reason."""

    unit: Literal["row", "cell", "subject"]
    reason: str
    count: int
    subjects: tuple[str, ...] = ()  # those concerned
    rows: str = ""  # as a spreadsheet numbers them: "2-4, 9"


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


@dataclass(frozen=True)
class AsRead:
    """The kept observations before any transform."""

    observations: int
    mean: float
    time_min: float
    time_max: float
    time_kind: Literal["number", "date"]
    time_unit: str


@dataclass(frozen=True, eq=False)
class Dataset:
    """Observations of n subjects, in an order that does not depend on the file's row order.

    Subjects are in natural order of their ids. Subject ``i`` owns the rows
    ``offsets[i]:offsets[i + 1]``, sorted by time, then value, then covariates.
    """

    subjects: tuple[str, ...]
    offsets: Ints  # (n + 1,)
    times: Floats  # (observations,); dates are days since 1970-01-01
    values: Floats  # (observations,), after any transforms
    covariates: Floats  # (observations, c), unscaled; categories are 0/1 indicators
    covariate_names: tuple[str, ...] = ()
    labels: tuple[str, ...] | None = None  # one a subject; "" where a subject has none
    subject_name: str = "subject"
    time_name: str = "time"
    value_name: str = "value"
    label_name: str = "label"
    time_kind: Literal["number", "date", "frequency"] = "number"
    time_unit: str = ""  # a plural such as "days" or "years", where it is known
    notes: tuple[str, ...] = field(default=())
    reading: ReadOptions = field(default_factory=ReadOptions)  # with every guess filled in
    source_name: str = ""  # the file's name, without folders
    as_read: AsRead | None = None
    covariate_columns: tuple[Covariate, ...] = ()
    dropped: tuple[Dropped, ...] = ()
    columns: tuple[Column, ...] = ()  # the file's others, to describe clusters with
    file_rows: Ints | None = None  # (observations,), as a spreadsheet numbers them; not in spectra
    exposure: Floats | None = None  # (observations,), for counts
    categories: tuple[str, str] | None = None  # what 0 and 1 stand for
    # Further outcomes of the same subjects. With any, a subject may have no value of one.
    others: tuple["Dataset", ...] = ()
    grades: Grades = ()  # of ordered words, or of numbers that have labels
    graded_words: bool = False  # whether the file has only the words, and so no distances
    bounds: tuple[float | None, float | None] = (None, None)  # floor and ceiling, in file units
    censored: Ints | None = None  # (observations,): -1 for "below this value", and 1 for "above"
    histories: bool = False  # whether ``columns`` have them, as those of earlier releases do not
    column_labels: tuple[tuple[str, str], ...] = ()  # a column's name, and what the file calls it
    found_codes: tuple[str, ...] = ()  # codes for missing that the reader found, and left out
    label_guessed: bool = False
    time_factor: float = 1.0  # the times over the file's, where they are shown in another unit
    # The same file without the codes that the reader only pointed out. No copy carries it over.
    without_codes: "Dataset | None" = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        """Refuse arrays that disagree in length. That is a caller's bug, and not bad input."""
        n, total = len(self.subjects), len(self.values)
        expected = [
            ("offsets", self.offsets, (n + 1,)),
            ("times", self.times, (total,)),
            ("values", self.values, (total,)),
            ("covariates", self.covariates, (total, len(self.covariate_names))),
            ("file_rows", self.file_rows, (total,)),
            ("exposure", self.exposure, (total,)),
            ("censored", self.censored, (total,)),
            *(("columns", end, (n,)) for each in self.columns for end in (each.first, each.last)),
        ]
        for name, array, shape in expected:
            if array is not None and np.shape(array) != shape:
                raise ValueError(f"Dataset.{name} has shape {np.shape(array)}, not {shape}.")
        if self.offsets[0] != 0 or self.offsets[-1] != total or (self.counts < 0).any():
            raise ValueError(f"Dataset.offsets must rise from 0 to the number of values, {total}.")
        if self.labels is not None and len(self.labels) != n:
            raise ValueError(f"Dataset.labels has {len(self.labels)} entries, not {n}.")
        if any(other.subjects != self.subjects for other in self.others):
            raise ValueError("Dataset.others must have the same subjects as the first outcome.")

    @property
    def outcomes(self) -> tuple["Dataset", ...]:
        return (self, *self.others)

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

    def place(self, observation: int) -> str:
        """An observation's row and subject, in words for a message."""
        subject = quoted(self.subjects[int(self.owners[observation])])
        row = "" if self.file_rows is None else f"row {self.file_rows[observation]:,}, "
        return f"{row}subject {subject}"

    def earliest(self, observations: Ints) -> int:
        """The one of these observations that comes first in the file."""
        rows = self.file_rows
        return int(observations[0 if rows is None else rows[observations].argmin()])

    @cached_property
    def weights(self) -> Floats | None:
        """Each subject's sampling weight, over their mean; None if there are none."""
        own = (each.first for each in self.columns if each.name == self.reading.weight)
        return None if (weights := next(own, None)) is None else weights / weights.mean()

    @property
    def covariate_words(self) -> list[str]:
        """Each covariate, as the methods name it."""
        return [
            self.called(each.name)
            + (f" ({len(each.levels)} categories)" if each.levels else "")
            + (" and its interaction with time" if each.curve else "")
            for each in self.covariate_columns
        ] or list(self.covariate_names)

    @property
    def in_words(self) -> bool:
        return bool(self.categories) or self.graded_words

    @property
    def is_bounded(self) -> bool:
        """Whether it has a floor, a ceiling or any value beyond a limit."""
        return self.bounds != (None, None) or self.censored is not None

    @property
    def time_range(self) -> tuple[float, float]:
        """The first and last time of any outcome."""
        times = [outcome.times for outcome in self.outcomes if outcome.n_observations]
        return float(min(map(np.min, times))), float(max(map(np.max, times)))

    @property
    def logged(self) -> bool:
        """Whether the values are logarithms of the file's, and nothing more."""
        return self.reading.log and not (self.reading.per_subject or self.reading.spectrum)

    @property
    def shown_values(self) -> Floats:
        """The values as figures draw them: counts are over their exposure."""
        return self.values if self.exposure is None else self.values / self.exposure

    @property
    def shown_name(self) -> str:
        if self.categories:
            return f"{self.value_title}: {self.categories[1]}"
        if self.exposure is not None:
            return f"{self.value_title} per {self.called(self.reading.exposure or '')}"
        return self.value_title

    @cached_property
    def _labels(self) -> dict[str, str]:
        return dict(self.column_labels)

    def called(self, name: str, level: str = "") -> str:
        """What people are shown for a column, or for one of its levels."""
        if not level:
            return self._labels.get(name, name)
        return f"{self.called(name)}: {self._labels.get(f'{name}={level}', level)}"

    @property
    def column_name(self) -> str:
        """The outcome's name, without the words for its transforms."""
        name = self.value_name
        if self.reading.per_subject:
            name = name.rpartition(", ")[0] or name
        if self.reading.spectrum:
            name = name.removeprefix("log power of ")
        return name.removeprefix("log ") if self.reading.log else name

    @property
    def value_title(self) -> str:
        before, _, after = self.value_name.rpartition(self.column_name)
        return f"{before}{self.called(self.column_name)}{after}"

    @property
    def file_value_title(self) -> str:
        return self.value_title.removeprefix("log ") if self.logged else self.value_title

    @property
    def time_title(self) -> str:
        return self.called(self.time_name)

    @property
    def label_title(self) -> str:
        return self.called(self.label_name)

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

    @property
    def file_value_name(self) -> str:
        return self.value_name.removeprefix("log ") if self.logged else self.value_name

    @cached_property
    def spans(self) -> Floats:
        """Each subject's first and last time, shape (n, 2); NaN where it has no value."""
        ends = np.column_stack([self.offsets[:-1], self.offsets[1:] - 1])
        return np.where(self.counts[:, None] > 0, np.append(self.times, np.nan)[ends], np.nan)

    def column(self, name: str, role: str) -> Column:
        """The column with this name, in any case. ``role`` says in an error what it was for."""
        for same in (
            lambda own: own == name,
            lambda own: own.casefold() == name.strip().casefold(),
        ):
            if found := next((each for each in self.columns if same(each.name)), None):
                return found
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

    @property
    def n_subjects(self) -> int:
        return len(self.subjects)

    @property
    def n_observations(self) -> int:
        return len(self.values)

    @property
    def counts(self) -> Ints:
        """Observations of each subject, shape (n,)."""
        return np.diff(self.offsets)

    @property
    def owners(self) -> Ints:
        """The subject of each observation, by its position."""
        return np.arange(self.n_subjects).repeat(self.counts)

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
            columns=tuple(column.take(subjects) for column in self.columns),
        )

    def with_observations(self, kept: np.ndarray) -> "Dataset":
        """This outcome alone, with only the marked observations and the subjects that have any."""
        return self.thinned(kept).alone()

    def thinned(self, kept: np.ndarray) -> "Dataset":
        """The same, but with every subject."""
        counts = np.bincount(self.owners[kept], minlength=self.n_subjects)
        offsets = np.r_[0, np.cumsum(counts)].astype(np.int64)
        return replace(self, others=(), offsets=offsets, **self._observations(kept))

    def _observations(self, kept: np.ndarray) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in OBSERVED}
        return {name: None if each is None else each[kept] for name, each in arrays.items()}

    def rows(self, subject: int) -> slice:
        """The rows of one subject, by its position."""
        return slice(int(self.offsets[subject]), int(self.offsets[subject + 1]))

    def format_times(self, times: ArrayLike) -> list[str]:
        """ISO dates where the times are dates, and otherwise the shortest exact numbers."""
        return format_times(times, self.time_kind)

    def describe(self) -> str:
        """For example "312 subjects, 1,945 values, days 0 to 5,152"."""
        ends = self.time_range
        if self.time_kind == "date":
            span = " to ".join(self.format_times(ends))
        else:
            unit = "frequencies" if self.time_kind == "frequency" else self.time_unit or "times"
            comma = "" if unit in ("years", "times") and ends[1] < 10_000 else ","
            first, last = (f"{end:{comma}.{6 if abs(end) < 1e5 else 15}g}" for end in ends)
            span = f"{unit} {first} to {last}"
        subjects = counted(self.n_subjects, "subject")
        values = counted(sum(outcome.n_observations for outcome in self.outcomes), "value")
        if self.others:
            values += f" of {len(self.outcomes)} outcomes"
        return f"{subjects}, {values}, {span}"


def looks_like_codes(numbers: Floats) -> bool:
    """Whether there are only a few whole numbers. Two make the same model either way."""
    known = numbers[np.isfinite(numbers)]
    distinct = np.unique(known)
    return 3 <= len(distinct) <= min(12, len(known) / 4) and not (distinct % 1).any()


def format_times(times: ArrayLike, kind: str) -> list[str]:
    """Times as text. Dates show the time of day only as finely as any of them needs."""
    numbers = np.asarray(times, dtype=np.float64).ravel()
    if kind != "date":
        return [exact(number) for number in numbers.tolist()]
    milliseconds = np.rint(numbers * 86_400_000).astype(np.int64)
    unit: Literal["D", "s", "ms"] = "D"
    if (milliseconds % 86_400_000).any():
        unit = "ms" if (milliseconds % 1000).any() else "s"
    return np.datetime_as_string(milliseconds.astype("datetime64[ms]"), unit=unit).tolist()
