"""Each subject's time to an event, from columns of the file."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.columns import Column
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.wording import counted, exact, listed, quoted
from projclust_dash.errors import InputError

_YES = {"1", "yes", "y", "true", "t"}
_NO = {"0", "no", "n", "false", "f"}
_EVENTS = {"dead", "died", "death", "deceased", "event", "relapse", "failed"}
_NO_EVENT = {"alive", "living", "censored", "no event", "none"}
_UNKNOWN = {"unknown", "missing", "not known", "refused", "don't know"}
_UNKNOWN_CODE = re.compile(r"-\d+|7+|8+|9+|9+[78]")  # where it stands apart from the other codes
_MOST_CODES = 10
_TIED = 1 / 40  # the chance that two events share a time, from which times count as rounded
_FEW_TIMES = 12  # distinct times of events, which cannot show a hazard's shape
_MOST_STEPS = 24
_NEIGHBOURS = 5  # spacings on each side, against which a gap between events is measured


class EventColumns(NamedTuple):
    """With no ``time``, the event is leaving the study."""

    time: str = ""
    event: str = ""  # COL, or COL=VALUE with any further values after commas
    entry: str = ""
    competing: str = ""  # an event that prevents it, in the same form
    adjust: tuple[str, ...] = ()  # the columns that its hazard also depends on

    @classmethod
    def checked(
        cls, survival: object, entry: object, competing: object = None, adjust: Any = ()
    ) -> "EventColumns":
        if competing and not survival:
            raise InputError("A competing event prevents another. Name that with --survival.")
        if entry and not survival:
            raise InputError("An entry time belongs to a time to an event. Give --survival too.")
        if survival and (not isinstance(survival, list | tuple) or len(survival) != 2):
            raise InputError("Survival needs two columns: the time, and then the event.")
        time, event = survival if isinstance(survival, list | tuple) and survival else ("", "")
        names = tuple(adjust) if isinstance(adjust, list | tuple) else (adjust,) if adjust else ()
        return cls(str(time), str(event), str(entry or ""), str(competing or ""), names)

    @property
    def own(self) -> set[str]:
        """The columns of the time and of each event, without any values."""
        kinds = (each.rpartition("=")[0] or each for each in (self.event, self.competing))
        return {self.time, *kinds}


@dataclass(frozen=True, eq=False)
class Events:
    """The arrays have an entry for each subject. One who is left out has no time at risk."""

    columns: EventColumns
    entries: Floats
    times: Floats
    happened: Floats  # 1 for an event, and 0 for censored
    known: np.ndarray
    time_name: str
    words: str  # the event, as in "status = 2"
    # How the times of the values lie on this clock: "same", "since first", or "" if that is unknown
    clock: str
    notes: tuple[str, ...] = ()  # the first gives the counts
    event_name: str = ""  # the column that ``words`` speaks of
    levels: tuple[str, ...] = ()  # those of its values that are events
    account: str = (
        ""  # of who left early, without the last full stop, so that a citation can follow
    )

    # Any competing event, on the same times. Each of the two counts the other as censored.
    competing: "Events | None" = None

    @property
    def causes(self) -> tuple["Events", ...]:
        return (self, self.competing) if self.competing else (self,)

    def swapped(self) -> "Events":
        """The competing event as the one of interest, with this one competing."""
        assert self.competing
        return replace(self.competing, competing=replace(self, competing=None))

    def take(self, subjects: Ints | np.ndarray) -> "Events":
        return replace(
            self,
            competing=self.competing and self.competing.take(subjects),
            entries=self.entries[subjects],
            times=self.times[subjects],
            happened=self.happened[subjects],
            known=self.known[subjects],
        )

    def shown_with(self, dataset: Dataset) -> "Events":
        """These events on a dataset's clock, where that is in another unit than the file's."""
        if self.columns.time and not self.clock:
            return self
        factor = dataset.time_factor
        other = self.competing and self.competing.shown_with(dataset)
        return replace(
            self, entries=self.entries * factor, times=self.times * factor, competing=other
        )

    def label(self, dataset: Dataset) -> str:
        """The user's own name for the event, if its levels or its column were given labels."""
        labels = dict(dataset.column_labels)
        own = [labels.get(f"{self.event_name}={level}") for level in self.levels]
        is_yes = self.event_name in labels and " or ".join(self.levels).casefold() in _YES
        if all(own) or is_yes:
            return " or ".join(filter(None, own)) or labels[self.event_name]
        return ""

    def titles(self, dataset: Dataset) -> tuple[str, str]:
        """What people are shown for the event, and for its time."""
        if not self.columns.time:
            return self.words, f"{unit_of_time(dataset) or 'time'} since first visit"
        event = _in_users_words(dataset, self.event_name, self.levels)
        time = dataset.called(self.time_name)
        if any(each.dated and each.name == self.time_name for each in dataset.columns):
            time = f"{unit_of_time(dataset)} since first visit"
        if self.clock and dataset.time_factor != 1 and dataset.time_unit not in time.lower():
            time = f"time ({dataset.time_unit})"
        return self.label(dataset) or event, time

    def censoring_values(self, dataset: Dataset) -> list[str]:
        """The values of the event's column that count as censoring, by the user's labels."""
        column, chosen = _event_column(dataset, self.columns.event)
        levels, _ = column.categories(column.last if column.history is None else column.history)
        other = self.competing
        taken = other.levels if other and other.event_name == column.name else ()
        roles = zip(levels, _roles(column, levels, chosen), strict=True)
        own = [level for level, role in roles if role == 0 and level not in taken]
        return [dataset.level_title(column.name, level) for level in own]

    @property
    def unit(self) -> float:
        """A typical time."""
        return float(self.times[self.known].mean()) or 1.0

    @staticmethod
    def share_a_clock(last_visits: Floats, times: Floats) -> bool:
        """Whether nearly all last visits come before the event or censoring, and not far before."""
        before = np.mean(last_visits <= 1.001 * times) >= 0.9
        return bool(before and np.median(last_visits) > np.median(times) / 5)

    @cached_property
    def tied(self) -> bool:
        """Whether the times are rounded so coarsely that many events share one."""
        counts = np.unique(self.times[self.happened > 0], return_counts=True)[1]
        return bool(counts @ (counts - 1) > _TIED * counts.sum() * (counts.sum() - 1))

    @cached_property
    def steps(self) -> Floats | None:
        """The times at which a discrete hazard has its steps, or None if a smooth one suits.

        A smooth hazard would make a class of each heap of times. Leaving is only ever known to lie
        between two visits. Where there are too many times, each step ends a run of them.
        """
        times = self.times[self.happened > 0]
        distinct = np.unique(times)
        if (
            self.columns.time
            and len(distinct) > _FEW_TIMES
            and not (self.tied or _heaped(distinct))
        ):
            return None
        if len(distinct) <= _MOST_STEPS:
            return distinct
        shares = np.arange(1, _MOST_STEPS + 1) / _MOST_STEPS
        return np.unique(np.quantile(times, shares, method="inverted_cdf"))

    def so_far(self, dataset: Dataset) -> "Events":
        """All that these subjects' values say: each was free of the event at its last one."""
        first, last = _spans(dataset)
        times = {"same": last, "since first": last - first}.get(self.clock, 0 * last).clip(0)
        own = replace(self, entries=0 * times, times=times, happened=0 * times, known=times > 0)
        return replace(own, competing=self.competing and self.competing.so_far(dataset))


def _in_users_words(dataset: Dataset, column: str, levels: tuple[str, ...]) -> str:
    """Some values of a column, as in "status = 2", or "death" where they all have labels."""
    titles = [dataset.level_title(column, level) for level in levels]
    if titles and not set(titles) & set(levels):
        return " or ".join(titles)
    return f"{dataset.called(column)} = {' or '.join(titles)}"


def _heaped(distinct: Floats) -> bool:
    """Whether the times lie in heaps, as those of events that are found at visits do.

    The longest gap that chance leaves is about log n times the spacing around it.
    """
    side = _NEIGHBOURS
    spacings = (distinct[side:] - distinct[:-side]) / side
    around = np.maximum(spacings[: -side - 1], spacings[side + 1 :])
    return bool((np.diff(distinct)[side:-side] > 4 * np.log(len(distinct)) * around).any())


def read_events(dataset: Dataset, columns: EventColumns) -> Events:
    if not columns.competing:
        return _one_cause(dataset, columns)
    other = _one_cause(dataset, columns._replace(event=columns.competing, competing=columns.event))
    own = _one_cause(dataset, columns, other)
    # Where the two are in different columns or on different rows, the earlier one counts.
    ends = [np.where(each.happened > 0, each.times, np.inf) for each in (own, other)]
    known = own.known & (other.known | (own.happened > 0))
    firsts = known & (own.happened > 0) & (ends[0] <= ends[1]), known & (ends[1] < ends[0])
    if not firsts[0].any() or not firsts[1].any():
        raise InputError(
            f"Nobody has {(other if firsts[0].any() else own).words} before the other event, so "
            "the two do not compete. Choose another value, or leave the competing event out."
        )
    times = np.where(firsts[1], other.times, own.times) * known
    events, competing = (int(each.sum()) for each in firsts)
    counts = (
        f"There are {counted(events, 'event')} ({own.titles(dataset)[0]}), "
        f"{counted(competing, 'competing event')} ({other.titles(dataset)[0]}), "
        f"{known.sum() - events - competing:,} censored and {np.sum(~known):,} left out."
    )
    shared: dict[str, Any] = {"times": times, "entries": own.entries * known, "known": known}
    other = replace(other, **shared, happened=1.0 * firsts[1], notes=(counts,), clock=own.clock)
    notes = (counts, *own.notes[1:])
    return replace(own, **shared, happened=1.0 * firsts[0], notes=notes, competing=other)


def _one_cause(dataset: Dataset, columns: EventColumns, competing: Events | None = None) -> Events:
    """The subjects' times to one event. Any value of the ``competing`` one counts as censored."""
    clock = _times(dataset, columns.time, "time to the event")
    column, chosen = _event_column(dataset, columns.event)
    history = column.last[:, None] if column.history is None else column.history
    levels, codes = column.categories(history)
    by_level, taken = _roles(column, levels, chosen), np.zeros(len(levels), bool)
    if competing and competing.event_name == column.name:
        taken = np.isin(levels, competing.levels)
    if (taken & (by_level == 1)).any() and (chosen or not (by_level[~taken] == 1).any()):
        raise InputError(
            f"{competing and competing.words} is given both as the event and as the one that "
            "competes with it. Give each its own values."
        )
    roles = np.append(np.where(taken, 0, by_level), np.nan)[codes]

    # A subject's event is on the first row that has one. Otherwise its last known row counts.
    rows, happened = np.arange(len(codes)), (roles == 1).any(1)
    at = np.where(happened, (roles == 1).argmax(1), _last(np.isfinite(roles)))
    at = np.where(np.isfinite(roles).any(1), at, _last(codes >= 0))
    status, value, times = roles[rows, at], codes[rows, at], clock.last
    if clock.history is not None and clock.history.shape == history.shape:
        times = np.where(happened, clock.history[rows, at], times)
    first, last = (end / dataset.time_factor for end in _spans(dataset))
    undated = clock.dated & np.isnan(times) & (status == 0)
    times = np.where(undated, last - first, times)
    entries = (
        _times(dataset, columns.entry, "time of entry", "first").first
        if columns.entry
        else 0 * times
    )
    present = np.isfinite(times + entries)
    known = present & np.isfinite(status) & ((entries < times) | (not columns.entry))
    if not (status[known] == 1).any():
        raise InputError(
            f"No subject has the event in {quoted(column.name)}, with a time in "
            f"{quoted(clock.name)} that is after its entry. Choose other columns, or another value."
        )

    def levels_of(subjects: np.ndarray) -> tuple[str, ...]:
        return tuple(levels[i] for i in np.unique(value[subjects]))

    def values(subjects: np.ndarray) -> str:
        return _in_users_words(dataset, column.name, levels_of(subjects))

    events, censored = known & (status == 1), known & (status == 0)
    unknown = np.isnan(status) & (value >= 0)
    reasons = {
        values(unknown): unknown,
        "a missing value": (value < 0) | (~present & ~unknown),
        "no time after entry": present & np.isfinite(status) & ~known,
    }
    why = "; ".join(f"{own.sum():,} with {words}" for words, own in reasons.items() if own.any())
    notes = [
        f"There are {counted(int(events.sum()), 'event')} ({values(events)}), "
        f"{censored.sum():,} censored{f' ({values(censored)})' if censored.any() else ''} and "
        f"{np.sum(~known):,} left out{f' ({why})' if why else ''}."
    ]
    if not chosen and len(np.unique(value[events])) > 1:
        notes.append(f"To count only one of those, give it as {column.name}={levels[-1]}.")
    if len(np.unique(value[censored & ~taken[value]])) > 1:
        notes.append(
            f"Several values count as censored ({values(censored)}). If one of them is another "
            "event that can come first, the curves overstate the risk of this one. To allow for "
            "that, name it with --competing."
        )
    if column.history is not None:
        notes.append(
            f"{quoted(dataset.called(column.name))} changes within subjects, so an event on any "
            "row counts."
        )
    if undated.any():
        count = counted(int(undated.sum()), "subject")
        notes.append(f"With no event and no date, {count} were censored at their last value.")
    on = "same" if Events.share_a_clock(last[known], times[known]) else ""
    if clock.dated:
        on = "same" if dataset.reading.since_first else "since first"
    entries, times, status = (np.where(known, each, 0.0) for each in (entries, times, status))
    words = f"{column.name} = {' or '.join(levels_of(events))}"
    found = Events(columns, entries, times, status, known, clock.name, words, on, tuple(notes))
    return replace(found, event_name=column.name, levels=levels_of(events)).shown_with(dataset)


def _last(marked: np.ndarray) -> Ints:
    return marked.shape[1] - 1 - marked[:, ::-1].argmax(1)


def _times(dataset: Dataset, name: str, role: str, end: str = "last") -> Column:
    column = dataset.column(name, role)
    if column.dated and end == "first":
        return replace(column, first=column.first.clip(0))
    if column.dated and (early := np.flatnonzero(column.last < 0)).size:
        raise InputError(
            f"The date in {quoted(column.name)} comes before the first value of "
            f"{listed([dataset.subjects[i] for i in early])}. Correct it, or choose another column."
        )
    if column.levels is not None or (getattr(column, end) < 0).any():
        raise InputError(
            f"The {role}, {quoted(column.name)}, must be a number from 0. Choose another column."
        )
    return column


def _event_column(dataset: Dataset, event: str) -> tuple[Column, str]:
    name, _, value = event.rpartition("=")
    if not name or any(each.name == event for each in dataset.columns):
        name, value = event, ""
    return dataset.column(name, "event"), value.strip()


def _roles(column: Column, levels: tuple[str, ...], chosen: str) -> Floats:
    """For each level, 1 if it is the event, 0 if it is censored, or NaN if it says neither."""
    names = [level.casefold() for level in levels]
    unknown = {name for name in names if name in _UNKNOWN}
    if column.levels is None:
        plain = max((float(name) for name in names if not _UNKNOWN_CODE.fullmatch(name)), default=9)
        unknown = {
            n for n in names if _UNKNOWN_CODE.fullmatch(n) and not 0 <= float(n) <= plain + 1
        }
    if chosen:
        whole = chosen.casefold()
        events = {whole} if whole in names else {part.strip() for part in whole.split(",")}
    else:
        events = (
            _usual_events(column.name, set(names) - unknown) if len(names) <= _MOST_CODES else set()
        )
    if chosen and not events <= set(names):
        raise InputError(
            f"{quoted(column.name)} has no value {listed(sorted(events - set(names)))}, so that "
            f"cannot be an event. It has {listed(levels, 10)}. Name one of those."
        )
    if not events:
        raise InputError(
            f"Which value of {quoted(column.name)} is the event? It has {listed(levels, 10)}. "
            f"Name one, as in {column.name}={levels[-1]}, or several with commas between them."
        )
    return np.array([1 if n in events else np.nan if n in unknown else 0 for n in names])


def _usual_events(column: str, names: set[str]) -> set[str]:
    """The levels that convention takes for the event. There are none where conventions differ."""
    words = set(re.findall("[a-z]+", column.casefold()))
    if names & (_EVENTS | _NO_EVENT):
        rest = names - _NO_EVENT
        return names & _EVENTS or (rest if len(rest) == 1 else set())
    if words & {"cnsr", "censored", "alive", "survived"}:  # CDISC's CNSR counts the reasons from 1
        return set() if words & {"not", "un"} else names & _NO
    if any("cens" in word for word in words):  # many files call their event column so
        return set()
    if names == {"1", "2"}:
        return {"2"}
    if names == {exact(number) for number in range(len(names))}:
        return names - {"0"}
    return names & _YES if names <= _YES | _NO or not any(map(str.isdigit, names)) else set()


def _spans(dataset: Dataset) -> tuple[Floats, Floats]:
    """Each subject's first and last time, of any outcome."""
    spans = np.array([outcome.spans for outcome in dataset.outcomes])
    return np.fmin.reduce(spans[..., 0]), np.fmax.reduce(spans[..., 1])


def unit_of_time(dataset: Dataset) -> str:
    """In the plural, or an empty string if it is not known."""
    return dataset.time_unit or ("days" if dataset.time_kind == "date" else "")
