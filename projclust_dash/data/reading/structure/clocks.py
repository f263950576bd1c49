"""Times of day in a column of their own, and durations in columns that are not the time."""

from dataclasses import replace

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data.reading.cells.dates import parse_duration
from projclust_dash.data.reading.cells.kinds import time_unit
from projclust_dash.data.reading.cells.numbers import is_missing, number
from projclust_dash.data.reading.structure.columns import Columns
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import TEXT, Decisions, Table
from projclust_dash.data.wording import SECONDS, exact, quoted
from projclust_dash.errors import InputError


def day_and_clock(
    profile: Profile, subject: list[int], time: int, taken: set[int]
) -> tuple[int, int] | None:
    """The day column and the time-of-day column, if the guessed time is one of such a pair."""

    def is_day(column: int) -> bool:
        if profile.kind(column) == "date":
            return not any(":" in text or parse_duration(text) for text in profile.sample(column))
        in_days = time_unit(profile.table.headers[column]) == "days"
        return in_days and profile.kind(column) == "number" and not profile.has_fractions(column)

    free = [c for c in range(min(len(profile.table.names), 300)) if c not in taken and c != time]
    free.sort(key=lambda column: abs(column - time - 0.4))
    groups = profile.groups([*subject, time])
    if profile.is_clock(time):
        day = next(
            (c for c in free if is_day(c) and profile.varies_within(profile.groups(subject), c)),
            None,
        )
        return None if day is None else (day, time)
    if not is_day(time):
        return None
    clock = next(
        (c for c in free if profile.is_clock(c) and profile.varies_within(groups, c)), None
    )
    return None if clock is None else (time, clock)


def with_numeric_durations(table: Table, roles: Columns, decisions: Decisions) -> Table:
    """The table with durations as numbers, in the time's unit if that is a duration too."""
    times = {roles.time, roles.clock, *roles.own_times}
    found = [c for c, name in enumerate(table.names) if name in table.durations and c not in times]
    if not found:
        return table

    def hours(column: int) -> Floats:
        texts = table.coded(column).texts
        return np.array([parse_duration(text) for text in texts], dtype=np.float64)

    shared = None
    if roles.time is not None and table.names[roles.time] in table.durations:
        shared = "hours" if np.nansum(hours(roles.time) % 24) else "days"
    cells = table.cells.copy()
    for column in found:
        unit = shared or table.durations[table.names[column]]
        amounts = hours(column) * 3600 / SECONDS[unit]
        texts = ["" if np.isnan(each) else f"{each:.12g}" for each in amounts.tolist()]
        cells[:, column] = np.array(texts, dtype=TEXT)[table.coded(column).codes]
        decisions.note(f"The durations in {quoted(table.names[column])} are read as {unit}.")
    return replace(table, cells=cells)


def with_clock(profile: Profile, day: int, clock: int, decisions: Decisions) -> Table:
    """The table with the time of day added to each day. A row that lacks one has no time."""
    table, groups = profile.table, profile.groups([day, clock])
    first, codes = np.unique(groups, return_index=True, return_inverse=True)[1:]
    joined = []
    for row in first.tolist():
        date, text = table.cells[row, day], table.cells[row, clock]
        hours = parse_duration(
            f"{text.zfill(4)[:2]}:{text.zfill(4)[2:]}" if text.isdigit() else text
        )
        if is_missing(date) or is_missing(text):
            joined.append("")
        elif hours is None or not 0 <= hours <= 24:
            raise InputError(
                f"{quoted(text)} in {quoted(table.names[clock])}, row {table.rows[row]:,}, is not "
                "a time of day. Write it as 14:30 or 1430."
            )
        elif (
            profile.kind(day) == "number" and len(date) < 8 and (count := number(date)) is not None
        ):
            joined.append(exact(count + hours / 24))
        else:
            minutes, seconds = divmod(round(hours * 3600, 3), 60)
            joined.append(f"{date} {minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}")
    cells = table.cells.copy()
    cells[:, day] = np.array(joined, dtype=TEXT)[codes]
    decisions.settle(clock=table.names[clock])
    decisions.note(
        f"Joined {quoted(table.names[day])} and the time of day in {quoted(table.names[clock])} "
        f"into one time."
    )
    return replace(table, cells=cells)
