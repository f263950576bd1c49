"""A table with a row for each time and a column for each subject -> a long table."""

import numpy as np

from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.cells.dates import is_month_name
from projclust_dash.data.reading.cells.kinds import cell_kind, name_score, time_unit, words
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import TEXT, Findings, Table, spread
from projclust_dash.data.wording import quoted

SUBJECT, VALUE = "series", "value"


def stack_if_sideways(table: Table, findings: Findings, limits: Limits) -> Table:
    """The table itself, unless it runs sideways and the user has not chosen among its columns."""
    options = findings.options
    if (
        options.layout == "wide"
        or options.time_columns
        or options.subject not in ((), (SUBJECT,))
        or options.value not in (None, VALUE)
        or (time := _time_column(Profile(table))) is None
    ):
        return table
    limits.check("values", int((table.cells[:, time + 1 :] != "").sum()))
    subjects = table.names[time + 1 :]
    limits.check("cells", 3 * len(table.rows) * len(subjects), "The table")
    cells = np.zeros((len(table.rows), len(subjects), 3), dtype=TEXT)
    cells[:, :, 0] = np.array(subjects, dtype=TEXT)
    cells[:, :, 1] = table.cells[:, time, None]
    cells[:, :, 2] = table.cells[:, time + 1 :]
    findings.note(
        f"Each row is read as a time, and each column from {quoted(subjects[0])} on as a subject. "
        "If each row is a subject, choose the wide layout."
    )
    names = (SUBJECT, table.names[time] if table.headers[time] else "time", VALUE)
    findings.settle(subject=(SUBJECT,), time=options.time or names[1], value=VALUE)
    rows = np.repeat(table.rows, len(subjects))
    return Table(names, names, cells.reshape(-1, 3), rows, table.separator, stacked=True)


def _time_column(profile: Profile) -> int | None:
    """The first column, if it holds distinct times and all those after it are measurements."""
    table = profile.table
    if len(table.names) < 4 or not all(table.headers[1:]):
        return None
    time = int(
        profile.kind(0) == "number" and not profile.named(0, "time") and not table.headers[0]
    )
    is_date, headers = profile.kind(time) == "date", table.headers[time + 1 :]
    if len(headers) < 3 or not (is_date or profile.kind(time) == "number"):
        return None
    if not is_date and (profile.named(time, "time") < 3 or profile.named(time, "subject") >= 3):
        return None
    if is_date and _are_times(headers[:3] + headers[-3:]):
        return None
    if all(map(is_month_name, headers[:3])) or all(map(time_unit, headers[-3:])):
        return None
    columns = spread(np.arange(time + 1, len(table.names)), 40).tolist()
    for column in columns:
        header = table.headers[column]
        plain = not any(word.isdigit() for word in words(header))
        if plain and (name_score(header, "subject") >= 1.5 or name_score(header, "value") == 4):
            return None
        if profile.kind(column) not in ("number", "missing"):
            return None
    if time and cell_kind(headers[-1]) == "number" and not profile.numbers_rows(0):
        return None
    return time if profile.is_unique(time) else None


def _are_times(headers: tuple[str, ...]) -> bool:
    """Whether headers are times of day, which make each date's row a curve of its own."""
    return all(cell_kind(header) == "date" or "h" in words(header) for header in headers)
