"""Each cluster's size and the course of its mean curve, in words."""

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
from projclust_dash.writing.titles import Titled, in_sentence, when
from projclust_dash.writing.ways.neighbours import PICTURE_WORDS, peaks_words
from projclust_dash.writing.words import moves, number

MOST_DESCRIBED = 8  # clusters whose curves are put in words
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
        is_known = cluster > 0 and len(curves) == outline.k  # what is measured needs no repeating
        weighted = " by weight" if outline.weighting else ""
        size = f"{counted(outline.sizes[cluster], 'subject')}, {percent(share)}{weighted}"
        courses = "; ".join(_course(each, is_known=is_known) for each in own)
        sentences.append(f"In {we.mention(cluster + 1)} ({size}), {courses}.")
    if rest := outline.sizes[MOST_DESCRIBED:]:
        have = (
            f"The remaining {we.spelt(len(rest))} had" if rest[1:] else f"The last {we.cluster} had"
        )
        sentences.append(f"{have} {counted(sum(rest), 'subject')}{' in all' * (len(rest) > 1)}.")
    return paragraph(*sentences, *_certainty(outline))


def cohort_words(curves: list[ClusterCurve]) -> str:
    """The course of all the subjects together, from the curves of one cluster."""
    return f"{capital('; '.join(_course(each) for each in curves if len(each.times)))}."


def _certainty(outline: Outline) -> list[str]:
    we, sentences = Vocabulary.of(outline), []
    estimated = list(map(percent, outline.shares))
    if outline.latent and estimated != list(map(percent, outline.assigned_shares)):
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


def _is_yes_or_no(dataset: Dataset) -> bool:
    return bool(np.isin(dataset.shown_values, (0, 1)).all())


def measured(dataset: Dataset) -> tuple[str, Titled]:
    """What a curve is of, as in "the geometric mean of serum bilirubin", and its unit."""
    titled = Titled.of(dataset.called(dataset.column_name))._replace(name=outcome_name(dataset))
    if _is_yes_or_no(dataset):
        answer = f"“{dataset.categories[1]}”" if dataset.categories else "1"
        return f"the proportion with {titled.name} recorded as {answer}", Titled("")
    if dataset.logged:
        return f"the geometric mean of {titled.name}", titled
    if dataset.shown_name != dataset.called(dataset.column_name):  # which then has another unit
        return f"the mean of {in_sentence(dataset.shown_name)}", Titled("")
    return f"the mean of {titled.name}", titled


def _course(curve: ClusterCurve, *, is_known: bool = False) -> str:
    """Where the curve starts and ends. It "rose" or "fell" only if two intervals lie apart."""
    dataset = curve.outcome.dataset
    measure, titled = measured(dataset)
    if own := curve.typical:
        span = f"{number(own.lowest)} to {titled.amount(number(own.highest))}"
        what = "values" if is_known else f"values of {outcome_name(dataset)}"
        return f"a typical member's {what} ranged from {span}, with {peaks_words(own.peaks)}"
    subject, marks = "it" if is_known else measure, _landmarks(curve)
    most = numbers.places_for(float(dataset.in_file_units(dataset.shown_values).std()) / _FINEST)

    def at(position: int) -> str:
        value = Quantity(curve.mean[position], curve.lower[position], curve.upper[position])
        figures = numbers.amounts(value, most, positive=dataset.logged)
        figures = numbers.percentages(value) if _is_yes_or_no(dataset) else figures
        estimate = numbers.in_brackets(figures, titled, named=position == marks[0])
        return f"{estimate} {when(dataset, curve.times[position])}"

    if len(curve.times) == 1:
        return f"{subject} was {at(0)}"
    low, high = int(curve.mean.argmin()), int(curve.mean.argmax())
    verbs = [_direction(curve, *pair) for pair in pairwise(marks)]
    fluctuates = len(moves(curve.mean, float(np.ptp(curve.mean)) / 3)) >= max(3, len(marks))
    if _direction(curve, low, high) and (fluctuates or not all(verbs)):
        marks, verb = [low, high], "fluctuated" if fluctuates else "varied"
        return f"{subject} {verb} between a low of {at(low)} and a high of {at(high)}"
    if not all(verbs):
        return f"{subject} was {at(marks[0])} and {at(marks[-1])}"
    later = [
        f"{verb} to {at(position)}" for verb, position in zip(verbs[1:], marks[2:], strict=True)
    ]
    return ", then ".join([f"{subject} {verbs[0]} from {at(marks[0])} to {at(marks[1])}", *later])


def _direction(curve: ClusterCurve, first: int, last: int) -> str:
    if curve.lower[last] > curve.upper[first]:
        return "rose"
    return "fell" if curve.upper[last] < curve.lower[first] else ""


def _landmarks(curve: ClusterCurve) -> list[int]:
    """The positions of a curve's ends, and of any peak or low that clearly passes both."""
    top, low, ends = int(curve.mean.argmax()), int(curve.mean.argmin()), [0, len(curve.mean) - 1]
    margin = np.ptp(curve.mean) / 10  # a smaller turn is not worth a clause, however sure it is
    turns = {
        top: curve.lower[top] > curve.upper[ends].max()
        and curve.mean[top] > curve.mean[ends].max() + margin,
        low: curve.upper[low] < curve.lower[ends].min()
        and curve.mean[low] < curve.mean[ends].min() - margin,
    }
    return sorted({*ends, *(position for position, is_clear in turns.items() if is_clear)})
