"""Latent classes in a paper's methods, as they are or joined into distinct groups."""

from projclust_dash.data.wording import joined, spelt
from projclust_dash.findings.classes import SearchFacts
from projclust_dash.findings.outline import Outline
from projclust_dash.writing.paper.class_results import class_results
from projclust_dash.writing.paper.marks import to_fill
from projclust_dash.writing.paper.model import Modelled
from projclust_dash.writing.paper.search import refits_words, search_details
from projclust_dash.writing.paper.way import Way, band_sentence
from projclust_dash.writing.phrases import (
    classes,
    smallest_class,
)
from projclust_dash.writing.search import is_of_a_sample
from projclust_dash.writing.titles import event_words, in_sentence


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
    most = max((row.k for row in rows if row.covariance.startswith("own")), default=0)
    limit = f", the latter for up to {classes(most)}" if most < search.fits.largest_k else ""
    covariance = {
        frozenset(["common"]): "The covariance of these effects was common to the classes.",
        frozenset(["own"]): "Each class had its own covariance of these effects.",
        frozenset(
            ["common", "own"]
        ): f"We tried both a common and a class-specific covariance of these effects{limit}.",
    }
    return [
        f"{mean}, and {spread}.",
        covariance.get(frozenset(kinds), ""),
        "We also tried diagonal covariances."
        if any("diagonal" in row.covariance for row in rows)
        else "",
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
        held = (
            "the error variance or dispersion"
            if likelihood.held == "noise"
            else "the rest of each curve"
        )
        how += f", with {held} fixed by a Bayesian mixed model of all the subjects"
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


CLASSES = Way(_methods, _details, class_results)
