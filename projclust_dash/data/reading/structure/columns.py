"""The role of each column, and the subject that each row belongs to."""

from dataclasses import dataclass, field

import numpy as np

from projclust_dash.data.assemble import Coded
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import Decisions
from projclust_dash.data.wording import quoted


@dataclass(frozen=True)
class Columns:
    """Positions in the table. A wide table has no ``time``, and a value column for each time."""

    subject: list[int]  # empty where each row is a subject with no id
    time: int | None
    values: list[int]
    label: int | None
    covariates: list[list[int]]  # each is one column, or one for each value column
    clock: int | None = None  # the time of day, which is added to the time
    own_times: list[int] = field(default_factory=list)  # in a wide table, one for each value column


def subject_ids(profile: Profile, columns: list[int], decisions: Decisions, long: bool) -> Coded:
    """Each row's id, as typed. The parts of a compound id are joined by " / "."""
    table = profile.table
    if not columns:
        decisions.note(
            "There is no id column, so the subjects are numbered in the order of the rows."
        )
        return Coded(np.arange(len(table.rows)), [str(i + 1) for i in range(len(table.rows))])
    if len(columns) == 1:
        ids = table.coded(columns[0])
        return filled_down(ids, table.names[columns[0]], "id", decisions) if long else ids
    codes = profile.groups(columns)
    firsts = np.unique(codes, return_index=True)[1]
    parts = table.cells[firsts[:, None], columns].tolist()
    texts = [" / ".join(filter(None, row)) for row in parts]
    if len(set(texts)) < len(texts):  # it matters which part is empty, or holds the slash
        texts = [" / ".join(map(repr, row)) if any(row) else "" for row in parts]
    return Coded(codes, texts)


def filled_down(ids: Coded, name: str, noun: str, decisions: Decisions) -> Coded:
    """Repeat entries written only on the first of their rows, as merged cells leave them."""
    blank = ids.missing
    written = np.flatnonzero(~blank)
    if blank[0] or blank.mean() < 0.5 or len(written) != len(ids.texts) - 1:
        return ids
    decisions.note(
        f"Each {noun} in {quoted(name)} is written once, and was carried down to the rows under it."
    )
    return ids[written[np.cumsum(~blank) - 1]]
