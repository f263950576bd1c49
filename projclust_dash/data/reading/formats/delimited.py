"""Delimited text -> a grid of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import IO, TYPE_CHECKING

import numpy as np

from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.cells.kinds import is_quantity
from projclust_dash.data.reading.formats.census import check_counts
from projclust_dash.data.reading.formats.decoding import not_in_encoding, open_text
from projclust_dash.data.reading.table import Decisions, Grid, collect
from projclust_dash.errors import InputError

if TYPE_CHECKING:
    from _csv import Reader

_PREFERENCE = ("\t", ";", ",", "|", " ")
_DECLARED = re.compile(r'"?sep=[,;\t|]"?(?=\n)')  # Excel's own first line
_INVISIBLE = "\ufeff\u200b\x00\x1a"
_FORMULA = re.compile(r'(?<![^,;\t\n])(?:"=""([^"]*)"""|=("[^"]*"))(?![^,;\t\n])')  # ="007"


def read_delimited(
    stream: IO[bytes],
    limits: Limits,
    decisions: Decisions,
    other_columns: Callable[[Grid], int | None],
) -> Grid:
    """Read delimited text into a grid.

    ``other_columns`` tells from a table's start how many of its columns hold no values.
    """
    text = open_text(stream, decisions)
    try:
        separator = decisions.options.separator or _sniff(_first_lines(_lines(text, limits)))
        decisions.settle(separator=separator)
        start = [line for piece in islice(_chunks(text, limits), 4) for line in io.StringIO(piece)]
        check_counts(
            _chunks(text, limits),
            separator,
            limits,
            lambda: other_columns(collect(_reader(start, separator), separator, limits)),
        )
        return collect(_rows(_lines(text, limits), separator), separator, limits)
    except UnicodeError as error:
        raise not_in_encoding(text.encoding) from error
    finally:
        text.detach()


def split_lone_column(grid: Grid, limits: Limits) -> Grid:
    """Split lines that a spreadsheet held whole in its first column."""
    filled = np.flatnonzero((grid.cells != "").any(axis=0))
    if len(filled) > 1:
        return grid
    lines = [" ".join(line.splitlines()) for line in grid.cells[:, filled[0]].tolist()]
    separator = _sniff(_first_lines(lines))
    if separator == " " or lines[-1].count(separator) < 2:
        return grid
    split = collect(_rows(lines, separator), separator, limits)
    return replace(split, rows=grid.rows[split.rows - 1])


def _chunks(text: IO[str], limits: Limits) -> Iterator[str]:
    """The text from its start, in runs of whole lines."""
    text.seek(0)
    longest = max(200 * limits.columns, 1 << 20)
    while piece := text.read(1 << 16):
        rest = text.readline(longest)
        if len(rest) == longest:
            raise InputError(
                f"A line is over {longest:,} characters long. Check that the file is a table, "
                "or raise the limit with PROJCLUST_MAX_COLUMNS."
            )
        piece += rest
        for character in _INVISIBLE:
            piece = piece.replace(character, "")
        yield piece


def _lines(text: IO[str], limits: Limits) -> Iterator[str]:
    for count, piece in enumerate(_chunks(text, limits)):
        if not count and (declared := _DECLARED.match(piece)):
            piece = piece[declared.end() :]
        if '="' in piece:
            piece = _FORMULA.sub(lambda match: match[2] or f'"{match[1]}"', piece)
        yield from io.StringIO(piece)


def _first_lines(lines: Iterable[str]) -> list[str]:
    start = list(islice((line[:2000] for line in lines if line.strip()), 300))
    return [line for line in start if not line.startswith("#")][-60:] or start


def _reader(lines: Iterable[str], separator: str) -> "Reader":
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sniff(lines: list[str]) -> str:
    """The separator that leaves the most numbers whole, and then the most rows of one length."""

    def separator_score(separator: str) -> tuple[bool, int, int]:
        rows = [next(_reader([line], separator), []) for line in lines]
        lengths = Counter(len(row) for row in rows if len(row) > 1)
        score = 0
        for row in rows:
            texts = [cell for cell in row[:40] if not is_quantity(cell.strip())]
            mixed = any(mark in cell for cell in texts for mark in _PREFERENCE[:-1])
            numbers = len(row[:40]) - len(texts)
            score += (-1 if separator == " " else numbers - 1) if mixed else numbers
        return lengths.total() >= len(rows) / 4, score, max(lengths.values(), default=0)

    scores = {separator: separator_score(separator) for separator in _PREFERENCE}
    (has_tabs, *by_tabs), (_, *by_spaces) = scores["\t"], scores[" "]
    if has_tabs and (by_tabs[1] >= by_spaces[1] or by_tabs[0] >= 0.7 * by_spaces[0]):
        del scores[" "]  # tabs are spaces too, and the spaces inside cells are not separators
    return max(scores, key=scores.__getitem__) if any(m[0] for m in scores.values()) else ","


def _rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    reader = _reader(lines, separator)
    line = width = 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and _swallowed_rows(row, separator, width):
                raise csv.Error
            line, width = reader.line_num, len(row) or width
            yield row
    except csv.Error as error:
        raise InputError(
            f"A quotation mark in line {line + 1:,} is never closed, or a cell there is far too "
            "long. Close or remove the mark, and check the separator."
        ) from error


def _swallowed_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines is really rows of the table, after a stray quote."""
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    like_rows = [
        parts
        for line in inner
        if len(parts := line.split(separator)) >= max(width, 3)
        and sum(is_quantity(part.strip()) for part in parts[:40]) >= 2
    ]
    return len(like_rows) >= len(inner) / 2 > 0
