"""The limitations of an analysis, made from what it found. Each is a fact, and none is advice."""

from collections.abc import Iterator

from projclust_dash.data.leaving import LEAVING
from projclust_dash.data.wording import counted, joined, percent
from projclust_dash.findings.associations import Test
from projclust_dash.findings.described import ClusterCurve, Findings
from projclust_dash.findings.outline import SURE, Outline
from projclust_dash.findings.quantities import Note
from projclust_dash.findings.replication import Robust
from projclust_dash.model import Posterior
from projclust_dash.model.verdict import Verdict
from projclust_dash.writing.estimates import FEW_PARENTS
from projclust_dash.writing.paper.classes import event_words
from projclust_dash.writing.paper.courses import THINNED
from projclust_dash.writing.paper.marks import cite, to_fill
from projclust_dash.writing.paper.methods import titles
from projclust_dash.writing.paper.ways import rests_on_posterior
from projclust_dash.writing.phrases import (
    Templates,
    Vocabulary,
    capital,
    classes,
    filled,
    paragraph,
)
from projclust_dash.writing.titles import Titled, in_sentence
from projclust_dash.writing.words import fixed

EXTREME = 0.98  # a correlation of random effects from which they are all but redundant
THIN_PART = 0.2  # of a curve's span, from which the part that rests on few members is a limitation
TINY = 5  # members, under which a division says little
MANY_UNSURE = 0.25  # of the subjects, from which uncertain membership of divisions is a limitation
MANY_LEFT = 0.1  # of the subjects, from which dropout is a limitation


def _proportional(we: Vocabulary, failed: list[str], tests: list[Test], event: str) -> str:
    names = [Titled.of(we.labels.get(name, name)).name or we.cluster for name in failed]
    if not names:
        return ""
    return (
        f"The hazards of {event_words(event)} did not appear proportional for {joined(names)}, so "
        "those hazard ratios are averages over the follow-up."
    )


def _nested(column: str, count: int) -> str:
    few = (
        f"With only {count} independent units, the intervals are approximate and may be too narrow."
    )
    return few if count < FEW_PARENTS else ""


def _small(we: Vocabulary, clusters: list[int], share: float) -> str:
    return (
        f"{we.mentions(clusters)} {'each ' * (len(clusters) > 1)}had an estimated share of under "
        f"{share:.0%}, and so small a {we.cluster} may not recur in another sample."
    )


def _joint_change(event: str, little: bool, k: int, alone: int, moved: float, shift: float) -> str:
    if little or k == 1:
        return ""
    return (
        f"The classes depended on modelling {event}. Without it, BIC chose {classes(alone)}. With "
        f"{classes(k)} in both models, {moved:.0%} of the subjects changed class."
    )


def _test_disagrees(k: int, favoured: int) -> str:
    return (
        f"The number of classes is uncertain: we report {classes(k)}, but the bootstrap test "
        f"favoured {'more' if favoured > k else 'fewer'}."
    )


def _strays(strays: tuple[str, ...], smallest: int) -> str:
    return (
        f"We set aside {counted(len(strays), 'outlying subject')} while fitting the classes, and "
        "made the assignment afterwards."
    )


# The kinds of note that limit what can be concluded. A template need not use all of a note's facts.
LIMITS: Templates = {
    "not_converged": "The reported model did not converge, so its estimates may not maximise the "
    "likelihood.",
    "test_disagrees": _test_disagrees,
    "withheld": "The likelihood of the reported model failed a check of consistency, so we do not "
    "give it.",
    "one_start": "Only one of {starts} sets of starting values reached the reported solution, so a "
    "better solution may exist.",
    "at_limit": "BIC was still falling at {k:classes}, the most that we fitted, so there may be "
    "more.",
    "passed_over": "A solution with {k:classes} and a higher likelihood was rejected because one "
    "of its classes had under {fits:fewest_subjects}.",
    "approximation_short": "The approximation to the likelihood was poor for these data, so a "
    "class may have been missed.",
    "strays": _strays,
    "incomplete": "The classes were fitted without {count:subjects} with a missing or rare value "
    "of a covariate, who were assigned afterwards.",
    "unequal_noise": "The errors' standard deviation was about {ratio:.0f} times as large in the "
    "noisiest tenth of the subjects as in the steadiest tenth, which the model did not allow for.",
    "at_an_end": "Members of {cluster:mention} stayed at one end of the scale, so their underlying "
    "level and change could not be estimated.",
    "small_clusters": _small,
    "nobody_sure": "No member of {clusters:either} had a membership probability of {sure:g} or "
    "more.",
    "steadier": "A division into {steadier:spelt} clusters was far more stable than the one that "
    "we report.",
    "graph_of_sample": "The graph used a random sample of {count:,} subjects, so a rare group may "
    "have been missed.",
    "graph_of_few_times": "A typical subject had under {fewest} measurements, which say little "
    "about a shape or a rhythm.",
    "follows_column": "The {we.clusters} largely followed {column:column}, which alone predicted "
    "the {we.cluster} of {share:.0%} of the subjects, so they may reflect that variable.",
    "nested": _nested,
    "joint_change": _joint_change,
    "one_has_the_weight": "In {cluster}, one subject had nearly all the sampling weight.",
    "unequal_leaving": "Measurements stopped sooner in some {we.clusters} than in others. Each "
    "mean curve describes the course expected had all its members continued to be measured, and "
    "it may be biased if the reasons for stopping were not captured by earlier measurements.",
    "predictor_missing": "The odds ratios left out {count:subjects} with a missing or rare value "
    "of a predictor.",
    "adjusting_missing": "The adjusted estimates left out {count:subjects} with a missing or rare "
    "value of a covariate.",
    "endpoint_missing": "The endpoint {column:column} was missing for {count:subjects}, who were "
    "left out of that comparison.",
    "not_prediction": "Any measurements taken during follow-up helped to define the "
    "{we.clusters}, so their association with the event is a description, and not a prediction "
    "from baseline.",
    "event_formed_classes": "The event helped to define the classes, so differences in its hazard "
    "between them are partly built in.",
    "sorted_by_time": "The classes accounted for {share:.0%} of the variance in the times of the "
    "events, so their hazard ratios are large by construction.",
    "hazard_unsuited": "The assumed {hazard} fitted the observed events ({event}) poorly in "
    "{clusters:and}.",
    "hazard_undetermined": "The joint model could not estimate the hazard of one event ({event}), "
    "so the test and any hazard ratios for it come from a Cox regression weighted by the "
    "probabilities of membership.",
    "proportional": _proportional,
}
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
    for each in (own.predictors, own.endpoints, own.survival, own.competing):
        yield from each.notes if each else ()
    yield from own.leaving.notes if own.leaving and own.leaving.is_modelled else ()


def _computation(posterior: Posterior, outline: Outline) -> str:
    sentences = {
        "poor": "The Bayesian mixed model did not converge, so every estimate may change with a "
        "longer or simpler fit.",
        "caution": "The sampler's diagnostics fell short of the usual standards, so the estimates "
        "carry some simulation error.",
        "provisional": "The mixed model's parameters were fixed at their posterior mode, so the "
        "membership probabilities may overstate the certainty.",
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
        f"Because {percent(left.happened.mean())} of the subjects dropped out, the curves may be "
        "biased if dropout depended on values that were not observed."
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
    last = curve.times[curve.followed >= THINNED * curve.followed.max()][-1]
    return float((curve.times[-1] - last) / (curve.times[-1] - curve.times[0] or 1))


def _thin_ends(found: Findings) -> str:
    thinned = [
        (int(curve.followed[-1]), curve.cluster + 1)
        for curve in found.curves
        if len(curve.times) and _thin_part(curve) > THIN_PART
    ]
    if not thinned:
        return ""
    count, number = min(thinned)
    we, still = Vocabulary.of(found.outline), f"{'was' if count == 1 else 'were'} still followed"
    if found.outline.k == 1:
        return f"The end of the mean curve rests on the {counted(count, 'subject')} who {still}."
    return (
        f"The later parts of the curves rest on few subjects: in {we.mention(number)}, only "
        f"{count:,} {still} at the end of the curve."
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
