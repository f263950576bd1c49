"""Delimited text -> a grid of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO

from projclust_dash.data.decoding import choose_encoding
from projclust_dash.data.kinds import is_quantity
from projclust_dash.data.limits import Limits
from projclust_dash.data.table import Findings, Grid, collect
from projclust_dash.errors import InputError

_PREFERENCE = ("\t", ";", ",", "|", " ")
_DECLARED = re.compile(r'"?sep=([,;\t|])"?\s*')  # Excel's own first line
_INVISIBLE = "\ufeff\u200b\x00\x1a"
_SPARE_ROWS = 1000  # titles and notes, which hold no values
_FORMULA = re.compile(r'(?<![^,;\t])(?:"=""([^"]*)"""|=("[^"]*"))(?![^,;\t\n])')  # ="007"


def read_delimited(stream: IO[bytes], limits: Limits, findings: Findings) -> Grid:
    encoding = choose_encoding(stream, findings)
    text = io.TextIOWrapper(stream, encoding=encoding)  # any line end becomes "\n"
    try:
        _check_size(text, limits)
        separator = findings.options.separator or _sniff(_first_lines(text, limits))
        findings.settle(separator=separator)
        return collect(_rows(_lines(text, limits), separator), separator, limits)
    except UnicodeError as error:
        raise InputError(
            f"The file is not {encoding} text throughout. "
            "Choose another encoding, or save it as UTF-8."
        ) from error
    finally:
        text.detach()


def _check_size(text: IO[str], limits: Limits) -> None:
    """Count rows before holding any. Each row is at least one value, even if a missing one."""
    text.seek(0)
    rows = 0
    while piece := text.read(1 << 20):
        lines = piece.split("\n")[:-1]
        rows += len(lines) - lines.count("")
        if rows > limits.cells // 10 + _SPARE_ROWS:
            limits.check("values", rows)


def _lines(text: IO[str], limits: Limits) -> Iterator[str]:
    text.seek(0)
    longest = max(200 * limits.columns, 1 << 20)
    first = True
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
        if '="' in piece:
            piece = _FORMULA.sub(lambda match: match[2] or f'"{match[1]}"', piece)
        lines = list(io.StringIO(piece))
        if first and lines and _DECLARED.fullmatch(lines[0]):
            lines[0] = "\n"
        first = False
        yield from lines


def _first_lines(text: IO[str], limits: Limits) -> list[str]:
    lines = (line[:2000] for line in _lines(text, limits) if line.strip())
    start = list(islice(lines, 300))
    return [line for line in start if not line.startswith("#")][-60:] or start


def _reader(lines: Iterable[str], separator: str) -> "csv._reader":
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sniff(lines: list[str]) -> str:
    """The separator that leaves the most numbers whole, and then the most rows of one length."""

    def merit(separator: str) -> tuple[bool, int, int]:
        rows = [next(_reader([line], separator), []) for line in lines]
        lengths = Counter(len(row) for row in rows if len(row) > 1)
        score = 0
        for row in rows:
            texts = [cell for cell in row[:40] if not is_quantity(cell.strip())]
            mixed = any(mark in cell for cell in texts for mark in _PREFERENCE[:-1])
            numbers = len(row[:40]) - len(texts)
            score += (-1 if separator == " " else numbers - 1) if mixed else numbers
        return lengths.total() >= len(rows) / 4, score, max(lengths.values(), default=0)

    merits = {separator: merit(separator) for separator in _PREFERENCE}
    if merits["\t"][0] and merits["\t"][2] >= merits[" "][2]:
        del merits[" "]  # tabs are spaces too, and the spaces inside cells are not separators
    return max(merits, key=merits.__getitem__) if any(m[0] for m in merits.values()) else ","


def _rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    reader = _reader(lines, separator)
    line = width = 0
    try:
        for row in reader:
            line += 1
            if reader.line_num != line:
                if _swallowed_rows(row, separator, width):
                    raise csv.Error
                line = reader.line_num
            width = len(row) or width
            yield row
    except csv.Error as error:
        raise InputError(
            f"A quotation mark near line {line + 1:,} is never closed, or a cell there is far too "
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
