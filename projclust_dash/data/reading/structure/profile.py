"""Facts about a table's columns that the guesses rest on, each worked out once."""

import re
from collections.abc import Collection, Sequence
from functools import cache, lru_cache

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.reading.cells.annotations import annotated, are_measurements
from projclust_dash.data.reading.cells.answers import MOST_WORDS
from projclust_dash.data.reading.cells.dates import parse_date, parse_duration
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
from projclust_dash.data.reading.table import BLOCK, Table, code, evenly_spaced
from projclust_dash.data.wording import SECONDS

MOST_COLUMNS = 300  # among which a role is guessed


def _days(text: str) -> tuple[float | None, float | None]:
    """A date's two readings, or a time of day twice."""
    return date[:2] if (date := parse_date(text)) else (parse_duration(text),) * 2


@lru_cache(maxsize=20_000)
def _measurement(text: str) -> float | None:
    """The number in a cell such as "12 kg"."""
    return number(measured.digits, None) if (measured := annotated(text)) else None


def _length(text: str) -> float | None:
    """The length of a time such as "week 4"."""
    timed = elapsed(text)
    return sum(count * SECONDS.get(unit, 1) for count, unit in timed.amounts) if timed else None


class Profile:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.n_rows = len(table.rows)
        self._kinds: dict[int, Kind] = {}
        self.sample = cache(table.sample)
        self.has_fractions, self.is_numbered = cache(self._has_fractions), cache(self._is_numbered)
        self.holds_times = cache(self._holds_times)
        self.is_clock, self.counts_rows = cache(self._is_clock), cache(self._counts_rows)

    def free(self, taken: Collection[int]) -> list[int]:
        """The first few hundred columns that are neither taken nor the rows' numbers."""
        columns = [c for c in range(len(self.table.names)) if c not in taken][:MOST_COLUMNS]
        return [column for column in columns if not self.numbers_rows(column)]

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

    def _has_fractions(self, column: int) -> bool:
        numbers = (number(each.digits) for text in self.sample(column) if (each := annotated(text)))
        return self.kind(column) == "number" and any(n and not n.is_integer() for n in numbers)

    def _is_numbered(self, column: int) -> bool:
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

    def _is_clock(self, column: int) -> bool:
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

    def _counts_rows(self, column: int) -> bool:
        """Whether a column numbers the rows, whatever its name. They may since have been sorted."""
        if self.kind(column) != "number" or self.n_rows < 12:
            return False
        own = self.amounts(column, evenly_spaced(np.arange(self.n_rows), 200))
        if len(np.unique(own)) < len(own) or not (span := np.ptp(own) / self.n_rows) <= 1.2:
            return False
        if (np.diff(own) > 0).all():
            return True
        return bool(span > 0.8 and not self.has_fractions(column) and self.is_unique(column))

    def repeats(self, column: int) -> float:
        """The share of rows that have the same entry as the next."""
        rows, cells = evenly_spaced(np.arange(self.n_rows - 1), 199), self.table.cells[:, column]
        return float(np.sum(cells[rows] == cells[rows + 1]) / max(1, len(rows)))

    def _holds_times(self, column: int) -> bool:
        """Whether the cells are dates, or have units of time, as in "week 4"."""
        timed = (elapsed(text) for text in self.sample(column)[:20] if number(text) is None)
        units = sum(
            bool(each and each.amounts and len(each.amounts[0][1]) > 1 and not each.rest)
            for each in timed
        )
        return self.kind(column) == "date" or units > len(self.sample(column)[:20]) / 2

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

    def amounts(self, column: int, rows: Ints) -> Floats:
        """Some cells as numbers that keep their order, if they have one. NaN is a gap."""
        coded, kind = code(self.table.cells[rows, column]), self.kind(column)
        if kind == "date":  # read day-first or month-first, whichever gives more dates that rise
            orders = np.array([_days(text) for text in coded.texts], float)[coded.codes].T
            return max(orders, key=lambda days: (np.isfinite(days).sum(), sum(np.diff(days) > 0)))
        found = np.arange(len(coded.texts), dtype=float)
        if kind == "number" or self.is_numbered(column):
            read = _length if kind == "text" or self.holds_times(column) else _measurement
            found = np.array(list(map(read, coded.texts)), float).clip(-1e100, 1e100)
        gaps = missing_categories(coded.texts)
        return np.where([text in gaps for text in coded.texts], np.nan, found)[coded.codes]

    def match(self, column: int, other: int) -> bool:
        """Whether two columns say the same, in numbers or in words."""
        rows = evenly_spaced(np.arange(self.n_rows), 400)
        pairs = np.column_stack([self.amounts(each, rows) for each in (column, other)])
        pairs = np.unique(pairs[np.isfinite(pairs).all(1)], axis=0)
        if len(pairs) <= MOST_WORDS:
            return all(len(np.unique(own)) == len(pairs) for own in pairs.T)
        return bool((np.diff(pairs, axis=0) > 0).all())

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
