"""The table of observations that every later step reads."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.wording import counted, exact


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

    def rows(self, subject: int) -> slice:
        """The rows of one subject, by its position."""
        return slice(int(self.offsets[subject]), int(self.offsets[subject + 1]))

    def format_times(self, times: ArrayLike) -> list[str]:
        """ISO dates where the times are dates, and otherwise the shortest exact numbers."""
        return format_times(times, self.time_kind)

    def describe(self) -> str:
        """For example "312 subjects, 1,945 values, days 0 to 5,152"."""
        ends = [float(self.times.min()), float(self.times.max())]
        if self.time_kind == "date":
            span = " to ".join(self.format_times(ends))
        else:
            unit = "frequencies" if self.time_kind == "frequency" else self.time_unit or "times"
            comma = "" if unit in ("years", "times") and ends[1] < 10_000 else ","
            first, last = (f"{end:{comma}.{6 if abs(end) < 1e5 else 15}g}" for end in ends)
            span = f"{unit} {first} to {last}"
        subjects = counted(self.n_subjects, "subject")
        return f"{subjects}, {counted(self.n_observations, 'value')}, {span}"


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
