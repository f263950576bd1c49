"""The details of the methods, which a paper leaves to its supplement."""

from collections.abc import Iterator, Sequence

from projclust_dash.data import Dataset
from projclust_dash.data.leaving import LEAVING
from projclust_dash.data.wording import counted
from projclust_dash.findings.associations import Associations
from projclust_dash.findings.outline import Outline
from projclust_dash.model import Posterior
from projclust_dash.model.options import is_dense
from projclust_dash.writing.estimates import weights_words
from projclust_dash.writing.paper.marks import to_fill
from projclust_dash.writing.paper.population import population_words
from projclust_dash.writing.paper.references import PAPER
from projclust_dash.writing.paper.ways import WAYS, rests_on_posterior, steps
from projclust_dash.writing.phrases import paragraph
from projclust_dash.writing.titles import event_words, time_figures, time_sentence


def detail_paragraphs(
    posterior: Posterior, outlines: Sequence[Outline], first: Associations
) -> list[str]:
    by_band = [
        [each for step in steps(outline) for each in WAYS[step.method].details(step)]
        for outline in outlines
    ]
    ways = (  # A paragraph that differs between the bands says which it is of.
        each
        if all(each in other for other in by_band)
        else f"This paragraph concerns {outline.band}. {each}"
        for outline, own in zip(outlines, by_band, strict=True)
        for each in own
    )
    paragraphs = [
        paragraph(*_data(posterior.dataset), *_form(posterior, first.outline)),
        population_words(posterior) if any(map(rests_on_posterior, outlines)) else "",
        *dict.fromkeys(ways),
        paragraph(_curves(posterior, outlines), weights_words(first.outline), *_estimates(first)),
        paragraph(*_dropout(first)),
        f"The software builds on the work of {PAPER}.",
    ]
    return list(filter(None, paragraphs))


def _data(dataset: Dataset) -> Iterator[str]:
    first, last = (time_figures(dataset, end) for end in dataset.time_range)
    yield time_sentence(dataset)
    yield (
        f"The times ran from {first} to {last}, and were used as recorded, without grouping into "
        "waves."
    )
    for each in dataset.dropped:
        yield (
            f"In reading the file, we left out {counted(each.count, each.unit)} with {each.reason}."
        )
    if not dataset.copies:
        yield "No value was imputed."
        return
    yield (
        "The groups that each imputation gave were matched by their members. Where the imputations "
        "differed in the values that formed the classes, their mean BIC chose the model. Tests "
        "were pooled by the rule D2 (Li et al. 1991). Counts and the table of characteristics are "
        "those of the first imputation, and take imputed values as observed."
    )


def _form(posterior: Posterior, outline: Outline) -> Iterator[str]:
    """How the distribution and the form of the curves were chosen."""
    chosen = (
        "Unless we had specified them, the software chose the outcome's distribution, any bounds "
        "and any transformation by their likelihood in a model of one population."
    )
    if not posterior.recommendations:
        yield "We specified the form of the curves, and did not compare it with other forms."
    elif posterior.basis.knots:
        yield f"{chosen} We specified the knots."
    elif outline.linking and is_dense(posterior.dataset):
        yield f"{chosen} It set the number of basis functions from the number of measurements."
    else:
        yield (
            f"{chosen} It chose the form of the curves by BIC in the same model, among polynomials "
            "from a straight line up and, where there were enough measurements, sums of cosines."
        )
    if posterior.recommendations:
        yield to_fill("Say which of these you specified, if any.")
    if any(part.weights is not None for part in posterior.design.parts):
        yield (
            "The Student-t errors had 4 degrees of freedom, and each measurement's weight was "
            "fixed at its estimate in that model."
        )
    if posterior.design.others:
        yield "Each outcome had its own random effects, and all of these could be correlated."


def _curves(posterior: Posterior, outlines: Sequence[Outline]) -> str:
    fitted = all(not each.joins and each.searched.likelihood.held == "nothing" for each in outlines)
    ways = {
        ("maximum likelihood" if fitted else "generalised least squares")
        if part.family.exact
        else "averaging the members' expected values under the model"
        for part in posterior.design.parts
    }
    at = ", at the average of the covariates" if posterior.dataset.covariate_names else ""
    return (
        f"Mean curves were estimated by {' or '.join(sorted(ways))}{at}. Each is shown for as "
        "long as a tenth of its members, and at least three (or all, if fewer), were followed. "
        "Its interval uses Student's t distribution for the number of members, and does not allow "
        "for any error in the assumed form of the curve."
    )


def _dropout(found: Associations) -> Iterator[str]:
    if found.left.words != LEAVING or not found.left.happened.any():
        return
    yield (
        "We judged dropout from the times of the measurements. A subject had dropped out if its "
        "measurements stopped earlier than the usual gaps between visits, or skipped visits, could "
        "explain."
    )
    if found.leaving:
        yield "The time to dropout was described by Kaplan-Meier curves."
    else:  # there is no table whose note would say it
        yield f"By that rule, {found.left.account}."
    if found.leaving_predictors:
        yield (
            "We looked for predictors of dropout by a logistic regression, over visits, of whether "
            "each was the subject's last."
        )


def _estimates(found: Associations) -> Iterator[str]:
    outline = found.outline
    if outline.k == 1:
        return
    if outline.latent and (found.predictors or not all(own.is_modelled for own in found.timed)):
        yield (
            "Regressions that were not part of the mixture model itself held each subject's "
            f"likelihood under each {outline.noun} fixed, which is the two-step method (Bakk and "
            "Kuha 2018)."
        )
    if found.predictors:
        yield "Predictors of membership were tested by Wald tests."
    if found.endpoints and outline.latent:
        yield "Endpoints were weighted for misclassification (Bolck, Croon and Hagenaars 2004)."
    for own in found.timed:
        event = event_words(own.events.titles(found.dataset)[0])
        yield (
            f"The times to {event} were coarsely rounded, and so were analysed by proportional "
            "hazards for grouped times (Prentice and Gloeckler 1978)."
            if own.events.tied
            else f"Cox regression of the time to {event} used Efron's rule for tied times."
        )
    if any(own.adjusted for own in found.timed):
        yield "Proportional hazards were checked by a score test (Grambsch and Therneau 1994)."
