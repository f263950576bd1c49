"""The sentences and tables about other analyses, halves, a second cohort and a cross-table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from projclust_dash.data.wording import counted, joined, percent
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import Quantity
from projclust_dash.findings.replication import (
    CAME_BACK,
    FEW_SUBJECTS,
    MANY_OUTSIDE,
    MOVED,
    SHORT,
    STABLE,
    Crossed,
    InSecondCohort,
    Replicated,
    Robust,
)
from projclust_dash.writing.phrases import Vocabulary, capital, mention, paragraph
from projclust_dash.writing.words import fixed

ROBUST_TITLE = "Would other analyses find these clusters?"
ROBUST_FIGURE = "The mean curves under every analysis"
ROBUST_CAPTION = (
    "The thick line is the reported mean curve. Each thin line is its match in another analysis, "
    "and is dotted where that analysis did not recover the same members."
)
COHORT_TITLE = "Does a second cohort have these clusters?"
COHORT_FIGURE = "The clusters' curves in each cohort"
CROSS_TITLE = "How do these clusters go with another analysis's?"
CROSS_FIGURE = "How subjects move between the clusters"
_ADVICE = {
    "robust": "It is robust.",
    "uncertain": "It is uncertain, so treat it with caution.",
    "fragile": "It is fragile, so do not build on it.",
}


def _in_halves(found: Robust, cluster: int) -> str:
    index = found.halves[cluster]
    if np.isnan(index):
        return "Halves of the subjects were too small to fit."
    if found.outline.k == 1:
        count = int(found.in_halves.sum())
        return f"It was chosen in {count} of {len(found.in_halves)} random halves of the subjects."
    how = "also" if index >= STABLE else "partly" if index >= CAME_BACK else "not reliably"
    if how == "also" and not found.came_back[cluster]:
        how = "nevertheless"
    return f"It was {how} found in random halves of the subjects (Jaccard index {fixed(index)})."


def _in_analyses(found: Robust, cluster: int) -> str:
    count, total = found.came_back[cluster], len(found.others)
    if not total:
        return "No other analysis could be made."
    among = f"{count} of {total} other analyses" if total > 1 else f"{count} of 1 other analysis"
    lost = [
        f"the one with {each.words}"
        for each in found.others
        if (each.k_chosen > 1 if found.outline.k == 1 else each.jaccard[cluster] < CAME_BACK)
    ]
    but = f", but not in {joined(lost, 'or')}" if count and 0 < len(lost) <= 2 else ""
    if found.outline.k == 1:
        return f"One population was also chosen in {among}{but}."
    return f"{capital(mention(found.outline, cluster + 1))} came back in {among}{but}."


def cluster_sentences(found: Robust) -> list[str]:
    """For each cluster, what was found and what to make of it."""
    return [
        paragraph(
            _in_analyses(found, cluster),
            _in_halves(found, cluster),
            _ADVICE[verdict] if found.outline.k > 1 else f"That answer is {verdict}.",
        )
        for cluster, verdict in enumerate(found.verdicts)
    ]


def verdict_words(found: Robust, verbs: tuple[str, str] = ("is", "are"), places: str = "") -> str:
    """Every cluster's verdict in one sentence. ``verbs`` are for one cluster and for several."""
    we = Vocabulary.of(found.outline)
    kinds = [
        f"{we.mentions(numbers)} {verbs[len(numbers) > 1]} {kind}"
        for kind in _ADVICE
        if (numbers := [i for i, own in enumerate(found.verdicts, 1) if own == kind])
    ]
    if found.outline.k == 1:
        kinds = [f"the answer of one population {verbs[0]} {found.verdicts[0]}"]
    return f"In the checks of robustness, {'; '.join(kinds)}{places and f' ({places})'}."


def _numbers_chosen(found: Robust) -> str:
    chosen, k = [each.k_chosen for each in found.others], found.outline.k
    if k == 1 or not chosen:
        return ""
    if set(chosen) == {k}:
        return (
            "Left to choose, every other analysis also chose "
            f"{Vocabulary.of(found.outline).spelt(k)}."
        )
    span = f"{min(chosen)} to {max(chosen)}" if min(chosen) < max(chosen) else str(chosen[0])
    same = chosen.count(k) or "none"
    return f"Left to choose, the other analyses chose K = {span}, and {same} of them chose {k}."


def caveat(found: Robust) -> str:
    if found.outline.k == 1:
        return (
            "This does not rule classes out: with few subjects or few values, every analysis can "
            "miss them."
        )
    return paragraph(
        _numbers_chosen(found),
        "Robust does not mean distinct: slices of one population can come back every time.",
    )


def robust_table(found: Robust) -> tuple[pd.DataFrame, str]:
    """A row for each other analysis and one for the halves, and the note under them."""
    names = list(found.outline.names) if found.outline.k > 1 else []
    rows = [
        [capital(each.words), str(each.k_chosen)]
        + [fixed(own) for own in (each.adjusted_rand, *each.jaccard) if names]
        for each in found.others
    ]
    if not names:
        return pd.DataFrame(rows, columns=["Analysis with", "K chosen"]), ""
    rows.append(["Random halves of the subjects", "", "", *map(fixed, found.halves)])
    noun = found.outline.noun
    note = (
        f"Under each {noun} is its Jaccard index: the number of subjects who are in both it and "
        f"its match, over the number in either. A {noun} was recovered if that is at least "
        f"{CAME_BACK:g}. The indices are for K = {found.outline.k}, whichever number K the "
        "analysis would choose."
    )
    return pd.DataFrame(rows, columns=["Analysis with", "K chosen", "Adjusted Rand", *names]), note


def _fate(outline: Outline, cluster: int, own: InSecondCohort) -> str:
    name = capital(mention(outline, cluster + 1)) if outline.k > 1 else "The one population"
    share = own.new_share if own.verdict == "replicated" else own.placed_share
    shares = f"{percent(share)} of the new subjects, against {percent(outline.shares[cluster])}"
    if own.verdict == "replicated":
        return f"{name} replicated, with {shares}." if outline.k > 1 else f"{name} replicated."
    if own.verdict == "absent":
        why = f"no new {outline.noun} has a curve like it" if own.gap else f"it would hold {shares}"
        return f"{name} is absent: {why}."
    reasons = []
    if own.jaccard < CAME_BACK:
        reasons.append(
            f"the fresh fit groups its members differently (Jaccard index {fixed(own.jaccard)})"
            if own.lines
            else f"it would hold {shares}, but the fresh fit does not set them apart"
        )
    elif own.gap >= MOVED:  # A match with other members has another curve anyway.
        reasons.append(f"its curve has moved by {fixed(own.gap)} standard deviations of the values")
    return f"{name} changed: {', and '.join(reasons)}."


def cohort_sentences(found: Replicated) -> list[str]:
    """What the fresh fit found, a sentence for each cluster, and one for each that is new."""
    outline = found.outline
    clusters = Vocabulary.of(outline).spelt(found.k)
    new = [
        f"There is a new {outline.noun}, with {percent(each.share)} of the new subjects."
        + (
            f" The first fit would put most of them in {mention(outline, each.nearest + 1)}."
            if outline.k > 1
            else ""
        )
        for each in found.new
    ]
    return [
        f"Fitted afresh, the {counted(found.subjects, 'subject')} of "
        f"{found.name or 'the second cohort'} give {clusters}.",
        *(_fate(outline, *each) for each in enumerate(found.clusters)),
        *(new or [f"There is no new {outline.noun}."]),
        *_cautions(found),
    ]


def _cautions(found: Replicated) -> Iterator[str]:
    """What else than a failure to replicate, or a true replication, could give these verdicts."""
    repeated, span, outside, medians = found.resemblance
    if repeated:
        yield (
            f"Caution: {repeated:,} of these subjects have the id and first value of one in the "
            "first cohort. A replication needs other subjects."
        )
    if medians:
        yield (
            f"Caution: the median value is {medians[1]:.3g}, and was {medians[0]:.3g} in the first "
            "cohort. Check that the unit is the same."
        )
    if outside > MANY_OUTSIDE:
        yield (
            f"Caution: {percent(outside)} of the values lay outside the fitted times, and were "
            "left out. Check that time has the same unit and origin."
        )
    if span < SHORT:
        yield (
            f"Caution: this cohort covers only {percent(span)} of the first's span of time, so "
            "clusters that part at other times cannot be found in it."
        )
    if found.subjects < FEW_SUBJECTS:
        yield "Caution: so few subjects say little about which clusters there are."
    if found.outline.k > 1 and any(each.verdict == "replicated" for each in found.clusters):
        yield "Replicated does not mean distinct: slices of one population can replicate too."


def _chance(own: Quantity) -> str:
    return "–" if np.isnan(own.value) else f"{own.value:.0%} ({own.lower:.0%} to {own.upper:.0%})"


def crossing_tables(found: Crossed) -> dict[str, pd.DataFrame]:
    """The counts, and the chances in each direction, by their titles."""
    (first, second), names = found.titles, [list(each.names) for each in found.outlines]

    def table(cells: list[str], turned: bool = False) -> pd.DataFrame:
        frame = pd.DataFrame(np.reshape(cells, (len(names[0]), -1)), *names)
        frame = frame.T if turned else frame
        return frame.reset_index(names=capital(found.titles[turned]), allow_duplicates=True)

    return {
        f"Subjects assigned to each cluster of {second}": table(
            [f"{each.subjects:,}" for each in found.pairs]
        ),
        f"The chance of each cluster of {second}, with its 95% interval": table(
            [_chance(each.second_given_first) for each in found.pairs]
        ),
        f"The chance of each cluster of {first}, with its 95% interval": table(
            [_chance(each.first_given_second) for each in found.pairs], turned=True
        ),
    }


def crossing_sentences(found: Crossed) -> list[str]:
    (first, second), (ours, theirs) = found.titles, found.outlines
    sentences = [
        f"The two analyses have {counted(found.subjects, 'subject')} in common. The adjusted Rand "
        f"index between their clusters is {fixed(found.adjusted_rand)}, where 0 is chance and 1 "
        "is the same clusters."
    ]
    for title, other, outline, lost in zip(
        found.titles, found.titles[::-1], found.outlines, found.lost, strict=True
    ):
        counts = [
            f"{count:,} of the {size:,} in {mention(outline, number)}"
            for number, (count, size) in enumerate(zip(lost, outline.sizes, strict=True), 1)
            if count
        ]
        if counts:
            sentences.append(
                f"Of the subjects of {title}, {joined(counts)} are missing from {other}. The "
                "chances hold only for those who are in both."
            )
    for cluster in range(ours.k):
        own = [each for each in found.pairs if each.first == cluster and each.share.value > 0]
        if best := max(own, key=lambda each: each.share.value, default=None):
            sentences.append(
                f"A member of {mention(ours, cluster + 1)} of {first} is most often in "
                f"{mention(theirs, best.second + 1)} of {second}, with a chance of "
                f"{_chance(best.second_given_first)}."
            )
    if found.estimated:
        return [
            *sentences,
            "The chances allow for uncertain membership, and the counts are of assigned subjects. "
            "The chances assume that, given both of a subject's classes, its values in one "
            "analysis say nothing more of those in the other.",
        ]
    why = "the same values formed both" if found.same_values else "neither has uncertain classes"
    return [*sentences, f"The chances are those of the assigned clusters, since {why}."]
