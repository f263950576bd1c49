"""The layout with a row for each subject: which columns are times, and what times they are."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.cells.elapsed import elapsed, in_one_unit
from projclust_dash.data.reading.cells.kinds import may_number_rows, name_score, time_unit, words
from projclust_dash.data.reading.cells.numbers import NumberReader
from projclust_dash.data.reading.cells.replicates import replicated
from projclust_dash.data.reading.cells.signs import signed
from projclust_dash.data.reading.cells.times import (
    Times,
    UnreadableTime,
    bare_header,
    header_kind,
    numbered_groups,
    read_times,
)
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.structure.readings import Readings
from projclust_dash.data.reading.structure.runs import (
    columns_named,
    is_clock,
    partners,
    required,
    stem,
)
from projclust_dash.data.reading.structure.unheaded import has_long_shape, waves
from projclust_dash.data.reading.table import Decisions, Table, evenly_spaced
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError

_DOTTED_MONTH = re.compile(r"\D*((?:19|20)\d\d)[._](0[1-9]|1[0-2])")  # as R writes 2020-01


def score(profile: Profile, options: ReadOptions) -> float:
    """Score the wide layout, whose headers are times and whose rows have no time column."""
    if options.time_columns or options.time or options.value:
        return 5
    table, others = (
        profile.table,
        (
            *options.all_covariates,
            options.label,
            options.weight,
            options.within,
            options.imputation,
        ),
    )
    subject = [c for name in options.subject for c in columns_named(table, name)]
    named = {c for name in others if name for c in columns_named(table, name)}
    columns = find_time_columns(profile, {*subject, *named}, options.replicates)
    return 3 * _is_wide(profile, columns, subject)


def find_time_columns(
    profile: Profile, taken: Collection[int], replicates: bool | None = None
) -> list[int]:
    """The columns that would be the times if the table were wide."""
    columns, table = _similar_headers(profile, taken), profile.table
    if not any(table.headers) or (not columns and {"0", "V1", "X1"} & set(table.headers[:2])):
        return columns
    free = [
        c
        for c in range(len(table.names))
        if c not in taken and table.headers[c] and not _is_row_names(profile, c)
    ]
    if len(columns) > 1000 or len(free) > 5000:
        return columns
    numeric = [c for c in free if profile.kind(c) != "date"]
    counted = signed([table.headers[column] for column in numeric])
    if counted and len(counted.members) >= len(columns):
        return [numeric[member] for member in counted.members]
    free = [c for c in free if c in columns or profile.kind(c) in ("number", "missing")]
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    numbered = [
        c for c in free if any(map(str.isdigit, table.headers[c])) or elapsed(table.headers[c])
    ]
    split = (
        replicated([table.headers[c] for c in numbered], replicates) if len(numbered) > 3 else None
    )
    if not split and columns and header_kind(table.headers[columns[0]]) == "date":
        return columns
    times = dict(
        zip(numbered, split.times if split else [table.headers[c] for c in numbered], strict=True)
    )
    found = {c: each for c, text in times.items() if (each := elapsed(text))}
    for column, each in found.items():
        if each.amounts:
            groups[each.rest].append(column)
    # Y1 to Y5 beside W1 to W5 are two variables, and not years and weeks.
    beside = {c for own in partners(table, columns, ()) if len(stem(table, own)) == 1 for c in own}
    for rest, members in sorted(groups.items(), key=lambda item: -len(item[1]))[:3]:
        if len(columns) > 2 and beside.intersection(members):
            continue
        starts = [
            c for c, each in found.items() if not each.amounts and set(each.rest) <= set(rest)
        ]
        for wider in (sorted([*members, *starts[: None if split else 1]]), members):
            texts = [times[c] for c in wider]
            if (
                len(wider) > max(len(columns), 1)
                and (split or set(columns) <= set(wider))
                and in_one_unit(texts)
            ):
                return wider
    return columns


def _similar_headers(profile: Profile, taken: Collection[int]) -> list[int]:
    """The columns whose headers are numbers, dates, or names that differ in one number."""
    table = profile.table
    free = [c for c in range(len(table.names)) if c not in taken]
    if not any(table.headers):
        return waves(profile, free)
    free = [c for c in free if table.headers[c] and not _is_row_names(profile, c)]
    if free and table.headers[free[0]] in ("0", "V1", "X1") and profile.kind(free[0]) == "text":
        return waves(profile, free) if not has_long_shape(profile, free) else []
    kinds = [header_kind(table.headers[c]) for c in free]
    plain = [
        [c for c, k in zip(free, kinds, strict=True) if k == kind] for kind in ("date", "number")
    ]
    named = [c for c, kind in zip(free, kinds, strict=True) if kind == "text"]
    name_groups = [
        [named[i] for i in name_group.members]
        for name_group in numbered_groups([table.headers[c] for c in named])
        if len(set(name_group.numbers)) >= 2
    ]
    if name_groups and (paired := partners(table, name_groups[0], taken)):

        def likelihood(own: list[int]) -> float:
            """Of being the values, which each subject's own times are not."""
            return name_score(stem(table, own), "value") - 5 * is_clock(profile, own)

        name_groups.insert(0, max([name_groups[0], *paired[:20]], key=likelihood))
    if len(table.names) == 2 and kinds[-1:] in (["number"], ["date"]):
        return [1]  # a single time, which gets its own message
    for columns in [max(plain, key=len), *name_groups]:
        if len(columns) < 2:
            continue
        cell_kinds = [profile.kind(c) for c in evenly_spaced(np.array(columns), 12).tolist()]
        if columns in plain or cell_kinds.count("number") > cell_kinds.count("text"):
            return columns
    return name_groups[0] if name_groups and len(name_groups[0]) > 2 else []


def _is_row_names(profile: Profile, column: int) -> bool:
    header = profile.table.headers[column]
    return words(header)[:1] == ("unnamed",) or (
        column == 0 and header.startswith("...") and may_number_rows(header)
    )


def _is_wide(profile: Profile, columns: Sequence[int], subject: list[int]) -> bool:
    """Whether the columns are times, rather than measurements such as x1 and x2 in a long table."""
    table = profile.table
    if not any(table.headers):
        return len(columns) >= 2 and not has_long_shape(profile, range(len(table.names)))
    unnumbered = [c for c in range(min(len(table.names), 9)) if not profile.numbers_rows(c)]
    if set(unnumbered) <= set(columns) and has_long_shape(profile, columns):
        return False  # a program's own names, such as V1, V2 and V3
    if not columns:
        return False
    if header_kind(table.headers[columns[0]]) != "text":
        return True
    if any(
        profile.named(c, "value") == 4
        for c in range(min(len(table.names), 300))
        if c not in columns and profile.kind(c) == "number"
    ):
        return False
    readings = Readings(profile, {*columns, *subject})
    key = next(iter(readings.ranked(tuple(subject), None, columns[0])), None)
    if (
        not key
        or profile.named(key.time, "place")
        or readings.uniqueness(key.subject, key.time) < 0.9
    ):
        return True
    n_subjects = len(readings.courses(key.subject).sizes)
    if n_subjects > 0.9 * profile.n_rows:
        return True
    others = set(range(min(len(table.names), 50))) - set(columns)
    is_time = profile.named(key.time, "time") >= 3 or profile.kind(key.time) == "date"
    is_id = bool(subject) or profile.named(key.subject[-1], "subject") >= 3
    if not is_id and any(profile.named(c, "subject") and profile.is_unique(c) for c in others):
        return True
    timed_headers = bool(time_unit(table.headers[columns[0]]))
    return not (is_time or (is_id and not timed_headers and n_subjects <= profile.n_rows / 3))


def chosen_time_columns(table: Table, choices: Sequence[str]) -> list[int]:
    """The positions of names and of runs."""
    positions = {name: [i] for i, name in enumerate(table.names)}
    found = (positions.get(choice) or required(table, choice, "time") for choice in choices)
    return sorted({column for own in found for column in own})


def header_times(
    table: Table, columns: Sequence[int], numbers: NumberReader, day_first: bool | None
) -> Times:
    """The time of each of a wide table's time columns."""
    if not any(table.headers):
        numbers.decisions.note(f"With no header, the times are numbered 1 to {len(columns):,}.")
        return Times(np.arange(1.0, len(columns) + 1))
    headers = _without_replicates([table.headers[column] for column in columns], numbers.decisions)
    if all(months := [_DOTTED_MONTH.fullmatch(header) for header in headers]):
        headers = [f"{each[1]}-{each[2]}" for each in months if each]
    headers = [bare_header(header) for header in headers]
    try:
        times = read_times(headers, "the header", numbers, day_first)
        if np.isnan(times.values).any():
            raise UnreadableTime(int(np.isnan(times.values).argmax()), "is not a number or a date")
    except UnreadableTime as error:
        raise InputError(
            f"The header {quoted(table.names[columns[error.position]])} {error.problem}, so it "
            "gives no time. Name the time columns with numbers in one unit, such as 0, 4, 8 or "
            "week_0, week_4, or with dates."
        ) from None
    if header_kind(headers[0]) == "text" and len(headers) > 1 and np.diff(times.values)[0] < 0:
        numbers.decisions.note(
            f"{quoted(table.names[columns[0]])} is read as later than "
            f"{quoted(table.names[columns[1]])}, though it comes first in the file. If it is "
            "earlier, rename the columns with signs, as in day -3, day -2."
        )
    return times


def _without_replicates(headers: list[str], decisions: Decisions) -> list[str]:
    chosen = decisions.options.replicates
    if header_kind(headers[0]) == "date" or not (split := replicated(headers, chosen)):
        return headers
    last = quoted(headers[-1])
    decisions.settle(replicates=True)
    note = (
        f"The headers give a time and then a replicate, so {last} is at {quoted(split.times[-1])}, "
        "and the replicates are kept."
    )
    ambiguous = split.doubtful and not chosen
    if ambiguous:
        note += " If those are decimals of the time, give --no-replicates."
    decisions.note(note)
    if ambiguous:
        taken = f"{last} as a time and a replicate"
        decisions.offer(taken, f"{last} as a time with a decimal", replicates=False)
    return split.times


def check_other_columns(
    profile: Profile, columns: Sequence[int], taken: Collection[int], decisions: Decisions
) -> None:
    """Point out numeric columns that might also have been meant as times."""
    table = profile.table
    used = {*columns, *taken}
    others = [c for c in range(len(table.names)) if c not in used][:300]
    others = [c for c in others if profile.kind(c) == "number" and not profile.numbers_rows(c)]
    others = [c for c in others if profile.distinct(c) > 1]
    unit, own = _unit_and_rest(table.headers[columns[0]])
    for column in others:
        other_unit, rest = _unit_and_rest(table.headers[column])
        if unit and other_unit and other_unit != unit and rest == own:
            raise InputError(
                f"The headers {quoted(table.names[columns[0]])} and {quoted(table.names[column])} "
                "give times in different units. Rename them with numbers in one unit, or choose "
                "the time columns."
            )
    if others:
        decisions.note(
            f"Not read as times: {listed([table.names[c] for c in others])}. To use one, give it "
            "a header like the other times, or choose the time columns."
        )


def _unit_and_rest(header: str) -> tuple[str, list[str]]:
    """For example "weeks" and ["bp", "0"] from "bp_week_4"."""
    parts = [word for word in words(header) if not time_unit(f"in {word}")]
    rest = ["0" if word.isdigit() else word for word in parts]
    return time_unit(header) if "0" in rest else "", sorted(rest)
