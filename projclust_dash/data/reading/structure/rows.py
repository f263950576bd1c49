"""The rows under a header that are not data: units, comments, totals and instruments' own."""

import re

import numpy as np

from projclust_dash.data.reading.cells.annotations import annotated
from projclust_dash.data.reading.cells.kinds import (
    Kind,
    cell_kind,
    column_kind,
    is_instrument_reading,
    is_quantity,
)
from projclust_dash.data.reading.table import Decisions, evenly_spaced
from projclust_dash.data.record import Dropped
from projclust_dash.data.wording import quoted, row_ranges
from projclust_dash.errors import InputError

SEARCHED_ROWS = 300
COMPARED_COLUMNS = 60
NOTE = re.compile(r"[#*†©]|\w[\w ]*:( |$)|(notes?|sources?)\b", re.IGNORECASE)
_SUMMARY = re.compile(
    r"((grand )?totals?|summe|gesamt|mean|average|avg|median|stdev):?", re.IGNORECASE
)
_SUMMARY_OR_NAME = re.compile(r"(sum|sd|std|se|sem|min|max|n|count):?", re.IGNORECASE)


def row_kinds(row: np.ndarray) -> list[Kind]:
    return [cell_kind(text) for text in evenly_spaced(row[row != ""], COMPARED_COLUMNS).tolist()]


def other_rows(
    cells: np.ndarray, rows: np.ndarray, headers: list[str], decisions: Decisions
) -> np.ndarray:
    """Mark and count the rows that are not data: units, comments, notes, totals, more headers."""
    columns = evenly_spaced(np.arange(cells.shape[1]), COMPARED_COLUMNS)
    sample = cells[np.ix_(evenly_spaced(np.arange(len(cells)), 100), columns)]
    data = sample[[any(map(is_quantity, row.tolist())) for row in sample]]
    numeric = columns[[column_kind(part.tolist()) in ("number", "date") for part in data.T]]
    counts = (cells != "").sum(axis=1)
    notes, totals = np.zeros((2, len(cells)), dtype=bool)
    if not len(numeric):
        return notes

    def is_note(i: int) -> bool:
        kinds = set(row_kinds(cells[i, numeric]))
        first = str(cells[i][cells[i] != ""][0])
        if NOTE.match(first) and " " in first and ("text" in kinds or not kinds):
            return True
        if any(text.startswith(("<", ">")) for text in cells[i, numeric].tolist()):
            return False
        if cells[i, 0] and all(map(annotated, cells[i, numeric].tolist())):
            return False
        if kinds & {"number", "date"}:
            split_sentence = first.count(" ") >= 2 and cell_kind(cells[i, numeric[0]]) == "text"
            return split_sentence and (cells[:, 0] == first).sum() == 1
        return "text" in kinds or (counts[i] == 1 and " " in first)

    for i in range(min(3, len(cells))):  # units or descriptions, under the header
        if not is_note(i):
            break
        notes[i] = True
    for i in range(len(cells) - 1, max(len(cells) - SEARCHED_ROWS, 0), -1):
        first = str(cells[i][cells[i] != ""][0])
        summary = _SUMMARY.fullmatch(first) or _SUMMARY_OR_NAME.fullmatch(first)
        if counts[i] > 1 and summary and (cells[:, 0] == first).sum() <= 1:
            totals[i] = True
        elif is_note(i) or (counts[i] == 1 and rows[i] > rows[i - 1] + 1):
            notes[i] = True
        elif counts[i] > 1:
            break
    if not any(map(_SUMMARY.fullmatch, cells[totals, :3].ravel().tolist())):
        totals[:] = False  # alone, Max and SD are a name and a state
    for i in np.flatnonzero(np.strings.startswith(cells[:, 0], "#")).tolist():
        notes[i] |= counts[i] == 1 or (cells[i, 0].startswith("# ") and is_note(i))

    repeats = np.zeros(len(cells), dtype=bool)
    if any(headers):
        named = next(column for column, header in enumerate(headers) if header)
        for i in np.flatnonzero(cells[:, named] == headers[named]).tolist():
            repeats[i] = cells[i].tolist() == headers
    settings = [i for i in range(min(4, len(cells) - 3)) if is_instrument_reading(cells[i, 0])]
    if len(settings) > 2 or any(map(is_instrument_reading, cells[4:8, 0].tolist())):
        settings = []  # they are what was measured
    reasons = {
        **{
            f"the reading {quoted(cells[i, 0])}": np.arange(len(cells)) == i
            for i in settings
            if (cells[:, 0] == cells[i, 0]).sum() == 1
        },
        "text instead of data": notes & ~repeats,
        "a total or other summary": totals,
        "the header again": repeats,
    }
    for reason, marked in reasons.items():
        if marked.any():
            where = row_ranges(rows[marked])
            decisions.dropped.append(Dropped("row", reason, int(marked.sum()), rows=where))
    if (unwanted := np.logical_or.reduce(list(reasons.values()))).all():
        raise InputError("The file has no rows of data under its header. Choose one with data.")
    return unwanted
