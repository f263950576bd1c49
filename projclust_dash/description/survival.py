"""Survival by cluster: Kaplan-Meier curves that allow for uncertain membership."""

from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.data.dataset import Column
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.description.uncertainty import Memberships
from projclust_dash.errors import InputError

BOOTSTRAPS = (100, 400)  # fewest and most
MOST_TIMES = 300
CAUTION = (
    "Where the measurements ran alongside the follow-up, these curves describe and do not predict: "
    "those who lived longer were measured for longer."
)
_EVENT_WORDS = {
    "yes",
    "y",
    "true",
    "dead",
    "died",
    "death",
    "deceased",
    "event",
    "relapse",
    "failed",
}


@dataclass(frozen=True, eq=False)
class Survival:
    """The arrays after ``times`` are (k, times), and NaN once no member is at risk."""

    time_name: str
    event_words: str  # such as "status = 2"
    times: Floats
    survival: Floats
    lower: Floats
    upper: Floats
    at_risk: Ints  # of the assigned members
    notes: tuple[str, ...]


def times_and_events(
    dataset: Dataset, time: str, event: str
) -> tuple[Column, Floats, str, list[str]]:
    """The time column; 1 for an event, 0 for censored, or NaN; the event in words; and notes.

    ``event`` is a column, or "COL=VALUE".
    """
    times = dataset.column(time, "time to the event")
    if times.levels is not None or (times.last < 0).any():
        raise InputError(
            f"The time to the event, {quoted(times.name)}, must be a number from 0. Choose "
            "another column."
        )
    name, _, value = event.rpartition("=")
    if not name or any(each.name == event for each in dataset.columns):
        name, value = event, ""
    column, notes = dataset.column(name, "event"), []
    levels, codes = column.categories(column.last)
    chosen = [level for level in levels if level.casefold() == value.strip().casefold()]
    if not value and len(levels) <= 10:
        if column.levels is not None:
            chosen = [level for level in levels if level.casefold() in _EVENT_WORDS]
        elif levels == ("1", "2"):
            chosen = ["2"]
        elif "0" in levels or levels == ("1",):
            chosen = [level for level in levels if level != "0"]
    if not chosen:
        raise InputError(
            f"Which value of {quoted(column.name)} is the event? It has {listed(levels, 10)}. "
            f"Name one, as in {column.name}={levels[-1]}."
        )
    words = f"{column.name} = {' or '.join(chosen)}"
    if not value and chosen != ["1"]:
        notes.append(
            f"The event is {words}. To choose one value, give it as {column.name}={chosen[-1]}."
        )
    events = np.isin(codes, [levels.index(level) for level in chosen])
    return times, np.where(codes < 0, np.nan, events), words, notes


def survival(
    memberships: Memberships, partition: Ints, dataset: Dataset, time: str, event: str
) -> Survival:
    column, events, words, notes = times_and_events(dataset, time, event)
    known = np.isfinite(column.last) & np.isfinite(events)
    if not known.any():
        raise InputError("No subject has both a time and an event. Choose other columns.")
    if not known.all():
        notes.append(
            f"The survival curves leave out {counted(int((~known).sum()), 'subject')} with no "
            "time or event."
        )
    distinct, slot = np.unique(np.append(column.last[known], 0), return_inverse=True)
    slot, events = slot[:-1], events[known]
    shown = np.unique(np.linspace(0, len(distinct) - 1, MOST_TIMES).round().astype(int))
    weights = [memberships.weights(each)[known] for each in memberships.replicates]

    def curves(weights: Floats) -> Floats:
        return kaplan_meier(slot, events, weights, len(distinct))[:, shown]

    if memberships.latent:
        estimate = curves(memberships.weights(memberships.central)[known])
    else:
        estimate = np.mean([curves(each) for each in weights], axis=0)
    rng = np.random.default_rng(0)
    repeats = int(np.clip(4_000_000 // len(slot), *BOOTSTRAPS))
    drawn = [
        curves(weights[i % len(weights)] * rng.exponential(size=(len(slot), 1)))
        for i in range(repeats)
    ]
    lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0)
    at_risk = (
        _at_risk(slot, np.eye(len(estimate))[partition[known]], len(distinct))[:, shown]
        .round()
        .astype(int)
    )
    blank = np.where(at_risk > 0, 1, np.nan)
    bounds = np.minimum(lower, estimate) * blank, np.maximum(upper, estimate) * blank
    return Survival(
        column.name, words, distinct[shown], estimate * blank, *bounds, at_risk, (*notes, CAUTION)
    )


def kaplan_meier(slot: Ints, events: Floats, weights: Floats, size: int) -> Floats:
    """Compute the weighted Kaplan-Meier curves, (k, size), where ``slot`` ranks the times.

    Negative weights could make a curve rise, so it is then held level.
    """
    at_risk = _at_risk(slot, weights, size)
    ended = np.array([np.bincount(slot, own * events, size) for own in weights.T])
    hazard = np.divide(ended, at_risk, out=np.zeros_like(ended), where=at_risk > 1e-6)
    curves = np.cumprod(1 - hazard.clip(-1, 1), axis=1).clip(0, 1)
    return np.minimum.accumulate(curves, axis=1)


def _at_risk(slot: Ints, weights: Floats, size: int) -> Floats:
    leaving = np.array([np.bincount(slot, own, size) for own in weights.T])
    return np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
