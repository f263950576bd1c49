"""Time to an event by cluster: curves, medians and hazard ratios, under uncertain membership."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import softmax

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import Result
from projclust_dash.clustering.classes import ClassRefits
from projclust_dash.data.columns import Column
from projclust_dash.data.events import Events
from projclust_dash.data.leaving import STOPPING
from projclust_dash.description.audit import audited
from projclust_dash.description.events.ratios import HazardRatios, modelled_cause
from projclust_dash.description.events.risk_sets import PiecewiseHazards, RiskSets
from projclust_dash.description.uncertainty import (
    Memberships,
    score_interval,
)
from projclust_dash.findings.associations import Survival
from projclust_dash.findings.quantities import Note, Quantity

FEWEST_BOOTSTRAPS, MOST_BOOTSTRAPS = 40, 200
_BOOTSTRAP_BUDGET = 400_000  # subjects times repeats, which sets their number between those two
_MOST_AVERAGED = 500  # subjects, over whom an adjusted joint model's curves are averaged
MOST_TIMES = 300  # at which a curve is given
FEW_AT_RISK = 5  # after late entry, the curves start past any event among fewer than this
# A joint model's hazard does not suit if its curve is this far from the Kaplan-Meier curve, at a
# time when this many are at risk.
PARTED, ENOUGH_AT_RISK = 0.1, 10


def survival(
    result: Result,
    memberships: Memberships,
    events: Events,
    reference: int,
    adjust: Sequence[Column] = (),
) -> Survival:
    """Each cluster's share without the event, and its hazard ratio against ``reference``, from 0.

    A curve's interval is Wilson's, for the number of subjects that would give its variance over a
    bootstrap with random weights.
    """
    cause = modelled_cause(result, events)
    joint = cause is not None
    k, partition = result.k, result.clustering.partition
    title, clock = events.titles(result.posterior.dataset)
    notes = [] if events.columns.time else list(_leaving_notes(events))
    ratios = HazardRatios(result, memberships, events, reference, notes)
    both = ratios.unadjusted(), ratios.adjusted(adjust) if adjust else None
    start = _start(events.take(events.known), partition[events.known], k)
    if events.columns.entry:
        notes.append(Note.of("late_start", start=start, clock=clock))
    kept = events.known & (events.times >= start)
    events, partition = events.take(kept), partition[kept]
    sets, pieces = RiskSets(events, start), PiecewiseHazards(events, k)
    sampling = memberships.counts[kept]
    weights = memberships.central[kept]
    if updating := bool(memberships.replicates) and not joint:
        weights = pieces.weights(weights, sampling, weights)
    estimate = sets.free_of_event(weights * sampling[:, None])
    rng, drawn = np.random.default_rng(0), []
    shown = np.unique(np.linspace(0, len(sets.times) - 1, MOST_TIMES).round().astype(int))
    if events.competing and len(rises := np.unique(sets.last[events.happened > 0])) <= MOST_TIMES:
        shown = np.union1d(shown, rises)
    replicates = memberships.replicates or [memberships.central]
    repeats = np.clip(_BOOTSTRAP_BUDGET // len(sampling), FEWEST_BOOTSTRAPS, MOST_BOOTSTRAPS)
    units = np.arange(len(sampling)) if memberships.parents is None else memberships.parents[kept]
    for number in range(repeats):
        counts = rng.exponential(size=units.max() + 1)[units] * sampling
        own = replicates[number % len(replicates)][kept]
        own = pieces.weights(own, counts, weights) if updating else own
        drawn.append(sets.free_of_event(own * counts[:, None])[:, shown])
    curves, times = estimate[:, shown], sets.times[shown]
    # The bootstrap has no scatter before the first event, so the number of subjects that it implies
    # is capped by how many are followed.
    free = sets.free_of_all(weights * sampling[:, None])
    followed = (sets.at_risk(weights) / free.clip(1e-9))[:, shown].clip(1)
    design = (
        (sampling**2 @ weights + 1e-9) * (weights.sum(0) + 1e-9) / (sampling @ weights + 1e-9) ** 2
    )
    followed = (followed / design[:, None]).clip(1)
    entered = np.maximum.accumulate(followed, axis=1)
    spread, variance = curves * (1 - curves), np.var(drawn, axis=0, ddof=1)
    size = np.where(spread > 1e-9, np.minimum(spread / variance.clip(1e-300), entered), followed)
    size = np.where(curves > 0, size, 1 / np.maximum(1 - np.mean(drawn, 0), 0.2)).clip(1)
    lower, upper = score_interval(curves, size)
    lines = audited("a survival curve", np.stack([curves, lower, upper], axis=-1), notes)
    lower, upper = lines[..., 1], lines[..., 2]
    lower[:, times == start] = curves[:, times == start]
    at_risk = sets.at_risk(np.eye(k)[partition]).round().astype(int)
    seen = np.where(at_risk > 0, 1, np.nan)
    blank, at_risk = seen[:, shown], at_risk[:, shown]
    medians = np.column_stack(
        [
            _median(sets.times, estimate * seen),
            *(_median(times, end * blank) for end in (lower, upper)),
        ]
    )
    fitted = None
    if cause is not None and result.events and len(result.events.causes) == len(events.causes):
        fitted = (
            _fitted(result, cause, memberships.central * memberships.counts[:, None], times) * blank
        )
        outside = (fitted < lower) | (fitted > upper)
        parted = outside & (np.abs(fitted - curves) > PARTED) & (at_risk >= ENOUGH_AT_RISK)
        if clusters := list(map(result.mention, np.flatnonzero(parted.any(1)).tolist())):
            hazard = ClassRefits(result).fitted.hazards()[cause].name
            notes.append(
                Note.of(
                    "hazard_unsuited",
                    clusters=clusters,
                    gap=PARTED,
                    hazard=hazard,
                    event=title,
                )
            )
    if memberships.replicates:
        notes.append(Note.of("weighted_curves"))
    if events.columns.time and not joint:
        notes.append(Note.of("not_prediction"))
    arrays = times, curves * blank, lower * blank, upper * blank, at_risk, fitted
    estimates = [Quantity.of(median, clock) for median in medians]
    return Survival(events, partition, *arrays, estimates, *both, notes, joint)


def _leaving_notes(events: Events) -> Iterator[Note]:
    """Why the counts in a table of leaving are not those of the whole cohort."""
    if absent := int(np.sum(~events.known)):
        yield Note.of("one_visit", count=absent)
    if events.words == STOPPING:
        yield Note.of("followed_longest", count=int(np.sum(events.known & (events.happened == 0))))


def _start(events: Events, partition: Ints, k: int) -> float:
    """When the curves start. Under late entry, that is after any event among the first few.

    One such event would halve a curve for all later times.
    """
    start = float(events.entries.min())
    if not events.columns.entry:
        return start
    sets, members = RiskSets(events, start), np.eye(k)[partition]
    at_risk = sets.at_risk(members)
    rising = np.maximum.accumulate(at_risk, axis=1) < FEW_AT_RISK
    early = rising & (sets.ended(members) > 0) & (at_risk.max(1, keepdims=True) >= 2 * FEW_AT_RISK)
    slots = np.flatnonzero(early.any(0))
    return float(np.nextafter(sets.times[slots[-1]], np.inf)) if len(slots) else start


def _median(times: Floats, curves: Floats) -> Floats:
    reached = curves <= 0.5 + 1e-12
    return np.where(reached.any(1), times[reached.argmax(1)], np.nan)


def _fitted(result: Result, cause: int, membership: Floats, times: Floats) -> Floats:
    """Each cluster's share who have not had the event under the joint model, from the first time.

    Where the hazard is adjusted, that is an average over the subjects, by their ``membership``.
    """
    classes, events, dataset = ClassRefits(result), result.events, result.posterior.dataset
    assert events
    some = np.unique(np.linspace(0, dataset.n_subjects - 1, _MOST_AVERAGED).astype(int))
    hazards = classes.fitted.hazards(dataset.take(some) if classes.adjusting else None)
    # A discrete hazard can have a step at time 0 itself, which the curve must show.
    before = (
        np.nextafter(times[:1], -np.inf) if events.causes[cause].steps is not None else times[:1]
    )
    grid = np.append(before, times)[None]
    chances = classes.fitted.incidence(
        [hazards[cause], *hazards[:cause], *hazards[cause + 1 :]], grid
    )
    members = membership[some].T[classes.cluster_of, :, None] + 1e-12
    curves = 1 - (chances * members).sum(1) / members.sum(1)
    logs = np.log(classes.fitted.shares + 1e-300)
    logs -= sum(classes.fitted.cumulative_hazards(hazard, before)[:, 0] for hazard in hazards)
    own = (classes.cluster_of == cluster for cluster in range(result.k))
    return np.array([softmax(logs[each]) @ curves[each, 1:] for each in own])
