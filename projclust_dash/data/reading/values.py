"""The cells of an outcome -> numbers."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.cells.annotations import read_annotated
from projclust_dash.data.reading.cells.binary import distinct_words, read_words
from projclust_dash.data.reading.cells.numbers import NumberReader
from projclust_dash.data.reading.table import Findings, NoValuesError, Table
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.errors import InputError


class Values(NamedTuple):
    numbers: Floats  # (rows, columns), with NaN for a missing value
    beyond: np.ndarray  # whether each is beyond a limit of detection
    categories: tuple[str, str] | None  # the words for 0 and 1


def read_values(
    table: Table,
    columns: list[int],
    numbers: NumberReader,
    limits: Limits,
    categories: tuple[str, str] | None,
) -> Values:
    """Read the value columns as numbers.

    ``categories`` are those of the data that was fitted, when reading new subjects.
    """
    names = [quoted(table.names[column]) for column in columns]
    name = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
    adjacent = columns[-1] - columns[0] == len(columns) - 1
    block = table.cells[:, columns[0] : columns[-1] + 1] if adjacent else table.cells[:, columns]
    labelled = any(table.names[column] in table.value_labels for column in columns)
    graded = labelled and not categories and len(distinct_words(block.ravel().tolist())) != 2
    if not graded and (words := read_words(block, table.rows, name, numbers.findings, categories)):
        return Values(words[0], np.zeros(block.shape, bool), words[1])
    if labelled:
        block = np.column_stack([table.numeric(column) for column in columns])
        _note_value_labels(table, columns[0], numbers.findings)
    cells = block[:, 0] if len(columns) == 1 else block.ravel()
    values, is_text, beyond = read_annotated(cells, name, numbers)
    if beyond.any() and not numbers.findings.options.below_limit:
        first = int(beyond.argmax())
        raise InputError(
            f"{name} has {counted(int(beyond.sum()), 'value')} beyond a limit of detection, such "
            f"as {quoted(cells[first])} in row {table.rows[first // len(columns)]:,}. Say what "
            f"to do "
            "with them: --below-limit half, limit or drop."
        )
    if is_text.any():
        first = int(is_text.argmax())
        row, column = divmod(first, len(columns))
        remedy = "Correct or empty such cells, or write NA in them."
        if is_text.sum() > np.isfinite(values).sum():
            remedy = "Choose a column of numbers, or replace the text with numbers."
        raise InputError(
            f"The values must be numbers, but {names[column]} has the text {quoted(cells[first])} "
            f"in row {table.rows[row]:,}{and_more(int(is_text.sum()))}. {remedy}"
        )
    present = int(np.isfinite(values).sum())
    if not present:
        raise NoValuesError(f"There are no values in {name}. Choose a column that holds numbers.")
    limits.check("values", present)
    return Values(values.reshape(block.shape), beyond.reshape(block.shape), None)


def _note_value_labels(table: Table, column: int, findings: Findings) -> None:
    if labels := table.value_labels.get(table.names[column]):
        pairs = [
            f"{code} = {text}" for text, code in sorted(labels.items(), key=lambda item: item[1])
        ]
        findings.note(
            f"The values of {quoted(table.names[column])} are read as their numbers, with "
            f"{listed(pairs, 6)}. Declare as missing any that is not a measurement."
        )


def and_more(count: int) -> str:
    return f", and text in {counted(count - 1, 'more cell')}" if count > 1 else ""
