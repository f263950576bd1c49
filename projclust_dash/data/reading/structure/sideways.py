"""The layout with a row for each time and a column for each subject, as plate readers write it."""

from dataclasses import replace

import numpy as np

from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.cells.dates import is_month_name, parse_duration
from projclust_dash.data.reading.cells.kinds import (
    cell_kind,
    is_instrument_reading,
    is_well,
    name_score,
    time_unit,
    words,
)
from projclust_dash.data.reading.cells.numbers import number
from projclust_dash.data.reading.structure.clocks import with_clock
from projclust_dash.data.reading.structure.courses import roughness
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.structure.readings import Readings
from projclust_dash.data.reading.table import TEXT, Decisions, Table, evenly_spaced
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.errors import InputError

SUBJECT, VALUE = "series", "value"
_LEADING = 6  # columns among which the time is looked for


def score(profile: Profile) -> float:
    """Score this layout, which has distinct times near the left and then similar numbers."""
    table, time = profile.table, time_column(profile)
    if time is None or len(subjects := _subjects(profile, time, sampled=True)) < 3:
        return 0
    headers = [table.headers[column] for column in subjects]
    if np.mean([is_well(header) for header in headers]) > 0.6:
        return 5
    if profile.kind(time) == "date" and all(
        cell_kind(h) == "date" or "h" in words(h) for h in headers
    ):
        return 0  # times of day, which make each date's row a curve of its own
    if (
        all(map(is_month_name, headers[:3]))
        or np.mean([bool(time_unit(h)) for h in headers]) >= 0.5
    ):
        return 0
    if any(name_score(header, "value") == 4 and header.isalpha() for header in headers):
        return 0
    stems = {words(header)[:1] for header in headers if name_score(header, "subject") >= 1.5}
    alike = len(stems) == 1 and np.mean([words(header)[:1] in stems for header in headers]) > 0.6
    others = [c for c in range(min(len(table.names), 300)) if c != time and table.headers[c]]
    if any(_holds_ids(profile, c, c < time) for c in others if not (alike and c in subjects)):
        return 0
    is_named = profile.kind(time) == "date" or profile.named(time, "time") >= 3
    down = _runs_down(profile, subjects)
    if not is_named and not _are_years(profile, time):
        return 0 if down <= 0 or Readings(profile, {time}).has_sound_one() else 1.5 + 3.5 * down
    return 1.5 + 2 * is_named + 2 * alike + 3.5 * down


def _runs_down(profile: Profile, columns: list[int]) -> float:
    """Up to 1 if the numbers are curves down the columns, and down to -1 if they are so across."""
    side_by_side = range(columns[0], columns[-1] + 1)[:40]
    rows = np.arange(min(profile.n_rows, 60))
    numbers = np.array([profile.amounts(column, rows) for column in side_by_side])
    gain = roughness(numbers.T) - roughness(numbers)
    return float(np.sign(gain) * np.clip(4 * (abs(gain) - 0.15), 0, 1))


def _holds_ids(profile: Profile, column: int, before_time: bool) -> bool:
    header = profile.table.headers[column]
    if (
        is_instrument_reading(header)
        or profile.named(column, "time") >= 2
        or profile.numbers_rows(column)
    ):
        return False
    named = 0 if any(map(str.isdigit, words(header))) else profile.named(column, "subject")
    if named == 4:
        return True
    texts = set(profile.sample(column))
    if profile.kind(column) == "text":
        is_flag = max(map(len, texts)) <= 2 and profile.filled(column) < profile.n_rows
        repeats = 3 <= len(texts) <= min(profile.n_rows, 200) / 2
        return len(texts) > 1 and not is_flag and (before_time or repeats or named >= 1.5)
    return not profile.has_fractions(column) and (
        named >= 2 or (named > 0 and len(texts) <= profile.n_rows / 2)
    )


def time_column(profile: Profile) -> int | None:
    """The likeliest of the first few columns whose entries are distinct."""
    scores = {}
    for column in range(min(_LEADING, len(profile.table.names) - 3)):
        kind, named = profile.kind(column), profile.named(column, "time")
        if kind == "missing":
            continue
        if kind != "date" and profile.named(column, "subject") >= 3:
            continue
        if kind == "text" and not (named >= 3 and profile.is_numbered(column)):
            continue
        first = not any(profile.table.headers[:column])
        if (
            kind == "date"
            or named >= 3
            or (
                first
                and (_runs_one_way(profile, column) or is_well(profile.table.headers[column + 2]))
            )
        ) and _has_distinct_entries(profile, column):
            scores[column] = (
                not profile.is_clock(column) or named >= 3,
                named >= 3 or kind == "date",
                _are_years(profile, column) or not (named < 1.5 and profile.numbers_rows(column)),
                -column,
            )
    return max(scores, key=scores.__getitem__, default=None)


def _runs_one_way(profile: Profile, column: int) -> bool:
    """Whether its numbers only rise or only fall. After row numbers, it must be named as a time."""
    numbers = [number(text, None) or 0 for text in profile.sample(column)]
    may_be = not column or profile.named(column, "time") or _are_years(profile, column)
    return bool(may_be) and len(numbers) > 3 and set(np.sign(np.diff(numbers))) in ({1}, {-1})


def _are_years(profile: Profile, column: int) -> bool:
    years = [number(text) or 0 for text in profile.sample(column)]
    return all(1800 <= year <= 2100 and year % 1 == 0 for year in years)


def _has_distinct_entries(profile: Profile, column: int) -> bool:
    """Whether a column's entries are distinct among the rows that have values.

    Other rows are skipped, since a run that was stopped leaves rows with only a time of 0.
    """
    table = profile.table
    if profile.is_unique(column):
        return True
    if profile.kind(column) == "date" and profile.is_clock(column + 1):
        return profile.pairs(profile.groups([column]), column + 1) == profile.n_rows
    used = (table.cells[:, column + 2 : column + 12] != "").any(axis=1)
    return 3 <= len(np.unique(table.coded(column).codes[used])) == used.sum()


def _subjects(profile: Profile, time: int, sampled: bool = False) -> list[int]:
    """The named columns of numbers after the time, less an instrument's own."""
    table = profile.table
    columns = [c for c in range(time + 1, len(table.names)) if table.headers[c]]
    if sampled:
        columns = sorted({*columns[:4], *evenly_spaced(np.array(columns, int), 40).tolist()})
    ends = {*columns[:_LEADING], *columns[-_LEADING:]}
    own = {
        c for c in ends if is_instrument_reading(table.headers[c]) or _counts_or_times(profile, c)
    }
    if len(own) >= min(_LEADING, len(columns) - 2):
        own = set()  # all are thermometers, say
    return [c for c in columns if c not in own and profile.kind(c) in ("number", "missing")]


def _counts_or_times(profile: Profile, column: int) -> bool:
    if profile.kind(column) != "number" or any(
        map(str.isdigit, words(profile.table.headers[column]))
    ):
        return False
    numbers = np.array(
        [number(text, None) or 0 for text in profile.table.cells[:50, column].tolist()]
    )
    steps = np.diff(numbers)
    even = len(numbers) > 5 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.002)
    counts = bool(even and (numbers[0] == 0 or numbers[0] == steps[0] == 1))
    return counts or (profile.named(column, "time") >= 1.5 and bool((steps >= 0).all()))


def stack(
    profile: Profile, decisions: Decisions, limits: Limits, everything: bool = False
) -> Table:
    """Reshape into a long table. ``everything`` takes every column after the time."""
    table, options = profile.table, decisions.options
    time = table.find(options.time) if options.time else time_column(profile)
    if options.time and time is None:
        time = (
            time_column(profile) if options.time == "time" else table.position(options.time, "time")
        )
    if time is None:
        time = next(
            c
            for c in range(len(table.names))
            if not profile.numbers_rows(c) or c == len(table.names) - 1
        )
    clock = table.position(options.clock, "time of day") if options.clock else None
    if (
        clock is None
        and profile.kind(time) == "date"
        and not profile.is_unique(time)
        and time + 1 < len(table.names)
    ):
        is_date = parse_duration(profile.sample(time)[0]) is None
        clock = time + 1 if is_date and profile.is_clock(time + 1) else None
    subjects = list(range(time + 1, len(table.names))) if everything else _subjects(profile, time)
    subjects = [column for column in subjects if column != clock]
    if not subjects:
        raise InputError(
            f"There are no columns of numbers after the time, {quoted(table.names[time])}, to read "
            "as subjects. Choose another time column, or another layout."
        )
    if clock is not None:
        table = with_clock(profile, time, clock, decisions)
    limits.check("values", int((table.cells[:, subjects] != "").sum()))
    limits.check("cells", 3 * len(table.rows) * len(subjects), "The table")
    cells = np.zeros((len(table.rows), len(subjects), 3), dtype=TEXT)
    cells[:, :, 0] = np.array([table.names[column] for column in subjects], dtype=TEXT)
    cells[:, :, 1] = table.cells[:, time, None]
    cells[:, :, 2] = table.cells[:, subjects]
    note = (
        f"Each row is read as a time, and each column from {quoted(table.names[subjects[0]])} on "
        "as a subject."
    )
    if options.layout is None:
        note += " If each row is a subject, give --layout wide."
    decisions.note(note)
    used = {time, clock, *subjects}
    _note_left_out(profile, [c for c in range(len(table.names)) if c not in used], decisions)
    own = table.names[time] if table.headers[time] else "time"
    if own in (SUBJECT, VALUE):
        own += " "  # so that the three names differ
    names = (SUBJECT, own, VALUE)
    decisions.settle(subject=(SUBJECT,), time=names[1], value=VALUE)
    rows = np.repeat(table.rows, len(subjects))
    return replace(
        table,
        names=names,
        headers=names,
        cells=cells.reshape(-1, 3),
        rows=rows,
        stacked=True,
        value_labels={},
        durations={},
    )


def _note_left_out(profile: Profile, columns: list[int], decisions: Decisions) -> None:
    table = profile.table
    parts = (
        [listed(named, 8)]
        if (named := [table.names[c] for c in columns if table.headers[c]])
        else []
    )
    if unnamed := [c for c in columns if not table.headers[c] and not profile.numbers_rows(c)]:
        parts.append(f"{counted(len(unnamed), 'column')} with no name, such as flags")
    if parts:
        decisions.note(f"Left out as not being subjects: {'; '.join(parts)}.")
