"""The columns' names, where the rows above or below the header have a part in them."""

import re

import numpy as np

from projclust_dash.data.reading.cells.elapsed import elapsed
from projclust_dash.data.reading.cells.kinds import cell_kind, is_quantity, name_score
from projclust_dash.data.reading.table import Decisions, Grid
from projclust_dash.data.wording import quoted

_REPLICATE = re.compile(r"(?i)(?:rep(?:licate)?|r|#)?[ ._]?(\d\d?|[a-h])")


def names(grid: Grid, top: int, decisions: Decisions) -> tuple[list[str], int]:
    """The headers, and the first row under them. Each rule answers None where it does not apply."""
    for rule in (_two_levels, _row_of_times, _corner_below):
        if found := rule(grid, top, decisions):
            return found
    headers = grid.cells[top].tolist()
    if _adjoins(grid, top - 1) and (grid.cells[top - 1] != "").sum() > 1:  # merged cells
        for column in range(next(i for i, header in enumerate(headers) if header)):
            headers[column] = grid.cells[top - 1, column]
    return headers, top + 1


def _adjoins(grid: Grid, row: int) -> bool:
    """Whether this row has the next right under it, and more after that."""
    return 0 <= row < len(grid.rows) - 2 and grid.rows[row + 1] == grid.rows[row] + 1


def _two_levels(grid: Grid, top: int, decisions: Decisions) -> tuple[list[str], int] | None:
    """Read a two-row header: headings that span columns, over names that repeat under each."""
    for row in (top - 1, top):
        if not _adjoins(grid, row):
            continue
        upper, lower = grid.cells[row].tolist(), grid.cells[row + 1].tolist()
        spans = np.maximum.accumulate(np.where(grid.cells[row] != "", np.arange(len(upper)), 0))
        over = [upper[start] for start in spans.tolist()]
        groups: dict[str, list[int]] = {}
        for column, name in enumerate(lower):
            if name and over[column] and name != over[column]:
                groups.setdefault(over[column], []).append(column)
        spanning = [own for own in groups.values() if len(own) > 1]
        patterns = [tuple(lower[c] for c in own) for own in spanning]
        if (
            len(spanning) < 2
            or len({each[:2] for each in patterns}) > 1
            or len(set(patterns[0])) < len(patterns[0])
        ):
            continue
        tags = [_REPLICATE.fullmatch(name) for name in max(patterns, key=len)]
        marks = "".join(tag[1].lower() if tag else "?" for tag in tags)
        counts = "123456789".startswith(marks) or "abcdefgh".startswith(marks)
        if row == top and not counts and any(map(is_quantity, patterns[0])):
            continue  # the first subject's values
        timed = counts and all(elapsed(over[own[0]]) for own in spanning)
        headers = [name or heading for name, heading in zip(lower, upper, strict=True)]
        for own in groups.values():
            for number, column in enumerate(own if own[0] >= spanning[0][0] else (), 1):
                headers[column] = f"{over[column]} {f'rep{number}' if timed else lower[column]}"
        decisions.note(f"Joined the two rows of headers, as in {quoted(headers[spanning[0][0]])}.")
        return headers, row + 2
    return None


def _row_of_times(grid: Grid, top: int, decisions: Decisions) -> tuple[list[str], int] | None:
    """Read a plate reader's header, which numbers the readings and has the times below it."""
    headers = grid.cells[top].tolist()
    for row in range(top + 1, min(top + 5, len(grid.rows) - 3)):
        cells = grid.cells[row].tolist()
        named = [
            c
            for c, text in enumerate(cells[:4])
            if name_score(text, "time") >= 3 and not elapsed(text)
        ]
        if not named or (grid.cells[:, named[0]] == cells[named[0]]).sum() > 1:
            continue
        column = named[0]
        times = [text for text in cells[column + 1 :] if text]
        if (
            len(times) > 2
            and len(set(times)) == len(times)
            and all(is_quantity(t) or elapsed(t) for t in times)
        ):
            decisions.note(
                f"Took the times from {quoted(cells[column])} in row {grid.rows[row]:,}, in "
                f"place of the header and any rows between."
            )
            corner = headers[column] if column else "subject"
            before = [own or above for own, above in zip(cells[:column], headers, strict=False)]
            return [*before, corner, *cells[column + 1 :]], row + 1
    return None


def _corner_below(grid: Grid, top: int, decisions: Decisions) -> tuple[list[str], int] | None:
    """Read a pivot table's header, which has the name of its rows alone on the next line."""
    if top + 2 >= len(grid.rows) or (grid.cells[top + 1, 1:] != "").any():
        return None
    headers, name = grid.cells[top].tolist(), grid.cells[top + 1, 0]
    others = [header for header in headers[1:8] if header]
    if cell_kind(name) != "text" or len(others) < 2:
        return None
    across = name_score(headers[0], "time") >= 3 and all(map(is_quantity, others[:3]))
    down = (
        name_score(name, "time") >= 3 and not elapsed(name) and is_quantity(grid.cells[top + 2, 0])
    )
    return ([name, *headers[1:]], top + 2) if across or down else None
