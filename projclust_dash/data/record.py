"""What a ``Dataset`` holds, and the sizes and positions that follow from it."""

import shlex
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.columns import Column, Covariate
from projclust_dash.data.options import ReadOptions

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
class Alternative:
    """Another reading of a file, which is about as likely as the one that was taken."""

    taken: str  # in a few words that follow "read with"
    other: str
    choices: dict[str, Any]  # the reader's options that give the other

    @property
    def flags(self) -> str:
        return shlex.join(ReadOptions(**self.choices).flags())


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
class Record:
    """The fields of a ``Dataset``, which is the class that the rest of the package uses."""

    subjects: tuple[str, ...]
    offsets: Ints  # (n + 1,)
    times: Floats  # (observations,); dates are days since 1970-01-01
    values: Floats  # (observations,), after any transforms
    covariates: Floats  # (observations, c), unscaled; categories are 0/1 indicators
    covariate_names: tuple[str, ...] = ()
    labels: tuple[str, ...] | None = None  # one a subject; "" where a subject has none
    subject_name: str = "subject"
    time_name: str = "time"
    value_name: str = "value"  # with the words for any transforms, as in "log bili, centred"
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
    others: tuple[Self, ...] = ()
    copies: tuple[Self, ...] = ()  # the further imputations, where this is the first of several
    grades: Grades = ()  # of ordered words, or of numbers that have labels
    graded_words: bool = False  # whether the file has only the words, and so no distances
    bounds: tuple[float | None, float | None] = (None, None)  # floor and ceiling, in file units
    censored: Ints | None = None  # (observations,): -1 for "below this value", and 1 for "above"
    histories: bool = False  # whether ``columns`` have them, as those of earlier releases do not
    column_labels: tuple[tuple[str, str], ...] = ()  # a column's name, and what the file calls it
    found_codes: tuple[str, ...] = ()  # codes for missing that the reader found, and left out
    label_guessed: bool = False
    alternatives: tuple[Alternative, ...] = ()
    time_factor: float = 1.0  # the times over the file's, where they are shown in another unit
    plain_name: str = ""  # the outcome's name before its transforms, if it has had any
    name_pattern: str = "{}"  # what they add to a name, as in "log {}, centred"
    # The same file without the codes that the reader only pointed out. No copy carries it over.
    without_codes: Self | None = field(default=None, init=False, repr=False)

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
    def outcomes(self) -> tuple[Self, ...]:
        return (self, *self.others)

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

    def rows(self, subject: int) -> slice:
        """The rows of one subject, by its position."""
        return slice(int(self.offsets[subject]), int(self.offsets[subject + 1]))

    def earliest(self, observations: Ints) -> int:
        """The one of these observations that comes first in the file."""
        rows = self.file_rows
        return int(observations[0 if rows is None else rows[observations].argmin()])

    @property
    def time_range(self) -> tuple[float, float]:
        """The first and last time of any outcome."""
        times = [outcome.times for outcome in self.outcomes if outcome.n_observations]
        return float(min(map(np.min, times))), float(max(map(np.max, times)))

    @cached_property
    def spans(self) -> Floats:
        """Each subject's first and last time, shape (n, 2); NaN where it has no value."""
        ends = np.column_stack([self.offsets[:-1], self.offsets[1:] - 1])
        return np.where(self.counts[:, None] > 0, np.append(self.times, np.nan)[ends], np.nan)

    @cached_property
    def weights(self) -> Floats | None:
        """Each subject's sampling weight, over their mean; None if there are none."""
        own = (each.first for each in self.columns if each.name == self.reading.weight)
        return None if (weights := next(own, None)) is None else weights / weights.mean()

    @cached_property
    def parents(self) -> Ints | None:
        """What each subject is nested in, numbered from 0; None if they are not nested."""
        own = (each.first for each in self.columns if each.name == self.reading.within)
        if (entries := next(own, None)) is None:
            return None
        return np.unique(entries, return_inverse=True, equal_nan=False)[1]

    @property
    def doubt(self) -> str:
        """What to say first of a file whose reading was a close guess; otherwise nothing."""
        if not self.alternatives:
            return ""
        taken = " and ".join(dict.fromkeys(each.taken for each in self.alternatives))
        others = (f"For {each.other}, give {each.flags}." for each in self.alternatives)
        return " ".join([f"Check this guess: the file was read with {taken}.", *others])

    @property
    def in_words(self) -> bool:
        return bool(self.categories) or self.graded_words

    @property
    def is_bounded(self) -> bool:
        """Whether it has a floor, a ceiling or any value beyond a limit."""
        return self.bounds != (None, None) or self.censored is not None

    @property
    def logged(self) -> bool:
        """Whether the values are logarithms of the file's, and nothing more."""
        return self.reading.log and not (self.reading.per_subject or self.reading.spectrum)
