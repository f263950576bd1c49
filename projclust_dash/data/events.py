"""Each subject's time to an event: from columns of the file, or from when its values stop."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.dataset import Column, Dataset
from projclust_dash.data.wording import counted, exact, listed, quoted
from projclust_dash.errors import InputError

_YES = {"1", "yes", "y", "true", "t"}
_NO = {"0", "no", "n", "false", "f"}
_EVENTS = {"dead", "died", "death", "deceased", "event", "relapse", "failed"}
_NO_EVENT = {"alive", "living", "censored", "no event", "none"}
_UNKNOWN = {"unknown", "missing", "not known", "refused", "don't know"}
_UNKNOWN_CODE = re.compile(r"-\d+|7+|8+|9+|9+[78]")  # where it stands apart from the other codes
_MOST_CODES = 10
MISSED_VISIT = 0.75  # usual gaps between visits; a subject who stops this far from the end left


class EventColumns(NamedTuple):
    """With no ``time``, the event is leaving the study."""

    time: str = ""
    event: str = ""  # COL, or COL=VALUE with any further values after commas
    entry: str = ""

    @classmethod
    def checked(cls, survival: object, entry: object) -> "EventColumns":
        if entry and not survival:
            raise InputError("An entry time belongs to a time to an event. Give --survival too.")
        if survival and (not isinstance(survival, list | tuple) or len(survival) != 2):
            raise InputError("Survival needs two columns: the time, and then the event.")
        time, event = survival if isinstance(survival, list | tuple) and survival else ("", "")
        return cls(str(time), str(event), str(entry or ""))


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

    def take(self, subjects: Ints | np.ndarray) -> "Events":
        return replace(
            self,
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
        return replace(self, entries=self.entries * factor, times=self.times * factor)

    def titles(self, dataset: Dataset) -> tuple[str, str]:
        """What people are shown for the event, and for its time."""
        if not self.columns.time:
            return self.words, f"{_unit_of(dataset)} since first visit"
        labels, (name, _, levels) = dict(dataset.column_labels), self.words.rpartition(" = ")
        own = [labels.get(f"{name}={level}") for level in levels.split(" or ")]
        event = f"{dataset.called(name)} = {levels}"
        if all(own) or (name in labels and levels.casefold() in _YES):
            event = " or ".join(filter(None, own)) or labels[name]
        time = dataset.called(self.time_name)
        if self.clock and dataset.time_factor != 1 and dataset.time_unit not in time.lower():
            time = f"time ({dataset.time_unit})"
        return event, time

    @property
    def unit(self) -> float:
        """A typical time."""
        return float(self.times[self.known].mean()) or 1.0

    def so_far(self, dataset: Dataset) -> "Events":
        """All that these subjects' values say: each was free of the event at its last one."""
        first, last = _spans(dataset)
        times = {"same": last, "since first": last - first}.get(self.clock, 0 * last).clip(0)
        return replace(self, entries=0 * times, times=times, happened=0 * times, known=times > 0)


def read_events(dataset: Dataset, columns: EventColumns) -> Events:
    if not columns.time:
        return leaving(dataset)
    clock = _times(dataset, columns.time, "time to the event")
    column, chosen = _event_column(dataset, columns.event)
    history = column.last[:, None] if column.history is None else column.history
    levels, codes = column.categories(history)
    roles = np.append(_roles(column, levels, chosen), np.nan)[codes]

    # A subject's event is on the first row that has one. Otherwise its last known row counts.
    rows, happened = np.arange(len(codes)), (roles == 1).any(1)
    at = np.where(happened, (roles == 1).argmax(1), _last(np.isfinite(roles)))
    at = np.where(np.isfinite(roles).any(1), at, _last(codes >= 0))
    status, value, times = roles[rows, at], codes[rows, at], clock.last
    if clock.history is not None and clock.history.shape == history.shape:
        times = np.where(happened, clock.history[rows, at], times)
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

    def values(subjects: np.ndarray) -> str:
        return f"{column.name} = {' or '.join(levels[i] for i in np.unique(value[subjects]))}"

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
    if len(np.unique(value[censored])) > 1:
        notes.append(
            "Any other event among the censored is taken as censoring. So hazard ratios are "
            "specific to this event, and the curves overstate its risk where another can come "
            "first."
        )
    if column.history is not None:
        notes.append(f"{quoted(column.name)} changes within subjects, so any row's event counts.")
    last = _spans(dataset)[1][known] / dataset.time_factor
    same = (
        np.mean(last <= 1.001 * times[known]) >= 0.9
        and np.median(last) > np.median(times[known]) / 5
    )
    entries, times, status = (np.where(known, each, 0.0) for each in (entries, times, status))
    words, on = values(events), "same" if same else ""
    found = Events(columns, entries, times, status, known, clock.name, words, on, tuple(notes))
    return found.shown_with(dataset)


def _last(marked: np.ndarray) -> Ints:
    return marked.shape[1] - 1 - marked[:, ::-1].argmax(1)


def _times(dataset: Dataset, name: str, role: str, end: str = "last") -> Column:
    column = dataset.column(name, role)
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
    if not events or not events <= set(names):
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


def _unit_of(dataset: Dataset) -> str:
    return dataset.time_unit or ("days" if dataset.time_kind == "date" else dataset.time_name)


def leaving(dataset: Dataset) -> Events:
    """A subject left if it was followed for clearly less long than those who stayed longest.

    It is taken to have left half a usual gap after its last visit.
    """
    (first, last), gaps = _spans(dataset), np.diff(dataset.times)[np.diff(dataset.owners) == 0]
    gap = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 1.0
    followed = last - first
    full = float(np.quantile(followed, 0.95, method="higher"))
    left = followed < full - MISSED_VISIT * gap
    times, unit = np.where(left, followed + gap / 2, followed), _unit_of(dataset)
    plural = unit if dataset.time_unit or dataset.time_kind == "date" else f"units of {unit}"
    note = (
        f"{left.sum():,} of {len(left):,} subjects ({left.mean():.0%}) left early: their values "
        f"stop at least one visit short of the longest usual follow-up ({float(f'{full:.4g}'):,g} "
        f"{plural}). Those who died, or who joined too late to be followed so long, count among "
        "them."
    )
    arrays = 0 * times, times, 1.0 * left, times > 0
    name = f"{unit} since first visit"
    return Events(EventColumns(), *arrays, name, "leaving", "since first", (note,))
