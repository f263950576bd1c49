"""Which of the file's other columns are set against the clusters, as the user names them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from projclust_dash.clustering import Result
from projclust_dash.data import Dataset
from projclust_dash.data.events import EventColumns, read_events
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError
from projclust_dash.options import Option, option, options_of, record_of

_describing = partial(option, group="describing")
_column_list = partial(_describing, value="COL", repeated=True)
_ROLES = {
    "--column": "table's row",
    "--predictor": "predictor",
    "--endpoint": "endpoint",
    "--adjust": "column to adjust for",
}


@dataclass(frozen=True)
class Columns:
    """Columns that describe the clusters. They do not form them, unless the model is joint."""

    table: tuple[str, ...] | None = _column_list(
        None,
        "a row of the table by cluster (default: the first few that are constant in a subject)",
        name="columns",
        flag="--column",
        address="table",
        control="Other columns in the table",
    )
    predictors: tuple[str, ...] = _column_list(
        (), "may explain membership", flag="--predictor", control="What might predict the cluster?"
    )
    endpoints: tuple[str, ...] = _column_list(
        (), "a later result", flag="--endpoint", control="Later results to compare"
    )
    survival: tuple[str, str] | None = _describing(
        None, "EVENT is COL or COL=VALUE", ("TIME", "EVENT"), control="Survival: time to the event"
    )
    entry: str | None = _describing(
        None,
        "when observation began, on the clock of --survival",
        "COL",
        control="Survival: time of entry, if late",
    )
    competing: str | None = _describing(
        None,
        "an event that prevents that of --survival",
        "COL=VALUE",
        control="Survival: a competing event",
    )
    adjust: tuple[str, ...] = _column_list(
        (),
        "allowed for in hazard ratios and endpoints, and in a joint model's hazard",
        control="Adjust hazards and later results for",
    )
    references: tuple[str, ...] = _describing(
        (),
        "the cluster, or a predictor's level, that the others are compared with",
        "N|COL=LEVEL",
        name="reference",
        repeated=True,
        control="Compare with",
    )

    @classmethod
    def checked(cls, dataset: Dataset, **values: Any) -> "Columns":
        """The options among these values, with each column under the name that the file has."""
        given = record_of(cls, values)
        events = EventColumns.checked(given.survival, given.entry, given.competing)
        if given.survival:
            read_events(dataset, events)
        found: dict[str, Any] = {
            each.attribute: column_names(dataset, values[each.name], _ROLES[each.flag])
            if values.get(each.name) is not None
            else each.default
            for each in column_lists()
        }
        check_adjusting(found["adjust"], events)
        inside = column_names(dataset, values.get("membership"), "predictor")
        found["predictors"] = tuple(dict.fromkeys([*inside, *found["predictors"]]))
        return replace(
            given,
            **found,
            survival=(events.time, events.event) if given.survival else None,
            entry=events.entry or None,
            competing=events.competing or None,
            references=_references(dataset, given.references, found["predictors"]),
        )

    @property
    def reference(self) -> int:
        """The number of the cluster that the others are compared with."""
        return next((int(entry) for entry in self.references if entry.isdigit()), 1)

    @property
    def levels(self) -> tuple[tuple[str, str], ...]:
        """The predictors that were given a level to compare with, each with that level."""
        named = ((_predictor_of(entry, self.predictors), entry) for entry in self.references)
        return tuple((name, entry[len(name) + 1 :]) for name, entry in named if name)

    def against(self, cluster: int) -> "Columns":
        """These, with this cluster as the reference."""
        levels = (entry for entry in self.references if not entry.isdigit())
        return replace(self, references=(*map(str, {cluster} - {1}), *levels))

    def of(self, result: Result) -> "Columns":
        """These columns, with those that helped to form the classes.

        A joint model's event, and what it adjusts for, count only where these name none.
        """
        predictors = dict.fromkeys([*result.question.classes.membership, *self.predictors])
        columns = replace(self, predictors=tuple(predictors))
        if not (result.events and (own := result.question.classes.joint)):
            return columns
        columns = replace(columns, adjust=self.adjust or own.adjust)
        if self.survival or not own.time:
            return columns
        entry, competing = own.entry or None, own.competing or None
        return replace(columns, survival=(own.time, own.event), entry=entry, competing=competing)

    @property
    def event(self) -> EventColumns:
        return EventColumns.checked(self.survival, self.entry, self.competing, self.adjust)


def check_adjusting(names: tuple[str, ...], events: EventColumns) -> None:
    """An event's own columns settle its hazard, and leave nothing for the clusters to explain."""
    own = set(map(str.casefold, events.own))
    if circular := [name for name in names if name.casefold() in own]:
        raise InputError(
            f"The hazard cannot be adjusted for {listed(circular)}, which is the event or its "
            "time. Adjust only for what was known at the start."
        )


def column_lists() -> list[Option]:
    """The options that each name any number of the file's columns."""
    return [each for each in options_of(Columns).values() if each.repeated and each.value == "COL"]


def column_names(dataset: Dataset, names: object, role: str) -> tuple[str, ...]:
    """The columns as the file spells them. ``role`` says in an error what they are for."""
    names = [names] if isinstance(names, str) else names or []
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"Give each {role} as the name of a column.")
    return tuple(dict.fromkeys(dataset.column(name, role).name for name in names))


def _predictor_of(entry: str, predictors: tuple[str, ...]) -> str | None:
    """The predictor whose level is named by an entry of the form COL=LEVEL."""
    return next(
        (name for name in predictors if entry.casefold().startswith(f"{name.casefold()}=")), None
    )


def _references(dataset: Dataset, given: object, predictors: tuple[str, ...]) -> tuple[str, ...]:
    """Entries that are each N or COL=LEVEL, in the file's spelling and without the default 1."""
    clusters, levels = set[int](), dict[str, str]()
    entries = given if isinstance(given, list | tuple) else [] if given is None else [given]
    for entry in map(str, entries):
        name = _predictor_of(entry, predictors)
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
    return (*map(str, clusters - {1}), *map("=".join, levels.items()))
