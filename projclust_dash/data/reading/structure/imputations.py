"""Copies of one table under each other, as programs for multiple imputation write them."""

import re

from projclust_dash.data.reading.cells.numbers import number
from projclust_dash.data.reading.structure.filters import conditions_for
from projclust_dash.data.reading.table import Decisions, Table, code
from projclust_dash.data.wording import counted, quoted

# As mice, Stata's mi and ice, SPSS, SAS and Amelia name the column, and as people rename it
_NAME = re.compile(r"(?i)[._]?(imp(utation|ute|uted)?[._ ]?(n|no|num|number|id)?_?|mi_m|mj)")


def one_copy(table: Table, decisions: Decisions) -> Table:
    """Keep the original rows, or else the first copy, unless the user has chosen otherwise."""
    options = decisions.options
    for column in (c for c, name in enumerate(table.names) if _NAME.fullmatch(name)):
        name, coded = table.names[column], code(table.numeric(column))
        numbers = [number(text) for text in coded.texts]
        copies = len(numbers) - (0 in numbers)
        if copies < 2 or set(numbers) - {0} != set(range(1, copies + 1)):
            continue
        found = f"{quoted(name)} numbers {counted(copies, 'imputation')} of the same subjects."
        roles = (*options.subject, options.time or "")
        if options.pool or column in map(table.find, roles):
            decisions.note(f"{found} Using them all counts each subject many times over.")
        else:
            kept = 0 if 0 in numbers else 1
            decisions.note(
                f"{found} Kept only {'the first' if kept else 'the original rows'}, since the "
                f"model needs no missing value filled in. For another, give --where {name}=2."
            )
            decisions.filters += conditions_for(table, column)
            decisions.settle(where=(*options.where, f"{name}={kept}"))
            return table.with_rows(coded.codes == numbers.index(kept))
    return table
