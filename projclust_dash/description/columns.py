"""Which of the file's other columns are set against the clusters, as the user names them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from projclust_dash.clustering import Result
from projclust_dash.data import Dataset
from projclust_dash.data.events import EventColumns, read_events
from projclust_dash.data.options import flag_words
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError


@dataclass(frozen=True)
class Columns:
    """They do not affect the clusters, though a joint model can be given the same event."""

    table: tuple[str, ...] | None = None  # None for the first few that are constant in a subject
    predictors: tuple[str, ...] = ()
    endpoints: tuple[str, ...] = ()
    survival: tuple[str, str] | None = None  # the time, and the event as COL or COL=VALUE
    entry: str | None = None  # the time at which each subject came under observation
    reference: int = 1  # the cluster that the others are compared with
    levels: tuple[tuple[str, str], ...] = ()  # a predictor, and its level to compare with

    @classmethod
    def checked(
        cls,
        dataset: Dataset,
        columns: Sequence[str] | None = None,
        predictors: Sequence[str] | None = None,
        endpoints: Sequence[str] | None = None,
        survival: Sequence[str] | None = None,
        entry: str | None = None,
        reference: object = None,
    ) -> "Columns":
        def found(names: object, role: str) -> tuple[str, ...]:
            names = [names] if isinstance(names, str) else names or []
            if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
                raise InputError(f"Give each {role} as the name of a column.")
            return tuple(dict.fromkeys(dataset.column(name, role).name for name in names))

        events, pair = EventColumns.checked(survival, entry), None
        if survival:
            read_events(dataset, events)
            pair = events.time, events.event
        table = None if columns is None else found(columns, "table's row")
        named = found(predictors, "predictor"), found(endpoints, "endpoint")
        return cls(
            table, *named, pair, events.entry or None, *_references(dataset, reference, named[0])
        )

    def of(self, result: Result) -> "Columns":
        """These, with the event of a joint model if they have none of their own."""
        if self.survival or not (result.events and (own := result.events.columns).time):
            return self
        return replace(self, survival=(own.time, own.event), entry=own.entry or None)

    def flags(self) -> list[str]:
        named = {
            "column": self.table or (),
            "predictor": self.predictors,
            "endpoint": self.endpoints,
            "entry": [self.entry] if self.entry else [],
            "reference": [
                *([str(self.reference)] if self.reference > 1 else []),
                *map("=".join, self.levels),
            ],
        }
        words = [
            word
            for flag, names in named.items()
            for name in names
            for word in flag_words(f"--{flag}", name)
        ]
        return words + (["--survival", *self.survival] if self.survival else [])


def _references(
    dataset: Dataset, given: object, predictors: tuple[str, ...]
) -> tuple[int, tuple[tuple[str, str], ...]]:
    """The cluster, and the predictors' levels, from entries that are each N or COL=LEVEL."""
    clusters, levels = set[int](), dict[str, str]()
    for entry in map(
        str, given if isinstance(given, list | tuple) else [given] if given is not None else []
    ):
        name = next(
            (p for p in predictors if entry.casefold().startswith(f"{p.casefold()}=")), None
        )
        if name is None:
            if not (entry.isascii() and entry.isdigit() and 0 < int(entry[:4]) <= 200):
                raise InputError(
                    f"The reference {quoted(entry)} is neither a cluster's number nor a "
                    "predictor's level. Give N, or COL=LEVEL for a column that is a predictor."
                )
            clusters.add(int(entry))
            continue
        column, level = dataset.column(name, "predictor"), entry[len(name) + 1 :].strip()
        known = column.categories(column.first)[0]
        if not (same := [each for each in known if each.casefold() == level.casefold()]):
            raise InputError(
                f"{quoted(name)} has no level {quoted(level)} to compare with. Choose among "
                f"{listed(known, 10)}."
            )
        levels[name] = same[0]
    if len(clusters) > 1:
        raise InputError("Several clusters are given as the reference. Give one.")
    return min(clusters, default=1), tuple(levels.items())
