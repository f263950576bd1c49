"""The limitations of an analysis, made from what it found. Each is a fact, and none is advice."""

from collections.abc import Iterator

from projclust_dash.data.leaving import LEAVING
from projclust_dash.data.wording import counted, joined, percent
from projclust_dash.findings.described import ClusterCurve, Findings
from projclust_dash.findings.outline import SURE, Outline
from projclust_dash.findings.quantities import Note
from projclust_dash.findings.replication import Robust
from projclust_dash.model import Posterior
from projclust_dash.model.verdict import Verdict
from projclust_dash.writing.paper.courses import well_followed
from projclust_dash.writing.paper.limiting_notes import LIMITS
from projclust_dash.writing.paper.marks import cite, to_fill
from projclust_dash.writing.paper.methods import titles
from projclust_dash.writing.paper.ways import rests_on_posterior
from projclust_dash.writing.phrases import (
    Vocabulary,
    capital,
    filled,
    paragraph,
)
from projclust_dash.writing.titles import event_words, in_sentence, when
from projclust_dash.writing.words import fixed

EXTREME = 0.98  # a correlation of random effects from which they are all but redundant
THIN_PART = 0.2  # of a curve's span, from which the part that rests on few members is a limitation
TINY = 5  # members, under which a division says little
MANY_UNSURE = 0.25  # of the subjects, from which uncertain membership of divisions is a limitation
MANY_LEFT = 0.1  # of the subjects, from which dropout is a limitation
_OF_COMPARISONS = ("not_prediction", "event_formed_classes")  # which say nothing of one cluster


def limitation_words(
    found: Findings, posterior: Posterior, check: Verdict, robust: Robust | None
) -> str:
    outline = found.outline
    notes = [
        note
        for note in _notes(found)
        if note.kind in LIMITS and (outline.k > 1 or note.kind not in _OF_COMPARISONS)
    ]
    sentences = [
        _computation(posterior, outline),
        _misfit(check),
        *(_of_the_fit(outline.classes) if outline.classes else []),
        _correlations(found),
        *(filled(LIMITS, note, outline) for note in notes),
        "" if any(note.kind == "unequal_leaving" for note in notes) else _dropout(found),
        *_past_the_event(found),
        _thin_ends(found),
        _as_assigned(found),
        _replication(outline, robust),
    ]
    return paragraph(*dict.fromkeys(sentences))


def _notes(found: Findings) -> Iterator[Note]:
    """The notes on what the main text reports."""
    own = found.associations
    yield from (*found.cautions, *found.notes)
    for each in (own.predictors, own.endpoints, *own.asked_for):
        yield from each.notes if each else ()


def _computation(posterior: Posterior, outline: Outline) -> str:
    sentences = {
        "poor": "The Bayesian mixed model did not converge, so every estimate may change with a "
        "longer or simpler fit.",
        "caution": "The sampler's diagnostics fell short of the usual standards, so the estimates "
        "carry some simulation error.",
        "provisional": "The Bayesian mixed model was fixed at its posterior mode, so the "
        "membership probabilities do not reflect the uncertainty of that model's parameters.",
    }
    return sentences.get(posterior.verdict.level, "") if rests_on_posterior(outline) else ""


def _misfit(check: Verdict) -> str:
    if check.level != "caution":
        return ""
    words = "Checks of the model showed that it did not suit the data in every respect."
    if check.unsuited:
        words = (
            "Checks of the model showed that the assumed distribution did not suit the values, "
            "which can create spurious groups."
        )
    return f"{words} {to_fill('Say how, from the notes on the cover page.')}"


def _of_the_fit(outline: Outline) -> Iterator[str]:
    fit = outline.fit
    names = {
        "entropy": "entropy",
        "mean_probability": "the lowest mean probability of membership",
        "odds": "the lowest odds of correct classification",
    }
    failed = [names[mark.name] for mark in fit.marks if not mark.met and mark.name in names]
    if failed and fit.row.k == outline.k:
        yield (
            f"Classification was uncertain for some subjects: {joined(failed)} fell short of the "
            f"conventional threshold{'s' * (len(failed) > 1)}."
        )


def _correlations(found: Findings) -> str:
    """Random effects that are all but redundant, whose own estimates then mean little."""
    if not (own := found.classes) or not own.parameters:
        return ""
    if not (rows := [row for row in own.parameters.rows if row.is_correlation]):
        return ""
    worst = max(rows, key=lambda row: abs(row.estimate.value))
    is_shared = own.outline.k == 1 or not own.outline.fit.row.covariance.startswith("own")
    where = "" if is_shared else f" in {Vocabulary.of(own.outline).mention(worst.cluster)}"
    extreme = (
        f"Among the random effects{where}, the {in_sentence(worst.title)} was "
        f"{fixed(worst.estimate.value)} ({cite('class_parameters')}), so their separate variances "
        "should not be interpreted."
    )
    singular = (
        "An estimated covariance of the random effects was singular, so a model with fewer of "
        "them might fit as well."
    )
    return paragraph(
        extreme if abs(worst.estimate.value) >= EXTREME else "",
        singular if any(row.is_singular for row in rows) else "",
    )


def _dropout(found: Findings) -> str:
    left = found.associations.left
    if left.words != LEAVING or left.happened.mean() < MANY_LEFT:
        return ""
    return (
        f"Because {percent(left.happened.mean())} of the subjects were not measured to the end, "
        "the curves may be biased if the reason was related to values that were not observed."
    )


def _past_the_event(found: Findings) -> Iterator[str]:
    """What a named event means for the curves, and any other that was taken as censoring."""
    if not (own := found.associations.survival):
        return
    dataset, events = found.associations.dataset, own.events
    event = event_words(events.titles(dataset)[0])
    if events.clock and found.outline.k > 1:
        shares = [
            happened / max(count, 1)
            for count, happened in map(own.counts, range(1, found.outline.k + 1))
        ]
        most = Vocabulary.of(found.outline).mention(1 + shares.index(max(shares)))
        yield (
            f"Where {event} ended a subject's measurements, the mean curves project beyond it. "
            f"That matters most in {most}, where it was recorded for {percent(max(shares))}."
        )
    if len(values := events.censoring_values(dataset)) > 1:
        yield (
            f"We censored follow-up where {titles(dataset, [events.event_name])} was "
            f"{joined(values, 'or')}. If one of those is another event that can prevent {event}, "
            "the curves overstate its risk."
        )


def _thin_part(curve: ClusterCurve) -> float:
    """The share of a curve's span, at its end, in which few of its members are still followed."""
    last = well_followed(curve).times[-1]
    return float((curve.times[-1] - last) / (curve.times[-1] - curve.times[0] or 1))


def _thin_ends(found: Findings) -> str:
    curves = [curve for curve in found.curves if len(curve.times)]
    if not any(_thin_part(curve) > THIN_PART for curve in curves):
        return ""
    thinnest = min(curves, key=lambda curve: curve.followed[-1])
    end = when(thinnest.outcome.dataset, thinnest.times[-1])
    still = f"{counted(int(thinnest.followed[-1]), 'subject')} still followed"
    if found.outline.k == 1:
        return f"The mean curve in the figures ended {end}, with only {still}."
    return (
        "The later parts of the curves in the figures rest on few subjects: that of "
        f"{Vocabulary.of(found.outline).mention(thinnest.cluster + 1)} ended {end}, with only "
        f"{still}."
    )


def _as_assigned(found: Findings) -> str:
    own, outline = found.associations, found.outline
    if outline.latent or outline.k == 1:
        return ""
    tiny = [number for number, size in enumerate(outline.sizes, 1) if size < TINY]
    compared, unsure = (
        own.predictors or own.endpoints or own.survival,
        1 - outline.sure / outline.subjects,
    )
    return paragraph(
        f"Membership was uncertain for {percent(unsure)} of the subjects, whose probability was "
        f"under {SURE:g}."
        if unsure >= MANY_UNSURE
        else "",
        capital(
            f"{Vocabulary.of(outline).mentions(tiny)} {'each ' * (len(tiny) > 1)}had under {TINY} "
            "subjects."
        )
        if tiny
        else "",
        "The clusters were formed from the same measurements that describe them, so the "
        "differences between their curves are partly built in.",
        "Their associations took membership as known, and so may understate the differences "
        "between any underlying groups."
        if compared
        else "",
    )


def _replication(outline: Outline, robust: Robust | None) -> str:
    we = Vocabulary.of(outline)
    if outline.k == 1 or outline.instead_of:
        return (
            "Finding no groups does not rule them out, since small or overlapping groups are hard "
            "to detect."
        )
    weak = [i for i, own in enumerate(robust.verdicts if robust else (), 1) if own != "robust"]
    unsure = f"The checks of robustness did not confirm {we.mentions(weak)}." if weak else ""
    return paragraph(
        unsure, f"This analysis did not test the {we.clusters} in an independent sample."
    )
