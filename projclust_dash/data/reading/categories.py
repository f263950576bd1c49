"""Columns whose cells are categories: which they are, and their levels in the file's order."""

from projclust_dash.arrays import Ints
from projclust_dash.data.assemble import Coded
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.cells.numbers import missing_categories
from projclust_dash.data.reading.structure.runs import columns_named
from projclust_dash.data.reading.table import Table, code


def is_category(table: Table, column: int, options: ReadOptions) -> bool:
    """Whether the user said that its numbers are codes."""
    return any(column in columns_named(table, name) for name in options.categories)


def as_categories(table: Table, columns: list[int], rows: Ints | None = None) -> Coded:
    """The cells of some columns, or of some rows of one. Those that mean "missing" are empty."""
    if rows is None:
        coded = code(table.block(columns)) if columns[1:] else table.coded(columns[0])
    else:
        coded = code(table.cells[rows, columns[0]])
    missing = missing_categories(coded.texts)
    texts = ["" if text in missing else text for text in coded.texts]
    return Coded(coded.codes, texts, table.levels.get(table.names[columns[0]], ()))
