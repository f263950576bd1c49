"""Latent classes in a paper's main text, as they are or joined into distinct groups."""

import numpy as np

from projclust_dash.data.wording import joined, spelt
from projclust_dash.findings.classes import Fits, Mark, Row, SearchFacts, ShownFit
from projclust_dash.findings.outline import Outline
from projclust_dash.writing.paper import verdicts
from projclust_dash.writing.paper.marks import cite, to_fill
from projclust_dash.writing.paper.model import Modelled
from projclust_dash.writing.paper.search import refits_words, search_details
from projclust_dash.writing.paper.way import Way, band_sentence
from projclust_dash.writing.phrases import (
    EFFECTS,
    Vocabulary,
    classes,
    covariance_words,
    paragraph,
    smallest_class,
)
from projclust_dash.writing.search import is_of_a_sample
from projclust_dash.writing.titles import in_sentence
from projclust_dash.writing.trajectories import SHAPES
from projclust_dash.writing.words import fixed

WEAK, STRONG = 2, 6  # the usual grades of a difference in BIC, as evidence for a model


def _methods(outline: Outline, model: Modelled) -> list[str]:
    search = outline.searched
    return [
        _aim(search, model),
        model.values,
        *_curves(search, model),
        band_sentence(outline),
        _directions(search),
        *_other_columns(search),
        _fitting(search),
        *_choosing(outline),
        "Each subject was assigned to its most probable " + f"{outline.noun}."
        if outline.k > 1
        else "",
    ]


def _aim(search: SearchFacts, model: Modelled) -> str:
    kind, risk = "latent class mixed models", ""
    if event := search.likelihood.event:
        kind = "joint latent class models (Proust-Lima et al. 2014)"
        risk = f" and a similar hazard of {event_words(event)}"
    elif search.model.varying == "":
        kind = "latent class growth analysis (Nagin 2005)"
    return (
        f"We used {kind} to identify groups of subjects with similar trajectories of "
        f"{model.outcomes}{risk}."
    )


def event_words(title: str) -> str:
    """An event in a sentence. One that has no label is still a code, as in "status = 2"."""
    return f"the event ({title})" if " = " in title else in_sentence(title)


def _curves(search: SearchFacts, model: Modelled) -> list[str]:
    facts, rows = search.model, [row for row in search.fits.rows if row.k > 1]
    curve = f"a polynomial in {model.time}" if facts.degrees else model.curve
    mean = f"Within each class, the mean{model.link} was {curve}"
    effects = model.effects
    if facts.varying:
        effects = f"random effects on {facts.varying.removesuffix(' alone')}"
    spread = (
        f"subjects varied about it through {effects}"
        if facts.varying != ""
        else "there were no random effects"
    )
    kinds = {row.covariance.partition(" ")[0] for row in rows} - {"none"}
    covariance = {
        frozenset(["common"]): "The covariance of these effects was common to the classes.",
        frozenset(["own"]): "Each class had its own covariance of these effects.",
        frozenset(
            ["common", "own"]
        ): "We tried both a common and a class-specific covariance of these effects.",
    }
    return [
        f"{mean}, and {spread}.",
        covariance.get(frozenset(kinds), ""),
        _degrees(facts.degrees),
        "Each class had its own error variance." if rows and rows[0].noise == "own" else "",
        model.covariates,
    ]


def _directions(search: SearchFacts) -> str:
    if search.likelihood.held != "directions":
        return ""
    count = search.procedure.directions
    return (
        f"To keep the models small, the classes differed only in the first {spelt(count)} "
        f"principal component{'s' * (count > 1)} of those effects."
    )


def _degrees(asked: str) -> str:
    if asked == "auto":
        return "Each class's degree was lowered, one step at a time, while that improved the fit."
    if len(each := asked.split(",")) > 1:
        return (
            f"In the model with {classes(len(each))}, the degrees were {joined(each)}, in "
            "whichever order fitted best; the other models had the highest degree in every class."
        )
    return f"The polynomials were limited to degree {asked}." if asked else ""


def _other_columns(search: SearchFacts) -> list[str]:
    facts, likelihood, sentences = search.model, search.likelihood, []
    if facts.by_class:
        sentences.append(f"Each class had its own effect of {_listed(facts.by_class)}.")
    if facts.predictors:
        sentences.append(
            f"The probability of each class depended on {_listed(facts.predictors)} through a "
            "multinomial logistic regression, which was fitted together with the trajectories."
        )
    if likelihood.event:
        entry = f", with delayed entry at {likelihood.entry}" if likelihood.entry else ""
        adjusted = f", and was adjusted for {_listed(facts.adjusted)}" if facts.adjusted else ""
        sentences.append(
            "Given the class, the time to the event was independent of the measurements. It had a "
            f"{likelihood.hazard} that was proportional between classes{entry}{adjusted}."
        )
    if likelihood.competing:
        sentences.append(
            f"The competing event ({likelihood.competing}) had a {likelihood.competing_hazard} of "
            "its own."
        )
    return sentences


def _listed(titles: tuple[str, ...]) -> str:
    return joined(list(map(in_sentence, titles)))


def _fitting(search: SearchFacts) -> str:
    likelihood, starts = search.likelihood, [row.starts for row in search.fits.rows if row.k > 1]
    if not starts:
        return "There were too few subjects to fit more than one class."
    how = f"{'approximate ' * bool(likelihood.approximation)}maximum likelihood"
    if likelihood.held != "nothing":
        how += ", conditional on a Bayesian mixed model of all the subjects"
    if is_of_a_sample(search):
        how += f", in a random sample of {likelihood.subjects:,} subjects"
    largest, counts = search.fits.largest_k, sorted({min(starts), max(starts)})
    return (
        f"We fitted models with {'one' if spelt(largest).isalpha() else 1} to {spelt(largest)} "
        f"classes by {how}, using {' to '.join(map(str, counts))} sets of starting values for each "
        "model with several classes."
    )


def _choosing(outline: Outline) -> list[str]:
    search, fit = outline.searched, outline.fit
    by_bic = "by the Bayesian information criterion (BIC; Schwarz 1978)"
    small = f"a class with under {smallest_class(search.fits)}"
    sentences = [f"We chose among the models {by_bic}, and excluded any that had {small}."]
    if outline.choice != "auto":
        sentences = [
            f"We compared the models {by_bic}, but set the number of classes at "
            f"{spelt(fit.row.k)} ourselves.",
            to_fill("Say why you chose that number."),
        ]
    if fit.test.p_values:
        sentences.append(
            "We also tested each number of classes against one fewer by the bootstrap likelihood "
            "ratio test (McLachlan 1987)."
        )
    if search.growth:
        sentences.append(
            "Because such classes can be slices of a single population, we also fitted models "
            "with random effects on the whole curve, and used those to judge whether groups were "
            "distinct."
        )
    elif any(row.effects not in ("normal", "none") for row in search.fits.rows):
        sentences.append(
            "Because a single skewed population can mimic several classes (Bauer and Curran 2003), "
            "we also fitted one-class models with skewed and heavy-tailed random effects."
        )
    gap = "a clear dip in the density of subjects lay between them"
    if outline.joins and outline.choice == "auto":
        return [*sentences, f"Classes were joined into one cluster unless {gap}."]
    return [*sentences, f"We called groups distinct only if {gap}."]


def _details(outline: Outline) -> list[str]:
    return [*search_details(outline.searched), refits_words(outline)]


def _results(outline: Outline) -> str:
    fit = outline.fit
    is_whole = fit.row.k == outline.k > 1  # and not joined
    return paragraph(
        _unconverged(fit),
        _best(fit.fits),
        _reported(fit),
        bootstrap_result(fit),
        _shapes(outline),
        *(_classification(fit) if is_whole else []),
        _apart(outline),
        f"{cite('class_parameters')} gives the model's parameters."
        if outline.has_parameters
        else "",
    )


def _unconverged(fit: ShownFit) -> str:
    rows = fit.fits.rows
    count = sum(not row.converged for row in rows)
    return paragraph(
        "The model that we report did not converge, so the results that follow are provisional."
        if not fit.row.converged
        else "",
        f"Of the {len(rows)} models that we fitted, {count} did not converge, which makes their "
        "comparison less reliable."
        if count > (not fit.row.converged)
        else "",
    )


def _kind(row: Row) -> str:
    if row.k == 1:
        usual = row.effects in ("normal", "none")
        return "one class" + ("" if usual else f" and {EFFECTS[row.effects]} random effects")
    covariance = "" if row.effects == "none" else f" and a {covariance_words(row.covariance)}"
    return classes(row.k) + covariance


def _best(fits: Fits) -> str:
    best, rival, rows = fits.best, fits.rival, [row for row in fits.rows if not row.withheld]
    small, lowest = (
        f"a class with under {smallest_class(fits)}",
        min(rows, key=lambda row: row.bic, default=best),
    )
    opening, passed_over = f"The model with {_kind(best)} fitted best", ""
    if lowest.bic < best.bic:
        opening = f"Among the eligible models, the one with {_kind(best)} fitted best"
        passed_over = (
            f"A model with {classes(lowest.k)} had a BIC {best.bic - lowest.bic:.1f} lower than "
            f"the chosen model's, but was not eligible because it had {small}."
        )
    if not rival:
        others = [row for row in fits.rows if row.k != best.k]
        if others and not any(row.admissible for row in others):
            opening = f"Every model with several classes had {small}, so we chose {_kind(best)}"
        return paragraph(f"{opening} ({cite('models')}).", passed_over)
    margin = rival.bic - best.bic
    margins = [f"{margin:.1f} lower than that of the best {spelt(rival.k)}-class model"]
    if min(best.k, rival.k) > 1 and (single := [row.bic for row in rows if row.k == 1]):
        margins.append(f"{min(single) - best.bic:.1f} lower than that of the best one-class model")
    strength = "weak" if margin < WEAK else "modest"
    return paragraph(
        f"{opening}: its BIC was {', and '.join(margins)} ({cite('models')}).",
        f"That is only {strength} evidence for {classes(best.k)} rather than {spelt(rival.k)}."
        if margin < STRONG
        else "",
        passed_over,
    )


def _reported(fit: ShownFit) -> str:
    row, best = fit.row, fit.fits.best
    if row.model == best.model:
        return ""
    gap = row.bic - best.bic
    bic = f", whose BIC was {abs(gap):.1f} {'higher' if gap >= 0 else 'lower'}"
    return (
        "We report the model with "
        f"{_kind(row)}{'' if row.withheld or row == fit.fits.rival else bic}."
    )


def bootstrap_result(fit: ShownFit) -> str:
    if (favoured := fit.favoured) is None:
        return ""
    p_values = {k: fit.test.p_values[k, name] for k, name in fit.test.rows}
    tests = [
        f"p {'≤' if np.isclose(p_value, 1 / (fit.test.cohorts + 1)) else '='} {p_value:.2f} for "
        f"{spelt(k)} against {spelt(k - 1)}"
        for k, p_value in p_values.items()
        if k in (favoured, favoured + 1)
    ]
    count = classes(favoured)
    if favoured == max(p_values):
        count = f"at least {count}, the most that we tested"
    opening = "The bootstrap likelihood ratio test also"
    if favoured != fit.row.k:
        opening = "However, the bootstrap likelihood ratio test"
    return f"{opening} favoured {count} ({'; '.join(tests)})."


def _shapes(outline: Outline) -> str:
    we, degrees = Vocabulary.of(outline), outline.fit.degrees
    each = [
        (SHAPES[degree] if degree < len(SHAPES) else f"of degree {degree}")
        + (
            f" in {we.mentions([i for i, own in enumerate(degrees, 1) if own == degree])}"
            if degrees[1:]
            else ""
        )
        for degree in sorted(set(degrees))
    ]
    return f"The mean curve was {'; '.join(each)}." if each and len(degrees) == outline.k else ""


def _against(mark: Mark) -> str:
    """Its value, with enough places to show that it fails if it does."""
    places = 1 if mark.name == "odds" else 2
    places += not mark.met and round(mark.value, places) >= mark.least
    short = "" if mark.met else f", below the conventional threshold of {mark.least:g}"
    return fixed(mark.value, places) + short


def _classification(fit: ShownFit) -> list[str]:
    if not (marks := {mark.name: mark for mark in fit.marks}):
        return []
    odds = f"The lowest odds of correct classification were {_against(marks['odds'])}."
    return [
        f"Entropy was {_against(marks['entropy'])}.",
        "The lowest mean probability of membership among the subjects assigned to a class was "
        f"{_against(marks['mean_probability'])} ({cite('classification')}).",
        "" if marks["odds"].met else odds,
    ]


def _apart(outline: Outline) -> str:
    search, row, we = outline.searched, outline.fit.row, Vocabulary.of(outline)
    if search.growth:
        models = "models with random effects on the whole curve"
        verdict = verdicts.of_other_models(search.growth, models, we.clusters * (outline.k > 1))
        gap = row.bic - search.growth.fits.best.bic
        bic = (
            f"The best model with all the random effects had a BIC {abs(gap):.1f} "
            f"{'lower (better)' if gap > 0 else 'higher (worse)'} than that of the model that we "
            "report."
        )
        return paragraph(verdict, bic if search.has_comparable_growth and not row.withheld else "")
    joined_ones = ""
    if row.k > outline.k:
        joined_ones = f"Joining the classes that no gap separated left {we.spelt(outline.k)}."
    if search.obstacle or outline.k == 1:
        return paragraph(joined_ones, verdicts.obstacle(search))
    is_best = row.model == search.fits.best.model
    groups = search.groups if is_best else outline.fit.clear_groups
    if search.structure == "groups" and groups == outline.k:
        gaps = "A clear gap" if groups == 2 else "Clear gaps"
        words = f"{gaps} separated the {we.clusters}, so we regard them as distinct groups."
    elif search.structure == "groups" and groups > 1:
        words = f"The {we.clusters} fell into {spelt(groups)} distinct groups. {_together(outline)}"
    elif search.structure == "groups":
        words = (
            f"The best model had {spelt(search.groups)} distinct groups, but no clear gap "
            f"separated the {we.clusters} that we report."
        )
    elif search.structure == "unclear" and (outline.joins or search.class_structure == "unclear"):
        words = (
            f"It was unclear whether gaps separated the {we.clusters}, so we regard them as "
            "tentative."
        )
    else:
        words = (
            f"No clear gap separated the {we.clusters}, so we regard them as {verdicts.SUMMARY}."
        )
    return paragraph(joined_ones, words)


def _together(outline: Outline) -> str:
    """Which classes share a group."""
    we, members = Vocabulary.of(outline), dict[int, list[int]]()
    for number, group in enumerate(outline.fit.group_of, 1):
        members.setdefault(group, []).append(number)
    shared = [we.mentions(numbers) for numbers in members.values() if numbers[1:]]
    return f"No gap separated {', nor '.join(shared)}." if shared else ""


CLASSES = Way(_methods, _details, _results)
