"""Each layout scores a table, and the best is taken. A new one is a function and a line here."""

from collections.abc import Callable
from typing import NamedTuple

from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.structure import sideways, wide
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.structure.readings import CLOSE
from projclust_dash.data.reading.structure.runs import columns_named
from projclust_dash.data.reading.table import Decisions, Table


class Layout(NamedTuple):
    words: str
    allows: Callable[
        [Table, ReadOptions], bool
    ]  # whether it can go with the columns that were named
    score: Callable[[Profile, ReadOptions], float]  # 0 impossible, 1 possible, 3 likely, 5 sure


def _names_runs(table: Table, options: ReadOptions) -> bool:
    """Whether the time or the value is given as several columns, as only a wide table has them."""
    named = filter(None, (options.time, options.value))
    return bool(options.time_columns) or any(len(columns_named(table, each)) > 1 for each in named)


def _no_columns_named(table: Table, options: ReadOptions) -> bool:
    named = _names_runs(table, options) or options.all_covariates or options.label
    return (
        not named
        and options.subject in ((), (sideways.SUBJECT,))
        and options.value in (None, sideways.VALUE)
    )


LAYOUTS = {
    "long": Layout(
        "a row for each observation", lambda *given: not _names_runs(*given), lambda *_: 1
    ),
    "wide": Layout(
        "a row for each subject",
        lambda table, options: _names_runs(table, options) or not (options.time or options.value),
        wide.score,
    ),
    "columns": Layout(
        "a column for each subject", _no_columns_named, lambda profile, _: sideways.score(profile)
    ),
}


def choose_layout(profile: Profile, decisions: Decisions) -> str:
    options = decisions.options
    if options.layout:
        return options.layout
    scores = {
        name: layout.score(profile, options)
        for name, layout in LAYOUTS.items()
        if layout.allows(profile.table, options)
    }
    best, *others = sorted(scores, key=scores.__getitem__, reverse=True)
    for other in others:
        if scores[other] > max(CLOSE, scores[best] - CLOSE):
            decisions.offer(LAYOUTS[best].words, LAYOUTS[other].words, layout=other)
    return best
