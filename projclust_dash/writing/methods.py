"""The methods, complete enough to paste into a paper."""

from collections.abc import Iterator, Sequence

from projclust_dash.data.wording import joined
from projclust_dash.findings.associations import Associated, Associations
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import Note
from projclust_dash.model import Posterior
from projclust_dash.writing import population
from projclust_dash.writing.estimates import weights_words
from projclust_dash.writing.notes import worded
from projclust_dash.writing.phrases import paragraph
from projclust_dash.writing.search import search_words
from projclust_dash.writing.verdicts import evidence
from projclust_dash.writing.ways import WORDINGS

HEADINGS = {
    "data": "Data and software",
    "missing": "Missing data",
    "model": "Model",
    "inference": "Estimation",
    "search": "Number of classes",
    "description": "Describing the clusters",
    "robustness": "Robustness",
}
_TWO_STEP = "with each subject's likelihood under each cluster held fixed (Bakk and Kuha 2018)"
_WEIGHTED = "weighting for misclassification (Bolck, Croon and Hagenaars 2004)"


def method_parts(
    posterior: Posterior, bands: Sequence[tuple[Outline, Sequence[Note]]], first: Associations
) -> dict[str, str]:
    """The paragraphs that every run has, from each band's outline and cautions."""
    outlines = [outline for outline, _ in bands]
    latent = all(outline.latent for outline in outlines)
    return {
        "data": population.data_words(posterior.dataset),
        "missing": population.missing_words(posterior.dataset, joint=bool(first.outline.event)),
        "model": population.model_words(posterior, for_a_graph=bool(first.outline.linking)),
        "inference": f"{population.prior_words(posterior)} {population.inference_words(posterior)}",
        "search": paragraph(*dict.fromkeys(_searches(bands)), _test(outlines)),
        "description": paragraph(
            *_procedures(outlines),
            _curves(posterior, outlines),
            weights_words(first.outline),
            *_associations(first, latent),
        ),
    }


def _searches(bands: Sequence[tuple[Outline, Sequence[Note]]]) -> Iterator[str]:
    """For each band, how it was searched, and then what came of that."""
    for outline, cautions in bands:
        if outline.linking:
            yield paragraph(WORDINGS[outline.method].choice(outline), *worded(cautions))
            continue
        yield search_words(outline.searched)
        columns = f" (columns {outline.columns})" if len(bands) > 1 or not outline.whole else ""
        yield paragraph(
            f"On {outline.band}{columns}, {evidence(outline.searched)}.",
            WORDINGS[outline.method].choice(outline),
            *worded(() if outline.latent else cautions),
        )


def _test(outlines: Sequence[Outline]) -> str:
    tests = (each.classes.fit.test for each in outlines if each.classes)
    if not (test := next((each for each in tests if each.p_values), None)):
        return ""
    return (
        "Each K was tested against K - 1 by the bootstrap likelihood ratio test (McLachlan 1987), "
        f"with up to {test.cohorts} cohorts of normal classes simulated at the observed times, "
        f"stopping once {test.exceeding} exceeded the observed ratio."
    )


def _procedures(outlines: Sequence[Outline]) -> list[str]:
    """Each method's procedure, from the first band that has one."""
    procedures: dict[str, str] = {}
    for outline in sorted(outlines, key=_least_told_last):
        if words := WORDINGS[outline.method].procedure(outline):
            procedures.setdefault(outline.method, words)
    return list(procedures.values())


def _least_told_last(outline: Outline) -> tuple[bool, int]:
    """A band of the level alone has only one likeness, so another band's procedure says more."""
    return outline.latent, -len(outline.linking.shares if outline.linking else ())


def _curves(posterior: Posterior, outlines: Sequence[Outline]) -> str:
    fitted = all(not each.joins and each.searched.likelihood.held == "nothing" for each in outlines)
    ways = {
        ("maximum likelihood" if fitted else "generalised least squares")
        if part.family.exact
        else "averaging the members' expected values under the model"
        for part in posterior.design.parts
    }
    return (
        f"Cluster mean curves, with 95% intervals, were estimated by {' or '.join(sorted(ways))}, "
        "and are shown while at least a tenth of the members were followed."
    )


def _associations(found: Associations, latent: bool) -> Iterator[str]:
    def called(own: Associated) -> str:
        return joined(list(map(found.dataset.called, own.columns)))

    def how(correction: str) -> str:
        return correction if latent else "taking the divisions as assigned"

    inside = found.outline.searched.model.predictors if latent else ()
    if found.predictors and len(inside) == len(found.predictors.columns):
        yield "The odds ratios of membership are those of the model, with Wald tests."
    elif found.predictors:
        yield (
            f"Membership was regressed on {called(found.predictors)} by multinomial logistic "
            f"regression, {how(_TWO_STEP)}, with Wald tests."
        )
    if found.endpoints:
        yield f"We compared {called(found.endpoints)} by cluster, {how(_WEIGHTED)}."
        if adjusted := found.endpoints.adjusted_for:
            names = joined(list(map(found.dataset.called, adjusted)))
            yield f"The differences were adjusted for {names} by linear regression."
    for survival in found.timed:
        events, model = survival.events, "Cox's model with Efron's rule for ties"
        if events.tied:
            model = "proportional hazards for rounded times (Prentice and Gloeckler 1978)"
        curves = "Kaplan-Meier curves"
        if events.competing:
            curves = "cumulative incidence curves (Aalen and Johansen 1978)"
            model = f"{model}, for the hazard of that cause"
        way = f"{curves} and {model}, {how(_TWO_STEP)}"
        if survival.is_modelled:
            way = f"the joint model, and by {curves} weighted by its memberships"
        title = events.titles(found.dataset)[0]
        kind = "competing event" if survival is found.competing else "event"
        name = f"the {kind} ({title})" if events.columns.time else title
        entry = f", with delayed entry at {events.columns.entry}" if events.columns.entry else ""
        yield f"The time to {name} was described by {way}{entry}."
        if survival is not found.competing:
            yield events.notes[0]
    if adjusted_for := [
        name for own in found.timed if own.adjusted for name in own.adjusted.columns
    ]:
        names = joined(list(map(found.dataset.called, dict.fromkeys(adjusted_for))))
        yield (
            f"Hazard ratios were adjusted for {names}, and proportional hazards were checked by a "
            "score test (Grambsch and Therneau 1994)."
        )
