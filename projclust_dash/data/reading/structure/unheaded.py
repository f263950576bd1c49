"""A table with no header, as Mplus takes it: its shape, its waves, and the user's names for it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data.reading.cells.numbers import number
from projclust_dash.data.reading.structure.courses import Courses
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import Table, distinct_names, evenly_spaced
from projclust_dash.data.wording import counted
from projclust_dash.errors import InputError

_EDGE = 8  # columns at either end, which may be something other than waves
_MOST_LONG = 60  # columns of a long table
_RUN = re.compile(r"(\D+)(\d{1,5})(?:-|\.\.)\1(\d{1,5})")  # y1-y5


def with_names(table: Table, entries: Sequence[str]) -> Table:
    """Name the columns. One entry may hold them all, between commas or else spaces."""
    if len(entries) == 1:
        entries = entries[0].rstrip("; ").split("," if "," in entries[0] else None)
    names = []
    for entry in map(str.strip, entries):
        run = _RUN.fullmatch(entry)
        numbers = range(int(run[2]), int(run[3]) + 1) if run else range(0)
        names += [f"{run[1]}{i:0{len(run[2])}}" for i in numbers] if run and numbers else [entry]
    if len(names) != len(table.names):
        raise InputError(
            f"There are {counted(len(names), 'name')} for {counted(len(table.names), 'column')}. "
            "Give one for each, in order, as in id sex y1-y5."
        )
    new = dict(zip(table.names, distinct_names(names), strict=True))
    by_column = ("value_labels", "orders", "levels", "durations", "column_labels")
    moved = {key: {new[k]: v for k, v in getattr(table, key).items()} for key in by_column}
    return replace(table, names=tuple(new.values()), headers=tuple(names), **moved)  # type: ignore[arg-type]


def has_long_shape(profile: Profile, columns: Sequence[int]) -> bool:
    """Whether the columns start with ids that repeat, and have times to tell the repeats apart."""
    if not 3 <= len(columns) <= _MOST_LONG:
        return False
    ids, times = columns[:2]
    if profile.distinct(ids) > profile.n_rows / 1.5 or profile.has_fractions(ids):
        return False
    groups = profile.groups([ids])
    rising = (c for c in columns[1:] if profile.kind(c) == "number" and not profile.counts_rows(c))
    if (
        profile.distinct(ids) > 5
        and max(map(Courses(profile, (ids,)).order, rising), default=0) > 0.9
    ):
        return True
    if len(columns) > 5 or profile.distinct(ids) > profile.n_rows / 2:
        return False
    if profile.kind(ids) == "text" and (len(columns) == 3 or not profile.has_fractions(times)):
        return True
    shared = profile.distinct(times) <= 0.6 * profile.n_rows or profile.kind(times) == "date"
    return shared and profile.pairs(groups, times) >= 0.95 * profile.n_rows


def waves(profile: Profile, free: list[int]) -> list[int]:
    """The longest run of numeric columns that are alike, after any column of ids or labels."""
    ends = {*free[:5], *free[-5:]}
    columns = [c for c in free if c not in ends or profile.kind(c) in ("number", "missing")]
    if len(columns) >= 3 and columns[0] == 0 and _holds_ids(profile, columns):
        columns = columns[1:]
    if len(columns) < 4 or profile.n_rows < 20:
        return columns
    near = [i for i in range(len(columns)) if min(i, len(columns) - 1 - i) <= _EDGE]
    breaks = _breaks(profile.numbers([columns[i] for i in near]))
    cuts = [near[i] + 1 for i in np.flatnonzero(breaks) if near[i + 1] == near[i] + 1]
    longest = max(np.split(np.array(columns), cuts), key=len).tolist()
    return longest if len(longest) >= 3 else columns


def _holds_ids(profile: Profile, columns: list[int]) -> bool:
    if profile.has_fractions(0):
        return False
    ids = np.array([number(text) or 0 for text in profile.table.coded(0).texts])
    in_order = (np.diff(np.sort(ids)) == 1).all() or (len(ids) >= 10 and (np.diff(ids) > 0).all())
    padded = any(
        len(text) > 1 and text.startswith("0") and text.isdigit() for text in profile.sample(0)
    )
    others = evenly_spaced(np.array(columns[1:]), 5).tolist()
    unlike = len(ids) > 1 and all(profile.has_fractions(column) for column in others)
    alone_distinct = len(ids) >= 30 and all(profile.distinct(c) < len(ids) / 2 for c in others)
    return bool(padded or unlike or (profile.is_unique(0) and (in_order or alone_distinct)))


def _breaks(columns: Floats) -> np.ndarray:
    """Mark each pair of neighbours that do not hold the same measure.

    Waves go together, and have much the same range. Ranks are used, so that codes do no harm.
    """
    pairs = np.array([_likeness(*pair) for pair in pairwise(columns)])
    correlations, shifts, kinds = pairs.T
    typical = np.argsort(-correlations)[: max(2, len(pairs) // 2)]
    weak = correlations < np.median(correlations[typical]) / 2
    moved = shifts > max(1, 3 * np.median(shifts[typical]))
    unrelated = (np.median(correlations[typical]) > 0.6) & (correlations < 0.15)
    return (kinds >= 5) | unrelated | (weak & (moved | (kinds >= 2)))


def _likeness(first: Floats, second: Floats) -> tuple[float, float, float]:
    """Their rank correlation, and their medians' distance in spreads.

    Then, where one has only a few distinct values, how many times more the other has.
    """
    both = np.isfinite(first + second)
    first, second = first[both], second[both]
    fewer, more = sorted(len(np.unique(each)) for each in (first, second))
    if fewer < 2 or len(first) < 10:  # as where every curve starts at 0
        return 1.0, 0.0, 1.0
    ranks = [np.searchsorted(np.sort(each), each) for each in (first, second)]
    spread = sum(np.ptp(np.quantile(each, [0.16, 0.84])) for each in (first, second)) / 4
    shift = abs(np.median(first) - np.median(second)) / (spread or 1)
    return (
        float(np.abs(np.corrcoef(ranks)).min()),
        float(shift),
        more / fewer if fewer <= 5 else 1.0,
    )
