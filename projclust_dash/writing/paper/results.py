"""A paper's results in prose, a paragraph at a time."""

from collections.abc import Iterator

import numpy as np

from projclust_dash.data.leaving import LEAVING
from projclust_dash.data.wording import counted, joined, percent
from projclust_dash.findings.associations import Associations
from projclust_dash.findings.described import ClusterCurve, Findings
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import LEVEL
from projclust_dash.model import Posterior
from projclust_dash.writing.answer import RELATED
from projclust_dash.writing.paper.associations import association_paragraphs
from projclust_dash.writing.paper.classes import event_words
from projclust_dash.writing.paper.courses import cohort_words, curve_words
from projclust_dash.writing.paper.marks import cite
from projclust_dash.writing.paper.model import outcome_name
from projclust_dash.writing.paper.ways import WAYS, rests_on_posterior
from projclust_dash.writing.phrases import Vocabulary, paragraph
from projclust_dash.writing.titles import Titled
from projclust_dash.writing.words import fixed


def result_paragraphs(found: Findings, cohort: list[ClusterCurve]) -> list[str]:
    """What was found in one band. ``cohort`` has the curves of any one population behind it."""
    outline, first = found.outline, found.outline.instead_of
    paragraphs = [
        paragraph(WAYS[first.method].results(first), cohort_words(cohort)) if first else "",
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
    if not label or outline.k == 1 or (label.guessed and label.adjusted_rand < RELATED):
        return ""
    return (
        f"The agreement between the {Vocabulary.of(outline).clusters} and the recorded categories "
        f"of “{label.title}” was {fixed(label.adjusted_rand)} by the adjusted Rand index, for "
        "which 1 is perfect agreement and 0 is chance."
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
    left, odds, dataset = found.left, found.leaving_predictors, found.dataset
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
    if not (odds and odds.contrasts):
        return
    names = {
        row: Titled.of(row.phrase).name
        if row.phrase
        else Titled.of(dataset.called(row.column)).name
        for row in odds.contrasts
    }
    names = {row: f"the {name}" if row.phrase else name for row, name in names.items()}
    related = [name for row, name in names.items() if row.estimate.p_value < LEVEL]
    claim = f"This dropout was related to {joined(list(dict.fromkeys(related)))}"
    if not related:
        every = joined(list(dict.fromkeys(names.values())), "or")
        claim = f"There was little evidence that this dropout was related to {every}"
    yield f"{claim} ({cite('dropout_predictors')})."
