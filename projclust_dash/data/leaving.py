"""Who left the study early, as far as the times of the visits can tell.

A subject left only if it missed a visit that it was due. So it is set against every end that the
study can be seen to have: a last wave, a common date or length of follow-up, and its own time of
event or censoring. Reaching any one of them is staying.

After each visit, a subject who stays has some chance of not being seen again before the end,
because the next gap is too long or the remaining waves are skipped. That chance is estimated from
the gaps. A subject left where values stop at least twice as often as it explains, since leaving is
then the likelier reason.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.events import EventColumns, Events, unit_of_time
from projclust_dash.data.visits import Visits

END = 0.95  # the quantile of the subjects' last times at which follow-up is taken to end
# The share of subjects who must reach an end, for it to be the study's. At their own times, a
# fifth come within a gap of the longest follow-up even if its length is wholly a matter of chance.
LEAST_REACHING, LEAST_AT_OWN_TIMES = 0.15, 0.25
FEW_WAVES = 4  # so few are a plan, however thinly the last is attended
# A last wave of so many visits is cut short if its later half is under this share of the usual.
FEWEST_IN_WAVE, CUT_SHORT = 20, 0.7
STAGES = 12  # stretches of follow-up, each with its own usual gaps
FEW = 0.05  # a share of subjects that is too small to change what is said
BEYOND_CHANCE = 2.5  # standard errors
LEAVING, STOPPING = "leaving", "the end of follow-up"


class _Judgement(NamedTuple):
    """What one end of the study says. The arrays have an entry for each subject."""

    left: np.ndarray
    followed: Floats  # from the first visit to the last; in waves, between their usual times
    next_gap: Floats  # the usual time from the last visit to the next
    missed_last_wave: np.ndarray | None = None
    surplus: float = 0.0  # in waves, how many more are expected to have left than were picked out


def leaving(dataset: Dataset, ended: Events | None = None) -> Events:
    """Leaving as an event, half a usual gap after the last visit. ``ended`` can end the values.

    Where the file cannot tell who left, the event is the end of follow-up, whatever its cause.
    """
    visits = Visits.of(dataset)
    since_first, planned = visits.since(visits.first), _planned_starts(dataset, visits)
    late = visits.first > np.quantile(visits.first, FEW) + visits.usual_gap * (1 - 2 * FEW)
    clocks = [visits.since(planned), visits] if late.mean() > FEW else [visits]
    own_end = ended and _at_own_end(dataset, visits, ended)
    common_ends = [*map(_at_common_end, clocks), _at_last_number(dataset, visits)]
    judgements = [each for each in (*common_ends, own_end) if each]
    if not judgements:
        followed = since_first.last
        stopped = followed < np.quantile(followed, END, method="lower")
        times = followed + stopped * visits.usual_gap / 2
        return _as_events(dataset, stopped, times, STOPPING, _lengths_account(dataset, followed))
    left = np.all([each.left for each in judgements], axis=0)
    main = min(judgements, key=lambda each: (each is own_end, each.left.sum()))
    account = _count_account(left, main, has_own_ends=bool(own_end))
    return _as_events(dataset, left, main.followed + left * main.next_gap / 2, LEAVING, account)


def _as_events(
    dataset: Dataset, left: np.ndarray, times: Floats, words: str, account: str
) -> Events:
    if longest := times.max():  # sums of waves' times must tie although they round differently
        times = times.round(9 - int(np.log10(longest)))
    name = f"{unit_of_time(dataset) or 'time'} since first visit"
    arrays = 0 * times, times, 1.0 * left, times > 0
    return Events(
        EventColumns(), *arrays, name, words, "since first", (f"{account}.",), account=account
    )


def _planned_starts(dataset: Dataset, visits: Visits) -> Floats:
    """When each subject was first due: by a column such as the age at baseline, if there is one."""
    for column in dataset.columns:
        if column.levels is None and column.constant:
            start = column.first * dataset.time_factor
            same = np.isclose(start, visits.first)
            if same.mean() > 0.5 and (same | (start < visits.first)).all():
                return start
    return visits.first


def _at_last_number(dataset: Dataset, visits: Visits) -> _Judgement | None:
    """Judge by a column that numbers the waves, where it shows that some joined at a later one."""
    followed = visits.last - visits.first
    for column in dataset.columns if np.ptp(followed) else ():
        steps, missed = column.last - column.first, column.last < column.last.max()
        numbers_waves = (
            column.levels is None
            and np.array_equal(np.sign(steps), np.sign(followed))
            and np.ptp(steps) > 0
            and np.corrcoef(steps, followed)[0, 1] > 1 - FEW
        )
        if numbers_waves and np.ptp(column.first) > 0 and np.mean(~missed) >= LEAST_AT_OWN_TIMES:
            return _Judgement(missed, followed, np.full(len(missed), visits.usual_gap), missed)
    return None


def _at_common_end(visits: Visits) -> _Judgement | None:
    """Judge by the end that the subjects share on this clock, if they share one."""
    waves = visits.waves()
    if waves is None and _nobody_skips(visits):
        return _at_last_wave(visits, visits.numbers)
    if waves is not None and not _is_cut_short(visits, waves):
        return _at_last_wave(visits, waves)
    end = float(np.quantile(visits.last, END, method="lower"))
    found = _by_gaps(visits, np.full(len(visits.last), end))
    gap = np.median(found.next_gap[visits.last >= end])
    return found if _is_planned((end - visits.last) / gap, LEAST_AT_OWN_TIMES) else None


def _is_cut_short(visits: Visits, waves: Ints) -> bool:
    """Whether the data end in the middle of the last wave, so that many could not attend it.

    Its times then stop soon after their median, compared with those of an earlier, full wave.
    """
    counts, last = np.bincount(waves), visits.times[waves == waves.max()]
    full = np.flatnonzero(counts[:-1] >= counts[-1])
    if len(last) < FEWEST_IN_WAVE or not len(full):
        return False
    before = visits.times[waves == full[-1]]
    usual = np.quantile(before, END) - np.median(before)
    return bool(0 < last.max() - np.median(last) < CUT_SHORT * usual)


def _is_planned(shortfalls: Floats, least: float) -> bool:
    """Whether follow-up heaps at its end. ``shortfalls`` are the subjects' gaps from that end.

    Under staggered entry with one closing date, about as many stop in each gap as in the last.
    """
    reaching, before = np.histogram(shortfalls.clip(0), [0, 1, 2, np.inf])[0][:2]
    heaped = reaching > 1.5 * before and reaching - before > BEYOND_CHANCE * np.sqrt(
        reaching + before
    )
    return bool(reaching >= least * len(shortfalls) and (heaped or not before))


def _nobody_skips(visits: Visits) -> bool:
    """Whether many subjects have the same full number of visits, and one fewer means stopping.

    Had those with one fewer skipped a visit, they would end as late as the others do.
    """
    counts, full = visits.counts, visits.counts.max()
    if full < 2 or np.mean(counts == full) < LEAST_REACHING:
        return False
    if not (short := counts == full - 1).any():
        return True
    complete = visits.times[counts[visits.owners] == full].reshape(-1, full)
    (before, last), since = complete[:, -2:].mean(0), visits.last[short]
    error = since.std() / np.sqrt(len(since))
    skipping = (since.mean() - error - before) / (last - before)
    return bool(skipping * short.mean() < FEW / 2)


def _at_last_wave(visits: Visits, waves: Ints) -> _Judgement | None:
    first, last = waves[np.roll(visits.is_last, 1)], waves[visits.is_last]
    end = int(np.quantile(last, END, method="lower"))
    if end >= FEW_WAVES and not _is_planned(1.0 * (end - last), LEAST_REACHING):
        return None
    # The share of returns that came after more than so many waves. Only a return to a late wave
    # had room for a long absence.
    returns = ~visits.is_last[:-1] & (waves[1:] > end / 2 + 0.5)
    absences = np.sort(np.diff(waves)[returns])
    longer = len(absences) - np.searchsorted(absences, end - waves, "right")
    silence = np.where(waves < end, longer / max(len(absences), 1), 1.0)
    usual = np.bincount(waves, visits.times) / np.bincount(waves).clip(1)
    next_gap = np.diff(usual, append=usual[-1])[last]
    left = _unexplained(visits, silence)
    surplus = float(np.sum(~left) - silence.sum())
    surplus *= abs(surplus) > 2 * np.sqrt(silence @ (1 - silence))
    return _Judgement(left, usual[last] - usual[first], next_gap, last < end, surplus)


def _at_own_end(dataset: Dataset, visits: Visits, ended: Events) -> _Judgement | None:
    """Judge by each subject's time of event or censoring, if that is on a clock of the visits."""
    if not ended.clock:
        visits = visits.since(visits.first)
    ends = ended.times * (1 if ended.clock else dataset.time_factor)
    if not ended.clock and not Events.share_a_clock(visits.last[ended.known], ends[ended.known]):
        return None
    if ended.tied:  # a rounded time says only that the event came after the one before
        rounded = np.append(0, np.unique(ends[ended.happened > 0]))
        ends = np.where(ended.happened, rounded[(np.searchsorted(rounded, ends) - 1).clip(0)], ends)
    # A visit that falls due at the very time of the event is not missed. At a closing date it is.
    ends = ends * (1 + np.where(ended.happened, -1e-9, 1e-9))
    found = _by_gaps(visits, np.where(ended.known, ends, visits.last))
    return found if np.mean(~found.left) >= LEAST_REACHING else None


def _by_gaps(visits: Visits, ends: Floats) -> _Judgement:
    """Set the time from each visit to its subject's end against the gaps at that stage."""
    starts, lengths = visits.gaps
    if not len(starts):
        return _Judgement(np.zeros(len(ends), bool), 0 * ends, 0 * ends)
    # Near the end only short gaps can be seen, so the last stage with room stands for later ones.
    longest = np.quantile(lengths[starts + lengths >= np.median(starts + lengths)], END)
    roomy = starts <= max(np.quantile(visits.last, END) - longest, np.median(starts))
    count = int(np.clip(roomy.sum() // 30, 1, STAGES))
    edges = np.unique(np.quantile(starts[roomy], np.arange(count) / count, method="lower"))[1:]
    if (waves := visits.waves()) is not None and waves.max() <= 2 * STAGES:
        seen = np.unique(waves[~visits.is_last])
        edges = np.array([visits.times[waves == each].min() for each in seen[1:]])
        roomy[:] = True
    stages, remaining = np.searchsorted(edges, visits.times, "right"), ends[visits.owners]
    remaining = remaining - visits.times
    silence, usual = np.ones(len(stages)), np.empty(len(edges) + 1)
    for stage in range(len(usual)):
        own = np.sort(lengths[roomy & (stages[~visits.is_last] == stage)])
        shorter = np.searchsorted(own, remaining[stages == stage])
        silence[stages == stage], usual[stage] = 1 - shorter / len(own), np.median(own)
    if waves is None:  # only an early visit has room for the longest gaps that chance gives
        early = np.sort(lengths[starts <= np.median(starts)])
        silence = np.maximum(silence, 1 - np.searchsorted(early, remaining) / (len(early) + 1))
    followed, next_gap = visits.last - visits.first, usual[stages[visits.is_last]]
    return _Judgement(_unexplained(visits, silence), followed, next_gap)


def _unexplained(visits: Visits, silence: Floats) -> np.ndarray:
    """Who left. ``silence`` is the chance that each visit would be the last of one who stays."""
    which = np.rint(1000 * silence).astype(np.int64)
    excess = np.cumsum(np.bincount(which, visits.is_last - 2 * silence))
    return which[visits.is_last] <= (excess.argmax() if excess.max() > 0 else -1)


def _count_account(left: np.ndarray, main: _Judgement, *, has_own_ends: bool) -> str:
    n, missed = len(left), main.missed_last_wave
    why = "they missed the last of their planned visits"
    if missed is None:
        why = "their values stop sooner than the usual gaps between visits explain"
    count = f"{left.sum():,} of {n:,} subjects ({left.mean():.0%}) left early: {why}"
    sentences = [count if left.any() else "No subject can be seen to have left early"]
    if missed is not None and (skipped := int(np.sum(missed & ~main.left))):
        who = f"{skipped:,} others" if left.any() else f"{skipped:,}"
        sentences.append(
            f"Skipped visits can explain why {who} missed their last one, so they count as staying"
        )
    if missed is None:
        sentences.append("Any who left shortly before the end cannot be told from those who stayed")
    if main.surplus > FEW / 2 * n and left.mean() > FEW:
        sentences.append(
            f"About {main.surplus:,.0f} of the rest probably left too late to be picked out"
        )
    elif main.surplus < -FEW / 2 * n:
        sentences.append(
            f"Visits are skipped so often that about {-main.surplus:,.0f} of those may have stayed"
        )
    if has_own_ends:
        sentences.append("Values that end at the event, or at censoring, do not count as leaving")
    elif left.any():
        sentences.append("That includes any who died, or whose follow-up was meant to be shorter")
    return ". ".join(sentences)


def _lengths_account(dataset: Dataset, followed: Floats) -> str:
    unit = unit_of_time(dataset) or f"units of {dataset.time_title}"
    low, middle, high = (
        f"{float(f'{each:.4g}'):,g}" for each in np.quantile(followed, [0, 0.5, 1])
    )
    return (
        f"The subjects were followed for a median of {middle} {unit} (range {low} to {high}). "
        "Their visits have no common end, so the file cannot tell who left early from who joined "
        "late or died"
    )
