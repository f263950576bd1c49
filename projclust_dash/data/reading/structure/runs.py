"""A wide table's runs of columns, such as score1 to score4, and how they pair up by wave."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from projclust_dash.data.reading.cells.dates import parse_date
from projclust_dash.data.reading.cells.elapsed import in_one_unit
from projclust_dash.data.reading.cells.kinds import name_score, words
from projclust_dash.data.reading.cells.replicates import replicated
from projclust_dash.data.reading.cells.times import numbered_groups
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import Table, folded
from projclust_dash.data.wording import counted, quoted, runs
from projclust_dash.errors import InputError

_MOST_NAMES = 5000


def columns_named(table: Table, choice: str) -> list[int]:
    """The columns of a name, of a run "FIRST..LAST", or of a run's stem such as "age"; or none."""
    if (column := table.find(choice)) is not None:
        return [column]
    for i in (i for i in range(len(choice)) if choice.startswith("..", i)):
        first, last = table.find(choice[:i]), table.find(choice[i + 2 :])
        if first is not None and last is not None:
            return _alike(table, list(range(min(first, last), max(first, last) + 1)))
    return next((own for own in _groups(table) if folded(stem(table, own)) == folded(choice)), [])


def _alike(table: Table, columns: list[int]) -> list[int]:
    """A run skips what lies between its members, as in age1, score1, age2, score2."""
    headers = [table.headers[column] for column in columns]
    letters = [tuple(word for word in words(header) if not word.isdigit()) for header in headers]
    if letters[0] != letters[-1] or not letters[0] or len(set(letters)) == 1:
        return columns
    if in_one_unit(headers) or replicated(headers) or parse_date(headers[0]):
        return columns
    return [column for column, own in zip(columns, letters, strict=True) if own == letters[0]]


def required(table: Table, choice: str, role: str) -> list[int]:
    return columns_named(table, choice) or [table.position(choice, role)]


def column_runs(table: Table, columns: Sequence[int]) -> tuple[str, ...]:
    """The fewest choices that give these columns."""
    names, ordered = table.names, sorted(columns)
    whole = f"{names[ordered[0]]}..{names[ordered[-1]]}"
    parts = runs(np.array(ordered))
    if len(parts) > 1 and columns_named(table, whole) == ordered:
        return (whole,)
    return tuple(names[a] if a == b else f"{names[a]}..{names[b]}" for a, b in parts)


def stem(table: Table, columns: Sequence[int]) -> str:
    """What the columns hold: "age" for age1 to age4. One column is just its name."""
    first, last = table.names[columns[0]], table.names[columns[-1]]
    if len(columns) == 1:
        return first
    own, other = (re.split(r"(\d+)", name) for name in (first, last))
    shared = "".join(a for a, b in zip(own, other, strict=False) if a == b).strip(" ._-")
    return shared if any(table.headers) and any(map(str.isalpha, shared)) else f"{first}..{last}"


def _groups(table: Table) -> list[list[int]]:
    found = numbered_groups(table.headers[:_MOST_NAMES])
    return [each.members for each in found if each.stem and len(set(each.numbers)) > 1]


def _waves(table: Table, columns: Sequence[int]) -> list[float] | None:
    found = numbered_groups([table.headers[column] for column in columns])
    return found[0].numbers if found and len(set(found[0].numbers)) == len(columns) else None


def paired(table: Table, choice: str, values: Sequence[int], role: str) -> list[int]:
    """One column that holds for all the values, or a column for each, in the values' order."""
    columns = required(table, choice, role)
    if len(columns) != len(values) and (len(columns) > 1 or role == "time"):
        raise InputError(
            f"The {role} {quoted(choice)} is {counted(len(columns), 'column')}, and the values are "
            f"in {len(values):,}. Give a column for each of those, as a run FIRST..LAST, or leave "
            "it out."
        )
    own, wanted = _waves(table, columns), _waves(table, values)
    if own and wanted and set(own) == set(wanted):
        return [columns[own.index(wave)] for wave in wanted]
    return columns


def partners(table: Table, values: Sequence[int], taken: Collection[int]) -> list[list[int]]:
    """The other runs that have the same waves as the values."""
    wanted = set(_waves(table, values) or ())
    return [
        own
        for own in _groups(table)
        if wanted and set(_waves(table, own) or ()) == wanted and not set(own) & {*values, *taken}
    ]


def is_clock(profile: Profile, columns: Sequence[int]) -> bool:
    """Whether a run holds each subject's own times: dates, or rising numbers.

    Numbers must be named as times, or be the same for every subject.
    """
    table = profile.table
    if all(profile.kind(column) == "date" for column in columns[:3]):
        return True
    header, order = table.headers[columns[0]], np.argsort(_waves(table, columns) or columns)
    times = profile.numbers([columns[i] for i in order[:20]])
    is_named = name_score(re.sub(r"^[a-z](?=\d)|\d+", " ", header), "time") >= 1.5 or any(
        word.startswith("age") for word in words(header)
    )
    if not is_named and (np.fmax.reduce(times, 1) > np.fmin.reduce(times, 1)).any():
        return False
    steps = np.diff(np.where(times < 0, np.nan, times), axis=0)
    steps = steps[np.isfinite(steps)]
    return bool(len(steps) and np.mean(steps > 0) > 0.9)
