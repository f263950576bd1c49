"""Each cluster's size and the course of its mean curve, in words."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.data.wording import counted, joined, percent
from projclust_dash.findings.described import ClusterCurve
from projclust_dash.findings.outline import SURE, Outline
from projclust_dash.findings.quantities import Quantity
from projclust_dash.writing.paper import numbers
from projclust_dash.writing.paper.marks import cite
from projclust_dash.writing.paper.model import outcome_name
from projclust_dash.writing.phrases import Vocabulary, capital, paragraph
from projclust_dash.writing.titles import Titled, in_sentence, is_yes_or_no, when
from projclust_dash.writing.ways.neighbours import PICTURE_WORDS, peaks_words
from projclust_dash.writing.words import number, turns

MOST_DESCRIBED = 8  # clusters whose curves are put in words
MOST_MOVES = 3  # rises and falls of one curve; with more, it is said to fluctuate
THINNED = 0.3  # of a cluster's most members, under which its curve rests on too few to be quoted
_LEAST_TURN, _UNSTEADY = 0.25, 0.25  # of a curve's range: a turn, and a departure from a line
_NEAR, _LONG = 0.1, 0.2  # a plateau keeps within this much of the range, for this much of the time
_KEPT = 0.75  # of a typical member's swing, that a mean must keep to stand for the members
_FINEST = 500  # a mean is given to at most this part of the values' standard deviation


def curve_words(outline: Outline, curves: list[ClusterCurve]) -> str:
    we = Vocabulary.of(outline)
    if outline.k == 1:
        return f"{cohort_words(curves)[:-1]} ({cite('trajectories', 'curves')})."
    figures = ["trajectories", "curves"]
    if outline.linking and outline.linking.leading in PICTURE_WORDS:
        figures.insert(0, "alike")
    sentences = [f"{cite(*figures)} show the {we.clusters}."]
    for cluster, share in enumerate(outline.assigned_shares[:MOST_DESCRIBED]):
        own = [each for each in curves if each.cluster == cluster and len(each.times)]
        is_known = len(curves) == outline.k and cluster > 0 and not _is_smeared(curves[cluster - 1])
        weighted = " by weight" if outline.weighting else ""
        size = f"{counted(outline.sizes[cluster], 'subject')}, {percent(share)}{weighted}"
        courses = "; ".join(_course(each, is_known=is_known) for each in own)
        sentences.append(f"In {we.mention(cluster + 1)} ({size}), {courses}.")
    if rest := outline.sizes[MOST_DESCRIBED:]:
        have = (
            f"The remaining {we.spelt(len(rest))} had"
            if rest[1:]
            else f"{capital(we.mention(outline.k))} had"
        )
        sentences.append(f"{have} {counted(sum(rest), 'subject')}{' in all' * (len(rest) > 1)}.")
    return paragraph(*sentences, *_certainty(outline))


def cohort_words(curves: list[ClusterCurve]) -> str:
    """The course of all the subjects together, from the curves of one cluster."""
    return f"{capital('; '.join(_course(each) for each in curves if len(each.times)))}."


def _certainty(outline: Outline) -> list[str]:
    we, sentences = Vocabulary.of(outline), []
    estimated = list(map(percent, outline.shares))
    if (
        outline.latent
        and np.abs(np.subtract(outline.shares, outline.assigned_shares)).max() >= 0.01
    ):
        sentences.append(
            f"These counts and percentages are of the subjects assigned to each {we.cluster}. "
            "Allowing for uncertain membership, the estimated shares of the population were "
            f"{joined(estimated)}."
        )
    who = {0: "No subject", outline.subjects: "Every subject"}.get(
        outline.sure,
        f"Overall, {counted(outline.sure, 'subject')} ({percent(outline.sure / outline.subjects)})",
    )
    return [
        *sentences,
        f"{who} had a probability of at least {SURE:g} of belonging to the assigned {we.cluster}.",
    ]


def measured(dataset: Dataset) -> tuple[str, Titled]:
    """What a curve is of, as in "the geometric mean of serum bilirubin", and its unit."""
    titled = Titled.of(dataset.called(dataset.column_name))._replace(name=outcome_name(dataset))
    kind = "covariate-adjusted" if dataset.covariate_names else "fitted"
    if is_yes_or_no(dataset):
        answer = f"“{dataset.categories[1]}”" if dataset.categories else "1"
        return f"the {kind} proportion with {titled.name} recorded as {answer}", Titled("")
    if dataset.logged:
        return f"the {kind} geometric mean of {titled.name}", titled
    if dataset.shown_name != dataset.called(dataset.column_name):  # which then has another unit
        return f"the {kind} mean of {in_sentence(dataset.shown_name)}", Titled("")
    return f"the {kind} mean of {titled.name}", titled


def _is_smeared(curve: ClusterCurve) -> bool:
    """Whether members move at such different times that their mean loses much of their swing."""
    own = curve.typical
    return own is not None and bool(np.ptp(curve.mean) < _KEPT * (own.highest - own.lowest))


def _course(curve: ClusterCurve, *, is_known: bool = False) -> str:
    """How the curve moves. It "rose" or "fell" only between two times whose intervals lie apart."""
    dataset = curve.outcome.dataset
    measure, titled = measured(dataset)
    if (own := curve.typical) and _is_smeared(curve):
        span = f"{number(own.lowest)} and {titled.amount(number(own.highest))}"
        what = outcome_name(dataset).replace("the outcome", "outcome")
        return (
            f"a typical member's {what} moved between {span} over time, with "
            f"{peaks_words(own.peaks)}"
        )
    curve, subject = well_followed(curve), "it" if is_known else measure
    spread = float(dataset.in_file_units(dataset.shown_values).std())
    is_proportion = is_yes_or_no(dataset)

    def figures(position: int) -> list[str]:
        value = Quantity(curve.mean[position], curve.lower[position], curve.upper[position])
        if is_proportion:
            return numbers.percentages(value)
        return numbers.amounts(value, numbers.places_for(spread / _FINEST), positive=dataset.logged)

    def at(position: int, *, named: bool = False) -> str:
        estimate = numbers.in_brackets(figures(position), titled, named=named)
        return f"{estimate} {when(dataset, curve.times[position])}"

    low, high, last = int(curve.mean.argmin()), int(curve.mean.argmax()), len(curve.mean) - 1
    if not last:
        return f"{subject} was {at(0, named=True)}"
    if figures(low)[0] == figures(high)[0] and len(figures(low) + figures(high)) == 2:
        return f"{subject} was {titled.amount(figures(0)[0])} throughout"
    marks = _landmarks(curve)
    verbs = [_direction(curve, *pair) for pair in pairwise(marks)]
    if all(verbs) and len(verbs) <= MOST_MOVES:
        ends = [f"to {at(mark)}{_plateau(curve, mark)}" for mark in marks[1:]]
        later = [f"{verb} {end}" for verb, end in zip(verbs[1:], ends[1:], strict=True)]
        first = f"{subject} {verbs[0]} from {at(0, named=True)} {ends[0]}"
        return ", then ".join([first, *later]) + ("" if later else _halfway(curve))
    if _direction(curve, low, high) and 1 < len(verbs) <= MOST_MOVES:
        return f"{subject} was {joined([at(mark, named=not mark) for mark in marks])}"
    if _direction(curve, low, high):
        verb = "fluctuated" if len(verbs) > MOST_MOVES else "varied"
        return f"{subject} {verb} between a low of {at(low, named=True)} and a high of {at(high)}"
    return f"{subject} was {at(0, named=True)} and {at(last)}"


def well_followed(curve: ClusterCurve) -> ClusterCurve:
    """The part of a curve that rests on a fair share of the members, which the text quotes."""
    kept = curve.followed >= THINNED * curve.followed.max()
    arrays = ("times", "mean", "lower", "upper", "followed")
    return replace(curve, **{name: getattr(curve, name)[kept] for name in arrays})


def _direction(curve: ClusterCurve, first: int, last: int) -> str:
    if curve.lower[last] > curve.upper[first]:
        return "rose"
    return "fell" if curve.upper[last] < curve.lower[first] else ""


def _landmarks(curve: ClusterCurve) -> list[int]:
    """The positions of a curve's ends, and of any large turns between them."""
    line = curve.on_axis[0]
    return [0, *turns(line, _LEAST_TURN * float(np.ptp(line)))[:-1], len(line) - 1]


def _plateau(curve: ClusterCurve, turn: int) -> str:
    """How long a curve stayed near the level of a turn, if that was long."""
    is_near = np.abs(curve.mean[turn:] - curve.mean[turn]) <= _NEAR * np.ptp(curve.mean)
    last = turn + int(np.cumprod(is_near).sum()) - 1
    if curve.times[last] - curve.times[turn] < _LONG * np.ptp(curve.times):
        return ""
    return f", was still near that level {when(curve.outcome.dataset, curve.times[last])}"


def _halfway(curve: ClusterCurve) -> str:
    """When half of a rise or fall had happened, if the change is far from steady."""
    shares = (curve.mean - curve.mean[0]) / (curve.mean[-1] - curve.mean[0])
    steady = (curve.times - curve.times[0]) / np.ptp(curve.times)
    position = int(np.argmax(shares >= 0.5))
    if np.abs(shares - steady).max() < _UNSTEADY or position == len(shares) - 1:
        return ""
    if not _direction(curve, 0, position):  # the data do not show that it had changed by then
        return ""
    time = when(curve.outcome.dataset, curve.times[position])
    return f", with over half of the fitted change complete {time}"
