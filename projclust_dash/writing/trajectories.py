"""The words for classes with fewer random effects, limited degrees, or predictors inside them."""

from projclust_dash.data.wording import joined, spelt
from projclust_dash.findings.classes import SURE_ODDS, Mark, ModelFacts, SearchFacts, ShownFit
from projclust_dash.writing.phrases import Templates, classes, paragraph, sentence
from projclust_dash.writing.words import fixed

_SHAPES = ("flat", "a straight line", "quadratic", "cubic")
_MARKS = {
    "share": "the smallest class has {value:.1%} of the subjects",
    "mean_probability": "the least mean probability of membership is {value:.2f}",
    "odds": "the least odds of correct classification are {value:,.1f}",
    "entropy": "the entropy is {value:.2f}",
}


def restriction(model: ModelFacts) -> str:
    """What follows "three classes" where not every effect varies within them."""
    if not model.varying:
        return "with no random effects"
    return f"with random effects on only {model.varying.removesuffix(' alone')}"


def growth_verdict(growth: SearchFacts) -> str:
    """Whether gaps part the subjects, which classes with fewer random effects cannot show."""
    opening = "With all the random effects"
    if growth.class_structure == "groups":
        return f"{opening}, the subjects fall into {spelt(growth.groups)} distinct groups."
    if growth.class_structure == "unclear":
        return f"{opening}, it is unclear whether gaps part the subjects."
    if growth.classes > 1:
        return (
            f"{opening}, {classes(growth.classes, 'overlapping')} fit best, and no gap parts them: "
            "read the classes as a summary, not as kinds."
        )
    return f"{opening}, one population fits best: read any classes as slices of it, not as kinds."


def growth_bic(fit: ShownFit, search: SearchFacts) -> str:
    """The best growth mixture's BIC beside the row's, if they are of the same likelihood."""
    if not (growth := search.growth) or fit.row.withheld:
        return ""
    best, own, other = growth.fits.best, search.likelihood, growth.likelihood
    if (own.held, own.subjects) != (other.held, other.subjects):
        return "The growth mixture's BIC is of another likelihood here, and cannot be compared."
    gap = fit.row.bic - best.bic
    return (
        f"With all the random effects, the best model has {classes(best.k)} and a BIC of "
        f"{fixed(best.bic, 1)}. That is {fixed(abs(gap), 1)} "
        f"{'lower, and so better,' if gap > 0 else 'higher, and so worse,'} than this model's."
    )


def _mark(mark: Mark) -> str:
    if mark.name == "odds" and mark.value >= SURE_ODDS:
        return f"the odds of correct classification are over {SURE_ODDS:,}"
    words = _MARKS[mark.name].format(value=mark.value)
    least = f"{100 * mark.least:g}%" if mark.name == "share" else f"{mark.least:g}"
    return words if mark.met else f"{words}, where {least} is asked for"


def adequacy(fit: ShownFit) -> str:
    """The usual marks of an adequate model, with any that fail first."""
    met, failed = ([_mark(m) for m in fit.marks if m.met is passed] for passed in (True, False))
    if not failed:
        return f"The fit meets the usual marks of adequacy: {joined(met)}." if met else ""
    return paragraph(
        f"The fit fails {spelt(len(failed))} of the {spelt(len(fit.marks))} usual marks of "
        f"adequacy: {'; '.join(failed)}.",
        f"It meets the {'others' if met[1:] else 'other'}: {joined(met)}." if met else "",
    )


def degrees_words(fit: ShownFit) -> str:
    shapes = [_SHAPES[each] if each < len(_SHAPES) else f"of degree {each}" for each in fit.degrees]
    if len(set(shapes)) == 1:
        return f"{'Every' if shapes[1:] else 'The'} curve is {shapes[0]}."
    return sentence(joined([f"cluster {i} is {shape}" for i, shape in enumerate(shapes, 1)]))


def model_words(model: ModelFacts) -> str:
    """The sentences that the methods add to those of a plain growth mixture."""
    degrees = f"The classes' polynomials were limited to degree {model.degrees}."
    if model.degrees == "auto":
        degrees = "Each class's degree was then lowered, one step at a time, while BIC improved."
    elif "," in model.degrees:
        listed = model.degrees.split(",")
        degrees = (
            f"The fit of {classes(len(listed))} had polynomials of degrees {joined(listed)}, in "
            "whichever order fitted best, and the other fits had the whole basis."
        )
    return paragraph(
        degrees if model.degrees else "",
        f"The chance of each class followed a multinomial logistic regression on "
        f"{joined(model.predictors)}, which was fitted together with the classes."
        if model.predictors
        else "",
        f"Each class had its own effect of {joined(model.by_class)}." if model.by_class else "",
    )


APPRAISING = ("degrees", "adequacy", "growth_mixture")  # the notes that stand by the table of fits
NOTES: Templates = {
    "degrees": degrees_words,
    "adequacy": adequacy,
    "growth_mixture": growth_bic,
    "needs_whole_curve": "Degrees and effects by class need the whole curve, so they are not used "
    "in this band.",
    "incomplete": "The classes were fitted without {count:subjects} who lack a value of "
    "{columns:listed}, or have a rare level. They were placed afterwards, as if they had the "
    "average value.",
    "placed_at_average": "For {subjects:listed}, {column:quoted} is missing or rare, so the fitted "
    "subjects' average was used.",
}
