"""The mixture's verdict on a band, in sentences that claim only what was checked."""

from projclust_dash.data.wording import spelt
from projclust_dash.findings.classes import SearchFacts
from projclust_dash.writing.phrases import EFFECTS, Templates, classes, covariance_words, filled
from projclust_dash.writing.trajectories import restriction

_TAILS = {"skew-normal": "a skewed spread", "t": "long tails", "skew-t": "a long tail"}


def _few_subjects(k: int, subjects: int, effective: int, nested: bool = False) -> str:
    if nested and effective < subjects:
        return (
            f"Unclear: perhaps {classes(k) if k > 1 else 'one population'}, but the {subjects:,} "
            f"nested subjects count as {effective} independent ones, too few to be sure."
        )
    if effective < subjects:
        return (
            f"Unclear: perhaps {classes(k) if k > 1 else 'one population'}, but their unequal "
            f"weights make the {subjects:,} subjects count as {effective}, too few to be sure. "
            "Trim the largest weights, or compare with a run that has none."
        )
    few = f"{subjects} subjects are too few"
    if k == 1:
        return f"More classes fit no better than one, but {few} to rule them out."
    return f"Unclear: perhaps {classes(k)}, but {few} to be sure."


def _unresolved(subjects: int, narrowest: bool) -> str:
    remedy = "" if narrowest else " Try a narrower band."
    return f"More groups than {subjects:,} subjects can resolve.{remedy}"


OBSTACLES: Templates = {
    "outweighed": "Unclear: the weights are too unequal. {advice}",
    "unsuited_family": "Unclear: the family does not suit the values, so the classes may be false. "
    "{advice}",
    "few_answers": "Unclear: {k:classes} fit best, but each subject gave too few answers to show "
    "whether the classes are distinct. With so few possible patterns of answers, even one "
    "population has gaps between them.",
    "timing_varies": "Unclear: the curves differ mostly in their timing, which can look like gaps "
    "when they are compared time by time. The {k} groups that fit best run into each other once "
    "timing is ignored. Compare the curves by their shape or rhythm.",
    "unresolved": _unresolved,
    "too_noisy": "Too few values to tell whether there are groups: noise hides how subjects "
    "differ.",
    "few_subjects": _few_subjects,
}


def obstacle(search: SearchFacts) -> str:
    """Why there is no verdict. It is empty where there is one."""
    return filled(OBSTACLES, search.obstacle) if search.obstacle else ""


def gaps(count: int, groups: int) -> str:
    """So many classes that lie in so many distinct groups."""
    found = f"{spelt(groups)} distinct groups"
    return found if groups == count else f"{classes(count)}, in {found}"


def one_population(search: SearchFacts) -> str:
    tails = _TAILS.get(search.fits.best.effects)
    return f"one population{f', with {tails}' if tails else ''}: more classes fit no better"


def of_band(search: SearchFacts) -> str:
    """The verdict as a remark on the band, for clusters that are not the mixture's best."""
    if search.growth:
        return of_band(search.growth)
    if search.obstacle:
        return obstacle(search)
    if search.structure == "groups":
        return f"This band has {spelt(search.groups)} distinct groups."
    if search.classes > 1:
        overlapping = classes(search.classes, "overlapping")
        return f"No clear gap separates these subjects, though {overlapping} fit best."
    return f"This band has {one_population(search)}."


def evidence(search: SearchFacts) -> str:
    """The figures behind the verdict, as a clause."""
    best = search.fits.best
    if search.growth:
        own = f"BIC chose {classes(best.k)} {restriction(search.model)}"
        return f"{own}. With all the random effects, {evidence(search.growth)}"
    words = f"BIC chose one population with {EFFECTS[best.effects]} random effects"
    if best.k > 1:
        gain = min(row.bic for row in search.fits.tried if row.k == 1) - best.bic
        words = (
            f"BIC chose {best.k} classes with {covariance_words(best.covariance)} (BIC {gain:.1f} "
            f"lower than for one population; entropy {best.entropy:.2f}), "
        )
        distinct = search.structure == "groups"
        words += (
            f"in {search.groups} distinct groups" if distinct else "which no clear gap separated"
        )
    if search.unresolved:
        words += ", but many more classes, too small to estimate, fitted far better"
    return words
