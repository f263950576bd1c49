"""The rows and columns that the user keeps."""

from collections import defaultdict

import numpy as np

from projclust_dash.data.reading.cells.numbers import number
from projclust_dash.data.reading.table import Decisions, NoValuesError, Table, folded
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.errors import InputError

MOST_OFFERED = 200  # values of one column


def filtered(table: Table, decisions: Decisions) -> Table:
    """Apply --where and --ignore.

    Values given for one column are alternatives, and every column's condition must hold. For new
    subjects, a condition on a column that the table lacks is skipped.
    """
    options, strict = decisions.options, decisions.strict
    wanted: dict[tuple[int, bool], list[str]] = defaultdict(list)
    for choice in options.where:
        if found := condition(table, choice, strict):
            wanted[found[:2]].append(found[2])
    kept, words = np.ones(len(table.rows), dtype=bool), []
    for (column, equal), values in wanted.items():
        decisions.filters += conditions_for(table, column)
        texts = [text for value in values for text in _matching(table, column, value)]
        kept &= (table.coded(column).positions(texts) >= 0) == equal
        words.append(
            f"{quoted(table.names[column])} is "
            f"{'' if equal else 'not '}{' or '.join(map(quoted, texts))}"
        )
    if wanted:
        if not kept.any():
            raise InputError(f"There is no row where {' and '.join(words)}. Change --where.")
        decisions.note(
            f"Kept the {counted(int(kept.sum()), 'row')} of {len(kept):,} where "
            f"{' and '.join(words)}."
        )
        table = table.with_rows(kept)
    names = [name for name in options.ignore if strict or table.find(name) is not None]
    if ignored := {table.position(name, "one to ignore") for name in names}:
        if len(ignored) == len(table.names):
            raise InputError("Every column is ignored. Keep a subject, a time and a value.")
        decisions.note(f"Ignored {listed([table.names[column] for column in sorted(ignored)], 8)}.")
        table = table.with_columns([c for c in range(len(table.names)) if c not in ignored])
    return table


def conditions_for(table: Table, column: int) -> list[str]:
    """A "COL=VALUE" condition for each of a column's values."""
    return [
        f"{table.names[column]}={text}" for text in table.coded(column).texts[:MOST_OFFERED] if text
    ]


def condition(table: Table, choice: str, strict: bool = True) -> tuple[int, bool, str] | None:
    """Parse "COL=VALUE" or "COL!=VALUE" into the column, whether it must be equal, and the value.

    The column's name and the value may each hold an "=".
    """
    splits = [i for i, letter in enumerate(choice) if letter == "="]
    if not splits:
        raise InputError(
            f"--where needs a column and a value, as in sex=F, and not {quoted(choice)}."
        )
    for i in splits:
        if (column := table.find(choice[:i].removesuffix("!"))) is not None:
            return column, not choice[:i].endswith("!"), choice[i + 1 :]
    if strict:
        table.position(choice[: splits[0]].removesuffix("!"), "one to choose rows by")
    return None


def _matching(table: Table, column: int, value: str) -> list[str]:
    texts, labels = table.coded(column).texts, table.value_labels.get(table.names[column], {})
    wanted = number(value.strip())
    found = [value] if value in texts else [text for text in texts if folded(text) == folded(value)]
    if not found and wanted is not None:
        found = [text for text in texts if number(labels.get(text, text)) == wanted]
    if not found:
        raise NoValuesError(
            f"No row has {quoted(value)} in {quoted(table.names[column])}. "
            f"Choose among {listed([text for text in texts if text], 20)}."
        )
    return found
