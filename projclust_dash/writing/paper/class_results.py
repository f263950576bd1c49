"""How many latent classes there were, and how far apart, as a paper's results say it."""

import numpy as np

from projclust_dash.data.wording import spelt
from projclust_dash.findings.classes import Fits, Mark, Row, ShownFit
from projclust_dash.findings.outline import Outline
from projclust_dash.writing.paper import verdicts
from projclust_dash.writing.paper.marks import cite
from projclust_dash.writing.phrases import (
    EFFECTS,
    Vocabulary,
    classes,
    covariance_words,
    paragraph,
    smallest_class,
)
from projclust_dash.writing.trajectories import SHAPES
from projclust_dash.writing.words import fixed

WEAK, STRONG = 2, 6  # the usual grades of a difference in BIC, as evidence for a model


def class_results(outline: Outline) -> str:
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
        f"Of the {len(rows)} models that we compared, {count} did not converge, which makes their "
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
            opening += f", and every model with several classes had {small}"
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
