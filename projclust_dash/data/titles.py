"""How a ``Dataset`` names its columns, times and observations to people."""

import re
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from projclust_dash.data.record import Record
from projclust_dash.data.wording import counted, exact, quoted


class TitledRecord(Record):
    """A title is the user's own word for a column, or else the column's name."""

    @cached_property
    def _labels(self) -> dict[str, str]:
        return dict(self.column_labels)

    def called(self, name: str, level: str = "") -> str:
        """What people are shown for a column, or for one of its levels."""
        if not level:
            return self._labels.get(name, name)
        return f"{self.called(name)}: {self.level_title(name, level)}"

    def level_title(self, name: str, level: str) -> str:
        return self._labels.get(f"{name}={level}", level)

    @property
    def column_name(self) -> str:
        """The outcome's name, without the words for its transforms."""
        return self.plain_name or self.value_name

    @property
    def value_title(self) -> str:
        return self.name_pattern.format(self.called(self.column_name))

    @property
    def file_value_title(self) -> str:
        """The title of the values once any logarithm is undone, as results give them."""
        return self.called(self.column_name) if self.logged else self.value_title

    @property
    def file_value_name(self) -> str:
        return self.column_name if self.logged else self.value_name

    @property
    def shown_name(self) -> str:
        if self.categories:
            return f"{self.value_title}: {self.categories[1]}"
        if self.exposure is not None:
            return f"{self.value_title} per {self.called(self.reading.exposure or '')}"
        return self.value_title

    @property
    def time_title(self) -> str:
        """A label that does not give the unit of time gains it, where the unit is known."""
        title, unit = self.called(self.time_name), self.time_unit
        is_labelled = title != self.time_name and self.time_kind == "number"
        if is_labelled and unit and not unit_pattern(unit).search(title):
            return f"{title} ({unit})"
        return title

    @property
    def label_title(self) -> str:
        return self.called(self.label_name)

    @property
    def covariate_words(self) -> list[str]:
        """Each covariate, as the methods name it."""
        return [
            self.called(each.name)
            + (f" ({len(each.levels)} categories)" if each.levels else "")
            + (" and its interaction with time" if each.curve else "")
            for each in self.covariate_columns
        ] or list(self.covariate_names)

    def place(self, observation: int) -> str:
        """An observation's row and subject, in words for a message."""
        subject = quoted(self.subjects[int(self.owners[observation])])
        row = "" if self.file_rows is None else f"row {self.file_rows[observation]:,}, "
        return f"{row}subject {subject}"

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


def unit_pattern(unit: str) -> re.Pattern[str]:
    """Matches a unit such as "days" as a word of a name, in the singular or the plural."""
    return re.compile(rf"(?i)(?<![a-z]){re.escape(unit.removesuffix('s'))}s?(?![a-z])")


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
