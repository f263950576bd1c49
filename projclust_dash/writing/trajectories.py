"""The words for classes with fewer random effects, limited degrees, or predictors inside them."""

from projclust_dash.data.wording import joined, spelt
from projclust_dash.findings.classes import SURE_ODDS, Mark, ModelFacts, SearchFacts, ShownFit
from projclust_dash.writing.phrases import Templates, Vocabulary, classes, paragraph, sentence
from projclust_dash.writing.words import fixed

SHAPES = ("flat", "a straight line", "quadratic", "cubic")
_MARKS = {
    "share": "the smallest class has {value:.1%} of the subjects",
    "mean_probability": "the lowest mean probability of membership is {value:.2f}",
    "odds": "the lowest odds of correct classification are {value:,.1f}",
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
        return f"{opening}, it is unclear whether the subjects form distinct groups."
    if growth.classes > 1:
        return (
            f"{opening}, {classes(growth.classes, 'overlapping')} fit best, and no gap separates "
            "them, so read the classes as a summary of continuous variation."
        )
    return f"{opening}, one population fits best, so read the classes as slices of that population."


def growth_bic(fit: ShownFit, search: SearchFacts) -> str:
    """The best growth mixture's BIC beside the row's, if they are of the same likelihood."""
    if not (growth := search.growth) or fit.row.withheld:
        return ""
    best = growth.fits.best
    if not search.has_comparable_growth:
        return (
            "The BIC of the model with all the random effects comes from another likelihood here, "
            "and cannot be compared."
        )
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
    return words if mark.met else f"{words}, where {least} or more is usual"


def adequacy(fit: ShownFit) -> str:
    """The usual marks of an adequate model, with any that fail first."""
    met, failed = ([_mark(m) for m in fit.marks if m.met is passed] for passed in (True, False))
    if not failed:
        return f"The fit meets the usual criteria of adequacy: {joined(met)}." if met else ""
    return paragraph(
        f"The fit fails {spelt(len(failed))} of the {spelt(len(fit.marks))} usual criteria of "
        f"adequacy: {'; '.join(failed)}.",
        f"It meets the {'others' if met[1:] else 'other'}: {joined(met)}." if met else "",
    )


def degrees_words(we: Vocabulary, fit: ShownFit) -> str:
    shapes = [SHAPES[each] if each < len(SHAPES) else f"of degree {each}" for each in fit.degrees]
    if len(set(shapes)) == 1:
        return f"{'Every' if shapes[1:] else 'The'} curve is {shapes[0]}."
    return sentence(joined([f"{we.mention(i)} is {shape}" for i, shape in enumerate(shapes, 1)]))


APPRAISING = ("degrees", "adequacy", "growth_mixture")  # the notes that stand by the table of fits
NOTES: Templates = {
    "degrees": degrees_words,
    "adequacy": adequacy,
    "growth_mixture": growth_bic,
    "needs_whole_curve": "Degrees and effects by class need the whole curve, so they are not used "
    "in this band.",
    "incomplete": "The classes were fitted without {count:subjects} who lack a value of "
    "{columns:listed}, or have a rare level of it. They were placed afterwards, as if they had the "
    "average value.",
    "placed_at_average": "For {subjects:listed}, {column:quoted} is missing or rare, so the fitted "
    "subjects' average was used.",
}
