"""The checks of robustness in a paper."""

from collections.abc import Iterator

import numpy as np

from projclust_dash.data.wording import spelt
from projclust_dash.findings.replication import CAME_BACK, STABLE, Robust
from projclust_dash.writing.paper.courses import MOST_DESCRIBED
from projclust_dash.writing.paper.marks import cite
from projclust_dash.writing.phrases import Vocabulary, capital, classes, paragraph
from projclust_dash.writing.replication import verdict_words
from projclust_dash.writing.words import fixed


def robust_methods(found: Robust) -> str:
    repeats = []
    if found.others:
        repeats.append(
            f"with one change at a time ({'; '.join(each.words for each in found.others)})"
        )
    if len(found.in_halves):
        repeats.append(f"in {len(found.in_halves)} random halves of the subjects")
    return (
        f"To check its robustness, we repeated the analysis {', and '.join(repeats)}."
        if repeats
        else ""
    )


def robust_details(found: Robust) -> str:
    we = Vocabulary.of(found.outline)
    if found.outline.k == 1:
        return (
            "In each check of robustness, we recorded whether a single population was chosen again."
        )
    return (
        f"In each check of robustness, we fitted the reported number of {we.clusters} and matched "
        "them to ours by the Jaccard index (Hennig 2007). That index is the number of subjects in "
        f"both of two {we.clusters}, over the number in either. A {we.cluster} was recovered if "
        f"its index was at least {CAME_BACK:g}. In a half of the subjects, a {we.cluster} scored "
        "the lesser of that index and its agreement with the other half's fit. We called it "
        f"robust if its mean score was at least {STABLE:g} and it was recovered in at least two "
        "thirds of the other analyses. We called it fragile if its mean score was under "
        f"{CAME_BACK:g}, or if it was recovered in under a third. Otherwise it was uncertain."
    )


def robust_results(found: Robust) -> str:
    places, total, we = (
        cite("robustness_table", "robustness"),
        len(found.others),
        Vocabulary.of(found.outline),
    )
    if found.outline.k == 1:
        others = [
            f"The analysis with {each.words} chose {classes(each.k_chosen)}."
            for each in found.others
            if each.k_chosen > 1
        ]
        return paragraph(
            f"A single population was chosen again in {found.came_back[0]} of {total} alternative "
            f"analyses, and in {int(found.in_halves.sum())} of {len(found.in_halves)} random "
            f"halves of the subjects ({places}).",
            *others,
        )
    same = sum(each.k_chosen == found.outline.k for each in found.others)
    return paragraph(
        verdict_words(found, ("was", "were"), places),
        *_each(found),
        f"Left to choose the number of {we.clusters}, {same or 'none'} of the {total} alternative "
        f"analyses chose {spelt(found.outline.k)}."
        if total
        else "",
    )


def _each(found: Robust) -> Iterator[str]:
    we = Vocabulary.of(found.outline)
    for cluster, index in enumerate(found.halves[:MOST_DESCRIBED]):
        parts = []
        if found.others:
            parts.append(
                f"was recovered in {found.came_back[cluster]} of {len(found.others)} alternative "
                "analyses"
            )
        if not np.isnan(index):
            parts.append(f"had a mean Jaccard index of {fixed(index)} in the random halves")
        yield f"{capital(we.mention(cluster + 1))} {', and '.join(parts)}." if parts else ""
