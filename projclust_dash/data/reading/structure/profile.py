"""Facts about a table's columns that the guesses rest on, each worked out once."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.reading.cells.annotations import annotated, are_measurements
from projclust_dash.data.reading.cells.dates import parse_duration
from projclust_dash.data.reading.cells.elapsed import elapsed
from projclust_dash.data.reading.cells.kinds import (
    Kind,
    Role,
    column_kind,
    may_number_rows,
    name_score,
    words,
)
from projclust_dash.data.reading.cells.numbers import is_missing, missing_categories, number
from projclust_dash.data.reading.cells.times import numbered_groups
from projclust_dash.data.reading.table import BLOCK, Table, evenly_spaced

_GLANCE = 2000  # rows


class Profile:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.n_rows = len(table.rows)
        self._kinds: dict[int, Kind] = {}
        self.sample, self._numbers = cache(table.sample), cache(self._first_numbers)

    def kind(self, column: int) -> Kind:
        if column not in self._kinds:
            sample = self.sample(column)
            kind = column_kind(sample)
            if kind == "text" and not self.named(column, "subject") and are_measurements(sample):
                kind = "number"
            self._kinds[column] = kind
        return self._kinds[column]

    def named(self, column: int, role: Role) -> float:
        return name_score(self.table.headers[column], role)

    def distinct(self, column: int) -> int:
        """How many different texts a column has, apart from the empty one."""
        texts = self.table.coded(column).texts
        return len(texts) - ("" in texts)

    def filled(self, column: int) -> int:
        return int((self.table.cells[:, column] != "").sum())

    def is_unique(self, column: int) -> bool:
        """Whether nearly every row has a text in this column, and no two the same."""
        return self.distinct(column) == self.filled(column) >= 0.9 * self.n_rows

    def has_fractions(self, column: int) -> bool:
        numbers = (number(each.digits) for text in self.sample(column) if (each := annotated(text)))
        return self.kind(column) == "number" and any(n and not n.is_integer() for n in numbers)

    def is_numbered(self, column: int) -> bool:
        """Whether the cells are names holding a number, such as "visit 3"."""
        texts = sorted(set(self.sample(column)) - missing_categories(self.sample(column)))
        name_groups = numbered_groups(texts)
        if name_groups and len(name_groups[0].members) == len(texts):
            return True
        timed = [
            each
            for text in texts
            if (each := elapsed(text)) and all(unit for _, unit in each.amounts)
        ]
        return len(timed) > max(1, len(texts) / 2)

    def is_coded(self, column: int) -> bool:
        """Whether the cells are value labels, which stand for numbers."""
        return self.table.names[column] in self.table.value_labels

    def is_clock(self, column: int) -> bool:
        """Whether the cells are times of day, with a colon or as 0745."""
        texts = [text for text in self.sample(column) if not is_missing(text)]
        if self.kind(column) == "date":
            return all(
                0 <= (hours if (hours := parse_duration(text)) is not None else -1) <= 24
                for text in texts
            )
        if not texts or not all(
            re.fullmatch(r"([01]?\d|2[0-3])?[0-5]\d|\d", text) for text in texts
        ):
            return False
        name = set(words(self.table.headers[column]))
        padded = {len(text) for text in texts} == {4} and any(text[0] == "0" for text in texts)
        named = bool(name & {"clock", "hhmm", "tod", "uhrzeit"}) or (
            name == {"time"} and max(map(len, texts)) == 4
        )
        return named or (padded and not self.named(column, "subject"))

    def numbers_rows(self, column: int) -> bool:
        """Whether a column holds the row names that R, pandas or SAS wrote."""
        table = self.table
        return (
            column < 3
            and any(table.headers)
            and may_number_rows(table.headers[column])
            and not (table.headers[column] in ("1", "V1") and {"2", "V2"} & set(table.headers[:4]))
            and self.kind(column) == "number"
            and not self.has_fractions(column)
            and self.is_unique(column)
        )

    def groups(self, columns: list[int]) -> Ints:
        """A number for each row that is the same where these columns are."""
        codes = self.table.coded(columns[0]).codes
        for column in columns[1:]:
            codes = np.unique(self._paired(codes, column), return_inverse=True)[1]
        return codes

    def pairs(self, groups: Ints, column: int) -> int:
        """How many different (group, text) pairs there are."""
        ordered = np.sort(self._paired(groups, column))
        return 1 + int(np.count_nonzero(np.diff(ordered)))

    def _paired(self, groups: Ints, column: int) -> Ints:
        coded = self.table.coded(column)
        return groups.astype(np.int64) * len(coded.texts) + coded.codes

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Some rows from all over these columns, shape (columns, rows); NaN for no number."""
        cells = self.table.cells[evenly_spaced(np.arange(self.n_rows), 400)[:, None], columns]
        found = np.array([number(text, None) for text in cells.ravel().tolist()], dtype=np.float64)
        return np.where(np.abs(found) < 1e100, found, np.nan).reshape(cells.shape).T

    def steps(self, groups: Ints, column: int) -> Floats:
        """The changes from one row to the next of the same group, among the first rows."""
        order = np.argsort(groups[:_GLANCE], kind="stable")
        return np.diff(self._numbers(column)[order])[np.diff(groups[order]) == 0]

    def _first_numbers(self, column: int) -> Floats:
        numbers = [number(text, None) for text in self.table.cells[:_GLANCE, column].tolist()]
        return np.array(numbers, dtype=np.float64).clip(-1e100, 1e100)

    def rises(self, groups: Ints, column: int) -> bool:
        """Whether numbers rise down each group's rows, as times do, and not down the whole file."""
        steps = self.steps(groups, column) if self.kind(column) == "number" else np.empty(0)
        steps = steps[np.isfinite(steps)]
        if len(steps) < 12 or np.mean(steps > 0) < 0.97:
            return False
        return bool((np.diff(self._numbers(column)) <= 0).any())

    def keeps_pace(self, groups: Ints, column: int, time: int) -> bool:
        """Whether a column is a second clock, as an age is beside a year."""
        if not (self.rises(groups, column) and self.rises(groups, time)):
            return False
        rates = self.steps(groups, column) / self.steps(groups, time).clip(1e-100)
        low, middle, high = np.nanquantile(np.append(rates, 1), [0.1, 0.5, 0.9])
        return bool(high - low < 0.1 * middle)

    def varies_within(self, groups: Ints, column: int) -> bool:
        """Whether any group has two different texts in a column, gaps aside."""
        seen: dict[int, str] = {}
        cells = self.table.cells[:, column]
        for start in range(0, len(cells), BLOCK):
            block = slice(start, start + BLOCK)
            pairs = set(zip(groups[block].tolist(), cells[block].tolist(), strict=True))
            gaps = missing_categories(text for _, text in pairs)
            for group, text in pairs:
                if text not in gaps and seen.setdefault(group, text) != text:
                    return True
        return False
