"""A paper's results in prose, a paragraph at a time."""

from collections.abc import Iterator

import numpy as np

from projclust_dash.data.leaving import LEAVING
from projclust_dash.data.wording import counted, joined, percent
from projclust_dash.findings.associations import Associations
from projclust_dash.findings.described import Findings
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import LEVEL
from projclust_dash.model import Posterior
from projclust_dash.writing.paper.associations import (
    MOST_QUOTED,
    association_paragraphs,
    effect_sentences,
    odds_words,
)
from projclust_dash.writing.paper.courses import cohort_words, curve_words
from projclust_dash.writing.paper.marks import cite
from projclust_dash.writing.paper.model import outcome_name
from projclust_dash.writing.paper.ways import WAYS, rests_on_posterior
from projclust_dash.writing.phrases import Vocabulary, paragraph
from projclust_dash.writing.titles import Titled, event_words, when
from projclust_dash.writing.words import fixed


def result_paragraphs(found: Findings, first: Findings | None = None) -> list[str]:
    """What was found in one band. ``first`` is any one population that its clusters divide."""
    outline, paragraphs = found.outline, []
    if first:
        own = WAYS[first.outline.method].results(first.outline), cohort_words(first.curves)
        paragraphs.append(paragraph(*own, *effect_sentences(first.associations)))
    paragraphs += [
        paragraph(WAYS[outline.method].results(outline), _agreement(outline)),
        curve_words(outline, found.curves),
        *association_paragraphs(found.associations),
    ]
    return list(filter(None, paragraphs))


def convergence_words(posterior: Posterior, outlines: list[Outline]) -> str:
    """What opens the results, if they rest on a fit that did not converge."""
    if posterior.verdict.level != "poor" or not any(map(rests_on_posterior, outlines)):
        return ""
    return "The Bayesian mixed model did not converge, so the results that follow are provisional."


def _agreement(outline: Outline) -> str:
    label = outline.label
    if not label or outline.k == 1 or not label.is_worth_mentioning:
        return ""
    return (
        f"The agreement between the {Vocabulary.of(outline).clusters} and the recorded categories "
        f"of “{label.title}” was {fixed(label.adjusted_rand)} by the adjusted Rand index, for "
        f"which 1 is perfect agreement and 0 is chance ({cite('labels')})."
    )


def sample_words(found: Associations) -> str:
    """The paragraph on the sample, which every band shares."""
    dataset, sentences = found.dataset, []
    for position, outcome in enumerate(dataset.outcomes):
        low, middle, high = np.quantile(outcome.counts, [0, 0.5, 1])
        each = f"a median of {middle:g} each (range {low:,.0f} to {high:,.0f})"
        who = "They also" if position else f"The {dataset.n_subjects:,} subjects"
        sentences.append(
            f"{who} had {outcome.n_observations:,} measurements of {outcome_name(outcome)}, "
            f"{f'{low:,.0f} each' if low == high else each}."
        )
    sentences.append(
        f"{cite('cluster_table')} describes the subjects, and {cite('visits')} the measurements."
    )
    return paragraph(*sentences, *_events(found), *_leaving(found))


def _events(found: Associations) -> Iterator[str]:
    for own in (each for each in (found.survival, found.competing) if each):
        count, among = int(own.events.happened.sum()), len(own.partition)
        of = "" if among == found.dataset.n_subjects else f" of the {among:,} who could be analysed"
        title = own.events.titles(found.dataset)[0]
        event = f"During follow-up, {event_words(title)}"
        if own is found.competing:
            event = f"The competing event ({title})"
        yield (
            f"{event} was recorded for {counted(count, 'subject')}{of} ({percent(count / among)})."
        )


def _leaving(found: Associations) -> Iterator[str]:
    left, dataset = found.left, found.dataset
    times, (firsts, lasts) = np.unique(dataset.times), dataset.spans[dataset.counts > 0].T
    if 0 < (late := int(np.sum(firsts > times[0]))) < len(firsts) / 2:
        yield (
            f"For {counted(late, 'subject')}, there was no measurement {when(dataset, times[0])}, "
            "the earliest time in the data."
        )
    if left.words != LEAVING:
        yield (
            "The subjects' visits had no common end, so we could not tell who had left the study "
            "early."
        )
        return
    if not (count := int(left.happened.sum())):
        return
    citation = f" ({cite('dropout')})" if found.leaving else ""
    yield (
        f"Judged by the times of their measurements, {counted(count, 'subject')} "
        f"({percent(count / dataset.n_subjects)}) stopped being measured before their follow-up "
        f"was due to end{citation}."
    )
    nearly = int(np.sum((left.happened[dataset.counts > 0] > 0) & (lasts == times[-2:][0])))
    if count > nearly > count / 2:
        yield (
            f"Of these, {nearly:,} were last measured {when(dataset, times[-2])}, which was the "
            "last time but one."
        )
    yield from _why_they_left(found)


def _why_they_left(found: Associations) -> Iterator[str]:
    if not (odds := found.leaving_predictors) or not odds.contrasts:
        return
    if clear := [row for row in odds.contrasts if row.estimate.p_value < LEVEL][:MOST_QUOTED]:
        each = "), and ".join(odds_words(found, odds, row) for row in clear)
        yield (
            f"At any one visit, the adjusted odds of not returning were {each}; "
            f"{cite('dropout_predictors')})."
        )
        return
    names = [
        f"the {row.phrase}" if row.phrase else Titled.of(found.dataset.called(row.column)).name
        for row in odds.contrasts
    ]
    yield (
        "There was little evidence that this dropout was related to "
        f"{joined(list(dict.fromkeys(names)), 'or')} ({cite('dropout_predictors')})."
    )
