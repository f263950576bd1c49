"""The cells of an outcome -> numbers."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.cells.annotations import read_annotated
from projclust_dash.data.reading.cells.answers import distinct_words, read_words
from projclust_dash.data.reading.cells.kinds import cell_kind
from projclust_dash.data.reading.cells.numbers import NumberReader
from projclust_dash.data.reading.table import Decisions, NoValuesError, Table
from projclust_dash.data.record import Grades
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.errors import InputError


class Values(NamedTuple):
    numbers: Floats  # (rows, columns), with NaN for a missing value
    beyond: np.ndarray  # -1 for each that is below a limit of detection, and 1 for each above
    categories: tuple[str, str] | None = None  # the words for 0 and 1
    grades: Grades = ()
    graded_words: bool = False


def read_values(
    table: Table,
    columns: list[int],
    numbers: NumberReader,
    limits: Limits,
    fitted: Dataset | None,
) -> Values:
    """Read the value columns as numbers.

    ``fitted`` is the outcome that was fitted, when reading new subjects.
    """
    names = [quoted(table.names[column]) for column in columns]
    name = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
    adjacent = columns[-1] - columns[0] == len(columns) - 1
    block = table.cells[:, columns[0] : columns[-1] + 1] if adjacent else table.cells[:, columns]
    labelled = any(table.names[column] in table.value_labels for column in columns)
    in_words = (fitted and fitted.in_words) or (not fitted and numbers.decisions.options.order)
    if not labelled or in_words or len(distinct_words(block.ravel().tolist())) == 2:
        orders = [table.orders.get(table.names[column], ()) for column in columns]
        order = max(orders, key=len)
        if found := read_words(block, table.rows, name, numbers.decisions, fitted, order):
            nothing = np.zeros(block.shape, np.int8)
            return Values(
                found.numbers, nothing, found.categories, found.grades, bool(found.grades)
            )
    if labelled:
        block = np.column_stack([table.numeric(column) for column in columns])
        _note_value_labels(table, columns[0], numbers.decisions)
    cells = block[:, 0] if len(columns) == 1 else block.ravel()
    values, is_text, beyond = read_annotated(cells, name, numbers)
    if beyond.any() and not numbers.decisions.options.below_limit:
        first = int((beyond != 0).argmax())
        raise InputError(
            f"{name} has {counted(int(np.abs(beyond).sum()), 'value')} beyond a limit of "
            f"detection, such as {quoted(cells[first])} in row "
            f"{table.rows[first // len(columns)]:,}. Say what "
            "to do with them: --below-limit censor, which uses them as they are, or half, limit "
            "or drop."
        )
    if is_text.any():
        first = int(is_text.argmax())
        row, column = divmod(first, len(columns))
        remedy = "Correct or empty such cells, or name them with --missing."
        if is_text.sum() > np.isfinite(values).sum():
            remedy = "Replace the text with numbers, or name another column with --value."
        raise InputError(
            f"The values must be numbers, but {names[column]} has the text {quoted(cells[first])} "
            f"in row {table.rows[row]:,}{and_more(int(is_text.sum()))}. {remedy}"
        )
    present = int(np.isfinite(values).sum())
    if not present:
        raise NoValuesError(f"There are no values in {name}. Choose a column that holds numbers.")
    limits.check("values", present)
    grades = _labels(table, columns, values) if labelled else ()
    return Values(values.reshape(block.shape), beyond.reshape(block.shape), None, grades)


def _labels(table: Table, columns: list[int], values: Floats) -> Grades:
    """The labels of a scale's numbers, if every number that occurs has one."""
    labels = {
        float(code): text
        for column in columns
        for text, code in table.value_labels.get(table.names[column], {}).items()
        if cell_kind(code) == "number"
    }
    complete = np.isin(values[np.isfinite(values)], list(labels)).all()
    return tuple(sorted(labels.items())) if complete else ()


def _note_value_labels(table: Table, column: int, decisions: Decisions) -> None:
    if labels := table.value_labels.get(table.names[column]):
        pairs = [
            f"{code} = {text}" for text, code in sorted(labels.items(), key=lambda item: item[1])
        ]
        decisions.note(
            f"The values of {quoted(table.names[column])} are read as their numbers, with "
            f"{listed(pairs, 6)}. Give --missing for any that is not a measurement."
        )


def and_more(count: int) -> str:
    return f", and text in {counted(count - 1, 'more cell')}" if count > 1 else ""
