"""Copies of one table under each other, as programs for multiple imputation write them."""

import re
from collections.abc import Sequence

import numpy as np

from projclust_dash.data.dataset import Dataset
from projclust_dash.data.reading.cells.numbers import number
from projclust_dash.data.reading.structure.filters import conditions_for
from projclust_dash.data.reading.table import Decisions, Table, code
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.errors import InputError

# As mice, Stata's mi and ice, SPSS, SAS and Amelia name the column, and as people rename it
_NAME = re.compile(r"(?i)X?[._]?(imp(utation|ute|uted)?[._ ]?(n|no|num|number|id)?_?|mi_m|mj)")
_BESIDE = re.compile(r"_\d+_")  # as Stata's style "wide" begins the name of an imputed column
MOST_COPIES = 100


def copies_of(table: Table, decisions: Decisions) -> list[Table]:
    """The completed copies, by the column that the user named. Number 0 is the original data."""
    column = table.position(decisions.options.imputation or "", "one that numbers the imputations")
    name, coded = table.names[column], code(table.numeric(column))
    numbers = [number(text) for text in coded.texts]
    wanted = sorted((own, i) for i, own in enumerate(numbers) if own)
    if None in numbers or not 2 <= len(wanted) <= MOST_COPIES:
        raise InputError(
            f"{quoted(name)} must number from 2 to {MOST_COPIES} imputations on every row, but it "
            f"has {listed(coded.texts)}. Choose another column, or leave --imputation out."
        )
    decisions.settle(imputation=name)
    return [table.with_rows(coded.codes == i) for _, i in wanted]


def check_copies(first: Dataset, others: Sequence[Dataset]) -> str:
    """Refuse copies that are not of the same subjects. Returns a note on what was imputed."""
    name = quoted(first.reading.imputation or "")

    def outline(copy: Dataset) -> tuple[object, ...]:
        return copy.subjects, copy.covariate_names, [each.name for each in copy.columns]

    if any(outline(copy) != outline(first) for copy in others):
        raise InputError(
            f"The copies that {name} numbers do not all have the same subjects, columns and "
            "levels. Stack whole copies, as Stata's style flong does, or leave --imputation out."
        )
    return (
        f"{name} numbers {1 + len(others)} imputations of the same subjects, over which estimates "
        "are pooled. Missing outcomes need no imputing here, since the model uses whatever values "
        "each subject has."
    ) + (
        " These copies have imputed outcomes, so counts of values, and of who left early, take "
        "them as observed. Leave them blank for the true counts."
    ) * any(not np.array_equal(first.values, copy.values) for copy in others)


def one_copy(table: Table, decisions: Decisions) -> Table:
    """Keep the original rows, or else the first copy, unless the user has chosen otherwise."""
    options = decisions.options
    beside = [name for name in table.names if _BESIDE.match(name)]
    if beside and "_mi_miss" in table.names and not (options.value or options.time_columns):
        decisions.note(f"Left out {listed(beside, 3)}, which are imputations of other columns.")
        decisions.settle(ignore=(*options.ignore, *beside))
        return table.with_columns([c for c, name in enumerate(table.names) if name not in beside])
    for column in (c for c, name in enumerate(table.names) if _NAME.fullmatch(name)):
        name, coded = table.names[column], code(table.numeric(column))
        numbers = [number(text) for text in coded.texts]
        copies = len(numbers) - (0 in numbers)
        if copies < 2 or set(numbers) - {0} != set(range(1, copies + 1)):
            continue
        found = f"{quoted(name)} numbers {counted(copies, 'imputation')} of the same subjects."
        roles = (*options.subject, options.time or "")
        if options.pool or column in map(table.find, roles):
            decisions.note(
                f"{found} Using them all counts each subject many times over. Give --imputation "
                f"{name} instead."
            )
        else:
            kept = 0 if 0 in numbers else 1
            are_whole = np.ptp(np.bincount(coded.codes)) == 0  # Stata's mlong has only what changed
            decisions.note(
                f"{found} Kept only {'the first' if kept else 'the original rows'}, since the "
                "model needs no missing outcome filled in."
                + (f" To pool over imputed predictors, give --imputation {name}." * int(are_whole))
            )
            decisions.filters += conditions_for(table, column)
            decisions.settle(where=(*options.where, f"{name}={kept}"))
            return table.with_rows(coded.codes == numbers.index(kept))
    return table
