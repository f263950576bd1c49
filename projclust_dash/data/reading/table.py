"""Cells as text: the one shape that every kind of file is brought to."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from projclust_dash.arrays import Ints
from projclust_dash.data.assemble import Coded
from projclust_dash.data.limits import Limits
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.record import Alternative, Dropped
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

TEXT = np.dtypes.StringDType()  # 16 bytes a short cell, where a Python string takes about 60
BLOCK = 4000  # cells held as Python strings at one time; more keeps the garbage collector busy


class NoValuesError(InputError):
    """An outcome is absent, as one of several may be among new subjects."""


class MissingColumnError(InputError):
    def __init__(self, name: str, role: str, names: Sequence[str]) -> None:
        self.cause, self.present = f"There is no column {quoted(name)} to use as the {role}.", names
        super().__init__(f"{self.cause} Choose among {listed(names, 20)}.")


@dataclass
class Decisions:
    """What the reader has decided so far, and what it has to tell the user."""

    options: ReadOptions
    sheets: tuple[str, ...] = ()
    date_order_ambiguous: bool = False
    notes: list[str] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)
    alternatives: list[Alternative] = field(default_factory=list)
    filters: list[str] = field(default_factory=list)  # choices of rows, as ``where`` takes them
    words: list[str] = field(default_factory=list)  # an outcome's, which ``order`` can order
    codes: list[str] = field(default_factory=list)  # those that look like codes, for ``missing``
    runs: list[str] = field(default_factory=list)  # of columns that pair with a wide table's values
    strict: bool = True  # false for new subjects, whose file may lack a column that an option names

    def settle(self, **choices: Any) -> None:
        self.options = replace(self.options, **choices)

    def offer(self, taken: str, other: str, **choices: Any) -> None:
        """Record a close guess. The words follow "read with", and the choices give the other."""
        self.alternatives.append(Alternative(taken, other, choices))

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows of a file that are not empty, trimmed and padded to one width."""

    cells: np.ndarray  # (rows, columns) of TEXT
    rows: Ints  # each row's number in the file, from 1
    fields: Ints  # each row's length before padding
    separator: str | None  # None for a sheet, whose numbers always have a decimal point


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of data rows."""

    names: tuple[str, ...]  # distinct and never empty
    headers: tuple[str, ...]  # as typed; "" where a column has none
    cells: np.ndarray  # (rows, columns) of TEXT
    rows: Ints
    separator: str | None
    stacked: bool = False  # whether each row here was one cell of the file
    # By column, a statistics file's value labels and the number that each stands for. The cells
    # hold the labels only if every number has one.
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    orders: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of ordered factors
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of any factor, in its order
    durations: Mapping[str, str] = field(default_factory=dict)  # the unit of each such column
    column_labels: Mapping[str, str] = field(default_factory=dict)  # what the file calls each
    _coded: dict[int, Coded] = field(default_factory=dict, init=False, repr=False)

    def coded(self, column: int) -> Coded:
        if column not in self._coded:
            self._coded[column] = code(self.cells[:, column])
        return self._coded[column]

    def numeric(self, column: int) -> np.ndarray:
        """A column's cells, with value labels back as their numbers."""
        if not (numbers := self.value_labels.get(self.names[column])):
            return self.cells[:, column]
        coded = self.coded(column)
        return np.array([numbers.get(text, text) for text in coded.texts], dtype=TEXT)[coded.codes]

    def block(self, columns: Sequence[int]) -> np.ndarray:
        """The cells of some columns, row by row in one array."""
        return self.cells[:, columns[0]] if len(columns) == 1 else self.cells[:, columns].ravel()

    def with_rows(self, kept: np.ndarray) -> "Table":
        return replace(self, cells=self.cells[kept], rows=self.rows[kept])

    def with_columns(self, kept: Sequence[int]) -> "Table":
        names, headers = (tuple(each[c] for c in kept) for each in (self.names, self.headers))
        return replace(self, names=names, headers=headers, cells=self.cells[:, list(kept)])

    def sample(self, column: int, most: int = 200) -> list[str]:
        """Cells that are not empty, from all over a column."""
        cells = self.cells[:, column]
        return cells[evenly_spaced(np.flatnonzero(cells != ""), most)].tolist()

    def find(self, name: str) -> int | None:
        """The position of a column, whatever the case and spacing of its name."""
        if name in self.names:
            return self.names.index(name)
        wanted = folded(name)
        return next((i for i, own in enumerate(self.names) if folded(own) == wanted), None)

    def position(self, name: str, role: str) -> int:
        if (position := self.find(name)) is None:
            raise MissingColumnError(name, role, self.names)
        return position


def folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def evenly_spaced(items: np.ndarray, most: int) -> np.ndarray:
    """At most ``most`` of the items, evenly spaced from the first to the last."""
    if len(items) <= most:
        return items
    return items[np.linspace(0, len(items) - 1, most).astype(np.intp)]


def code(cells: np.ndarray) -> Coded:
    seen: dict[str, int] = {}
    codes = np.empty(len(cells), dtype=np.intp)
    for start in range(0, len(cells), BLOCK):
        block = cells[start : start + BLOCK].tolist()
        codes[start : start + BLOCK] = [seen.setdefault(text, len(seen)) for text in block]
    return Coded(codes, list(seen))


def distinct_names(headers: Sequence[str]) -> tuple[str, ...]:
    """A name for each column: its header on one line, numbered where it repeats."""
    names: dict[str, None] = {}
    copies: dict[str, int] = {}
    for position, header in enumerate(headers, start=1):
        name = stem = " ".join(header.split()) or f"column {position}"
        while name in names:
            copies[stem] = copies.get(stem, 1) + 1
            name = f"{stem} ({copies[stem]})"
        names[name] = None
    return tuple(names)


def collect(rows: Iterable[list[str]], separator: str | None, limits: Limits) -> Grid:
    """Gather rows a block at a time, stopping as soon as they pass a limit."""
    blocks: list[Grid] = []
    pending: list[list[str]] = []
    done = kept = width = 0

    def flush() -> None:
        nonlocal done, kept
        blocks.append(_block(pending, done, separator))
        done, kept = done + len(pending), kept + len(blocks[-1].rows)
        limits.check("cells", kept * width, "The table")
        pending.clear()

    for row in rows:
        if len(row) > width:
            while row and not row[-1] and len(row) > limits.columns:
                row.pop()
            limits.check("columns", len(row), "The table")
            if pending:
                flush()
            width = max(width, len(row))
        pending.append(row)
        if len(pending) * (width + 1) >= BLOCK:
            flush()
    if pending:
        flush()
    if not kept:
        raise InputError("The file is empty. Choose one that holds a table of observations.")

    numbers = np.concatenate([block.rows for block in blocks])
    fields = np.concatenate([block.fields for block in blocks])
    cells = np.zeros((kept, width), dtype=TEXT)
    while blocks:  # each block is freed once it is copied
        part = blocks.pop().cells
        cells[kept - len(part) : kept, : part.shape[1]] = part
        kept -= len(part)
    return Grid(cells, numbers, fields, separator)


def _block(rows: list[list[str]], before: int, separator: str | None) -> Grid:
    fields = np.fromiter(map(len, rows), np.int32, len(rows))
    width = int(fields.max())
    if fields.min() < width:
        rows = [row + [""] * (width - len(row)) for row in rows]
    flat = [cell.strip() for row in rows for cell in row]
    cells = np.array(flat, dtype=TEXT).reshape(len(rows), width)
    filled = np.flatnonzero((cells != "").any(axis=1))
    if len(filled) < len(rows):
        cells = cells[filled]
    return Grid(cells, filled + before + 1, fields[filled], separator)
