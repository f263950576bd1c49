"""The statistical analysis, as the main text of a paper describes it."""

from collections.abc import Iterator, Sequence

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.data.codes import NONE
from projclust_dash.data.visits import Visits
from projclust_dash.data.wording import counted, joined, listed
from projclust_dash.findings.associations import Associations, Survival
from projclust_dash.findings.outline import Outline
from projclust_dash.model import Posterior
from projclust_dash.version import __version__
from projclust_dash.writing.paper.marks import to_fill
from projclust_dash.writing.paper.model import Modelled
from projclust_dash.writing.paper.way import band_sentence
from projclust_dash.writing.paper.ways import WAYS, steps
from projclust_dash.writing.phrases import Vocabulary, paragraph
from projclust_dash.writing.titles import Titled, event_words

SOFTWARE = f"The analysis used projclust-dash, version {__version__}."


def method_paragraphs(
    posterior: Posterior, outlines: Sequence[Outline], first: Associations
) -> list[str]:
    """``outlines`` has each band's, and ``first`` is what was set against the first band."""
    model, dataset = Modelled.of(posterior), posterior.dataset
    sentences = [
        each
        for outline in outlines
        for step in steps(outline)
        for each in WAYS[step.method].methods(step, model)
    ]
    if outlines[1:]:
        bands = "; ".join(outline.band for outline in outlines)
        sentences = [each for each in sentences if each not in map(band_sentence, outlines)]
        sentences.append(f"We did this separately for each of these parts of the curves: {bands}.")
    paragraphs = [
        paragraph(*dict.fromkeys(sentences)),
        paragraph(*_data(dataset, first.outline), *_design(dataset, first.outline)),
        paragraph(*_associations(first)),
    ]
    return list(filter(None, paragraphs))


def _data(dataset: Dataset, outline: Outline) -> Iterator[str]:
    if excluded := dataset.reading.exclude:
        yield f"We excluded {counted(len(excluded), 'subject')} ({listed(excluded)})."
        yield to_fill("Say why.")
    for each in dataset.dropped:
        if each.unit == "subject" and not set(each.subjects) <= set(excluded):
            yield f"We left out {counted(each.count, 'subject')} with {each.reason}."
    if codes := [each.replace("..", " to ") for each in dataset.reading.missing if each != NONE]:
        yield f"We treated recorded values of {joined(codes, 'or')} as missing."
    given = ", given the observed values and the class" if outline.event else ""
    if dataset.copies:
        yield (
            f"The data consisted of {1 + len(dataset.copies)} multiple imputations, and estimates "
            "were pooled by Rubin's rules (Rubin 1987)."
        )
        yield to_fill("Describe the model of imputation.")
    if all(_is_complete(each) for each in dataset.outcomes):
        yield "Every subject was measured at the same times, and no measurement was missing."
        return
    yield (
        "All available measurements were used, under the assumption that any others were missing "
        f"at random{given}."
    )
    yield to_fill("Say why that is plausible in this study.")


def _is_complete(dataset: Dataset) -> bool:
    visits = Visits.of(dataset.alone()) if dataset.counts.all() else None
    is_full = visits is not None and (visits.counts == len(np.unique(visits.times))).all()
    return bool(is_full and not dataset.copies)


def _design(dataset: Dataset, outline: Outline) -> Iterator[str]:
    if weighting := outline.weighting:
        yield (
            "Estimates and their intervals used the sampling weights in "
            f"{titles(dataset, [weighting.column])}."
        )
    if (parents := dataset.parents) is not None:
        yield (
            f"The subjects were nested in {parents.max() + 1:,} units "
            f"({titles(dataset, [dataset.reading.within or ''])}), which the intervals treated as "
            "independent. The information criteria were scaled by the design effect."
        )


def titles(dataset: Dataset, columns: Sequence[str]) -> str:
    """Some columns in a sentence, by their labels and without their units."""
    return joined([Titled.of(dataset.called(each)).name for each in dict.fromkeys(columns)])


def _associations(found: Associations) -> Iterator[str]:
    outline, dataset, noun = found.outline, found.dataset, found.outline.noun
    if outline.k == 1:
        return
    inside = outline.searched.model.predictors if outline.latent else ()
    has_own_odds = bool(found.predictors and len(inside) == len(found.predictors.columns))
    if found.predictors and not has_own_odds:
        yield (
            f"We related {noun} membership to {titles(dataset, found.predictors.columns)} by "
            "multinomial logistic regression."
        )
    if later := found.endpoints:
        adjusted = (
            f", with adjustment for {titles(dataset, later.adjusted_for)} by linear regression"
        )
        yield (
            f"We compared {titles(dataset, later.columns)} between the "
            f"{Vocabulary.of(outline).clusters}{adjusted if later.adjusted_for else ''}."
        )
    for own, kind, end in (
        (found.predictors, "predictor_changes", "first"),
        (later, "endpoint_changes", "last"),
    ):
        if changing := [
            note.facts["column"] for note in (own.notes if own else ()) if note.kind == kind
        ]:
            yield f"For {titles(dataset, changing)}, we used each subject's {end} recorded value."
    if found.survival:
        yield _survival(found, found.survival)
        if len(values := found.survival.events.censoring_values(dataset)) > 1:
            column = titles(dataset, [found.survival.events.event_name])
            yield f"Follow-up was censored where {column} was {joined(values, 'or')}."
    if found.competing:
        yield (
            f"We treated {event_words(found.competing.events.titles(dataset)[0])} as a competing "
            "event."
        )
    if adjusted_for := [
        name for own in found.timed if own.adjusted for name in own.adjusted.columns
    ]:
        yield f"Hazard ratios were adjusted for {titles(dataset, adjusted_for)}."
    if found.predictors or found.endpoints or found.survival:
        yield (
            f"These associations allowed for the uncertainty of each subject's {noun}."
            if outline.latent
            else "These associations took each subject's cluster as known."
        )


def _survival(found: Associations, own: Survival) -> str:
    events, dataset = own.events, found.dataset
    curves = "Kaplan-Meier curves"
    if events.competing:
        curves = "cumulative incidence curves (Aalen and Johansen 1978)"
    model = "a discrete-time proportional hazards model" if events.tied else "Cox regression"
    source = "the joint model" if own.is_modelled else model
    entry = f", with delayed entry at {titles(dataset, [events.columns.entry])}"
    return (
        f"We described the time to {event_words(events.titles(dataset)[0])} by {curves}, and "
        f"estimated {'cause-specific ' * bool(events.competing)}hazard ratios by {source}"
        f"{entry if events.columns.entry else ''}."
    )
