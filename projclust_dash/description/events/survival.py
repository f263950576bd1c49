"""Time to an event by cluster: curves, medians and hazard ratios, under uncertain membership."""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import Result
from projclust_dash.clustering.classes import ClassRefits
from projclust_dash.data.events import Events
from projclust_dash.data.leaving import STOPPING
from projclust_dash.description.audit import audited
from projclust_dash.description.events.hazards import PiecewiseHazards, RiskSets
from projclust_dash.description.uncertainty import (
    Memberships,
    between,
    chi_squared_test,
    is_unbounded,
    ratio_row,
    score_interval,
    wald_test,
)
from projclust_dash.findings.associations import Survival, Test
from projclust_dash.findings.quantities import Note, Quantity

FEWEST_BOOTSTRAPS, MOST_BOOTSTRAPS = 40, 200
_BOOTSTRAP_BUDGET = 400_000  # subjects times repeats, which sets their number between those two
_COX_REFITS = 20  # of the mixture, over which a hazard ratio's scatter is found
MOST_TIMES = 300  # at which a curve is given
FEW_AT_RISK = 5  # after late entry, the curves start past any event among fewer than this
FEWEST_EVENTS = 1.0  # expected in a cluster, for it to have a hazard ratio
SORTED = 0.7  # the share of the variance of the events' times from which classes merely sort them
_EVENTS_A_CLASS = 5  # on average, for that share to be worth finding
# A joint model's hazard does not suit if its curve is this far from the Kaplan-Meier curve, at a
# time when this many are at risk.
PARTED, ENOUGH_AT_RISK = 0.1, 10


def survival(result: Result, memberships: Memberships, events: Events, reference: int) -> Survival:
    """Each cluster's Kaplan-Meier curve, and its hazard ratio against ``reference``, from 0.

    A curve's interval is Wilson's, for the number of subjects that would give its variance over a
    bootstrap with random weights.
    """
    joint = result.events is not None and result.events.columns == events.columns
    k, partition = result.k, result.clustering.partition
    notes = [] if events.columns.time else list(_leaving_notes(events))
    ratios, test = _hazard_ratios(result, memberships, events, reference, joint, notes)
    start = _start(events.take(events.known), partition[events.known], k)
    if events.columns.entry:
        notes.append(Note.of("late_start", start=start, clock=events.time_name))
    kept = events.known & (events.times >= start)
    events, partition = events.take(kept), partition[kept]
    sets, pieces = RiskSets(events, start), PiecewiseHazards(events, k)
    sampling = memberships.counts[kept]
    weights = memberships.central[kept]
    if updating := bool(memberships.replicates) and not joint:
        weights = pieces.weights(weights, sampling, weights)
    estimate = sets.kaplan_meier(weights * sampling[:, None])
    rng, drawn = np.random.default_rng(0), []
    shown = np.unique(np.linspace(0, len(sets.times) - 1, MOST_TIMES).round().astype(int))
    replicates = memberships.replicates or [memberships.central]
    repeats = np.clip(_BOOTSTRAP_BUDGET // len(sampling), FEWEST_BOOTSTRAPS, MOST_BOOTSTRAPS)
    for number in range(repeats):
        counts = rng.exponential(size=len(sampling)) * sampling
        own = replicates[number % len(replicates)][kept]
        own = pieces.weights(own, counts, weights) if updating else own
        drawn.append(sets.kaplan_meier(own * counts[:, None])[:, shown])
    curves, times = estimate[:, shown], sets.times[shown]
    # The bootstrap has no scatter before the first event, so the number of subjects that it implies
    # is capped by how many are followed.
    followed = (sets.at_risk(weights)[:, shown] / curves.clip(1e-9)).clip(1)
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
    fitted = _fitted(result, times) * blank if joint else None
    if fitted is not None:
        outside = (fitted < lower) | (fitted > upper)
        parted = outside & (np.abs(fitted - curves) > PARTED) & (at_risk >= ENOUGH_AT_RISK)
        if clusters := list(map(result.mention, np.flatnonzero(parted.any(1)).tolist())):
            hazard = ClassRefits(result).fitted.hazard_name
            notes.append(Note.of("hazard_unsuited", clusters=clusters, gap=PARTED, hazard=hazard))
    if memberships.replicates:
        notes.append(Note.of("weighted_curves"))
    if events.columns.time and not joint:
        notes.append(Note.of("not_prediction"))
    arrays = times, curves * blank, lower * blank, upper * blank, at_risk, fitted
    _, clock = events.titles(result.posterior.dataset)
    estimates = [Quantity.of(median, clock) for median in medians]
    return Survival(events, partition, *arrays, estimates, ratios, test, notes)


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


def _fitted(result: Result, times: Floats) -> Floats:
    """Each cluster's survival under the joint model, from the first of the times."""
    classes, events = ClassRefits(result), result.events
    assert events
    # A discrete hazard can have a step at time 0 itself, which the curve must show.
    before = np.nextafter(times[:1], -np.inf) if events.steps is not None else times[:1]
    hazards = classes.fitted.cumulative_hazards(np.append(before, times))
    logs = np.log(classes.fitted.shares + 1e-300)[:, None] - hazards
    curves = np.array([logsumexp(logs[classes.cluster_of == each], 0) for each in range(result.k)])
    return np.exp(curves[:, 1:] - curves[:, :1])


def _hazard_ratios(
    result: Result,
    memberships: Memberships,
    events: Events,
    reference: int,
    joint: bool,
    notes: list[Note],
) -> tuple[dict[int, Quantity], Test | None]:
    k, known = result.k, events.known
    if k == 1 or not events.happened.any():
        return {}, None
    order = [reference, *(each for each in range(k) if each != reference)]
    kind = "survival" if events.columns.time else "leaving"
    central = memberships.central[known][:, order]
    weights = None if memberships.weights is None else memberships.weights[known]
    sets = RiskSets.for_cox(events.take(known), weights)
    if joint and (classes := ClassRefits(result)).fitted.k == k:
        first, *others = np.argsort(classes.cluster_of)[order]
        logs, *again = (
            each.log_rates[others] - each.log_rates[first]
            for each in (classes.fitted, *classes.refits)
        )
        covariance: Floats = np.zeros((k - 1, k - 1)) + between(again)
        test = wald_test(kind, events.words, logs, covariance)
    else:
        logs, covariance, statistic = sets.cox(central, joint)
        again = [
            sets.profile(each[known][:, order], joint, np.append(0, logs), free=True).logs[1:]
            for each in memberships.replicates[:_COX_REFITS]
        ]
        covariance = covariance + between(again)
        test = chi_squared_test(kind, events.words, statistic, k - 1)
    ratios, variances = {}, np.diag(covariance)
    # Without events of each while the other is at risk, a ratio is only an extrapolation.
    met = sets.ended(central) @ sets.at_risk(central).clip(max=1).T
    counts = np.minimum(met[0], met[:, 0])
    for cluster, log, variance, count in zip(order[1:], logs, variances, counts[1:], strict=True):
        if count < FEWEST_EVENTS or is_unbounded(log, variance):
            ratios[cluster + 1] = Quantity(np.nan, np.nan, np.nan)
            own, other = result.mention(cluster), result.mention(reference)
            notes.append(Note.of("few_events", cluster=own, reference=other))
        else:
            row = audited("a hazard ratio", ratio_row(log, variance), notes, null=1)
            ratios[cluster + 1] = Quantity.of(row)
    if joint:
        notes.append(Note.of("event_formed_classes"))
        notes += _sorting_note(events.take(known), central)
    return ratios, test


def _sorting_note(events: Events, membership: Floats) -> list[Note]:
    """A note if a joint model's classes are little more than ranges of the event's time."""
    times, own = events.times[events.happened > 0], membership[events.happened > 0]
    if len(times) < _EVENTS_A_CLASS * own.shape[1] or not np.ptp(times):
        return []
    means = times @ own / own.sum(0).clip(1e-12)
    if (share := np.mean((means - times.mean()) ** 2 @ own.T) / times.var()) < SORTED:
        return []
    return [Note.of("sorted_by_time", share=share)]
