"""Refuse a text file that is over a limit by counting its cells, without holding any."""

from collections.abc import Callable, Iterable

import numpy as np

from projclust_dash.data.limits import Limits

_SPARE_ROWS = 1000  # titles and notes, which hold no values


def check_counts(
    pieces: Iterable[str], separator: str, limits: Limits, other_columns: Callable[[], int | None]
) -> None:
    """Raise ``InputError`` if the text, in ``pieces`` of whole lines, is over a limit.

    ``other_columns`` gives how many columns of a wide table are not times, or None for a long
    table. It is called only if the answer could matter.

    The counts are lower bounds, and the exact limits are checked again after reading.
    """
    rows = cells = numbers = 0
    most = limits.cells // 10
    others: list[int | None] = []
    for piece in pieces:
        counts = _count(np.frombuffer(piece.encode(), np.uint8), separator)
        rows, cells, numbers = rows + counts[0], cells + counts[1], numbers + counts[2]
        if rows > most + _SPARE_ROWS:
            limits.check("values", rows)  # a row counts as a value even if that is missing
        if numbers > most:
            others = others or [other_columns()]
            if others[0] is not None:
                least = numbers - rows * others[0] - limits.columns - _SPARE_ROWS
                limits.check("values", least)
        limits.check("cells", cells, "The table")


def _count(text: np.ndarray, separator: str) -> tuple[int, int, int]:
    """The rows that are not blank, the cells (at least one a line), and those ending in a digit."""
    quotes = text == ord('"')
    if quotes.any():
        inside = np.logical_xor.accumulate(quotes)
        is_mark = (text == ord(separator)) | (text == ord("\n"))
        text = text[~quotes & ~(inside & is_mark)]
    line_ends = text == ord("\n")
    ends = line_ends | (text == ord(separator))
    rows = np.count_nonzero(line_ends[1:] & ~line_ends[:-1])
    numbers = np.count_nonzero(ends[1:] & (text[:-1] >= ord("0")) & (text[:-1] <= ord("9")))
    between = ends[:-1] if separator == " " else line_ends[:-1] & line_ends[1:]
    cells = max(np.count_nonzero(ends[1:] & ~between), np.count_nonzero(line_ends))
    return int(rows), int(cells), int(numbers)
