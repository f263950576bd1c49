"""How each further outcome is read: like the first, but for its column or its rows."""

from dataclasses import replace

from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.structure.filters import condition
from projclust_dash.data.reading.table import Table, folded
from projclust_dash.data.wording import quoted
from projclust_dash.errors import InputError


def further_options(table: Table, first: ReadOptions, choice: str) -> ReadOptions:
    """The options with which to read one further outcome.

    ``choice`` is a column, a run of time columns, "COL=VALUE", or a value of a ``where`` column.
    """
    logged = folded(choice) in map(folded, first.log_also)
    own = replace(
        first,
        log=logged,
        log_also=(),
        also=tuple(c for c in first.also if c != choice) or (choice,),
    )
    if table.find(choice) is None:
        stacked = [found[0] for each in first.where if (found := condition(table, each, False))]
        for column in stacked if "=" not in choice else ():
            if folded(choice) in map(folded, table.coded(column).texts):
                choice = f"{table.names[column]}={choice}"
        if "=" in choice and (wanted := condition(table, choice)):
            if wanted[0] not in stacked:
                raise InputError(
                    f"--also {choice} needs the first outcome's rows too. Choose them with --where "
                    f"{table.names[wanted[0]]}=VALUE."
                )
            kept = [
                each
                for each in first.where
                if (found := condition(table, each, False)) and found[0] != wanted[0]
            ]
            return replace(own, where=(*kept, choice))
    if first.layout == "wide":
        return replace(own, time_columns=(choice,))
    if first.layout == "columns":
        raise InputError("With a column for each subject there is one outcome. Leave out --also.")
    if (name := table.names[table.position(choice, "further outcome")]) == first.value:
        raise InputError(f"{quoted(name)} is the value already. Give --also another column.")
    return replace(own, value=name)


def outcome_names(readings: list[ReadOptions]) -> list[str]:
    """Name each outcome by its column or, where they share one, by its ``where`` value."""
    names = []
    for reading in readings:
        own = [each for each in reading.where if not all(each in other.where for other in readings)]
        shared = sum(other.value == reading.value for other in readings) > 1
        names.append(
            own[0].partition("=")[2] if own and shared else reading.value or reading.time_columns[0]
        )
    if len(set(map(folded, names))) < len(names):
        raise InputError("Two of the outcomes are the same. Give each to --also once.")
    return names
