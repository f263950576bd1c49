"""What the likelihood in a table of fits is a likelihood of."""

from projclust_dash.data.wording import counted, joined, listed
from projclust_dash.findings.classes import SearchFacts

_HELD = {
    "directions": "all but the first {} principal components of the random effects",
    "outside": "the parts of the curves that were not compared",
    "noise": "the error variance or dispersion, and any effects of covariates",
}


def strays_clause(strays: tuple[str, ...], smallest: int) -> str:
    who = "Subject" if len(strays) == 1 else "Subjects"
    return f"{who} {listed(strays)} would form a class of under {smallest} subjects"


def likelihood_words(search: SearchFacts) -> str:
    """What the table's likelihood is, so that a reader can check it with another program."""
    found, fits = search.likelihood, search.fits
    if found.held == "nothing":
        stopped = "" if all(row.converged for row in fits.rows) else " that converged"
        words = f"The likelihood is the maximum over all the parameters of each model{stopped}."
        if found.approximation:
            words += (
                f" The maximum was found under {found.approximation}, and its value was corrected "
                "by importance sampling."
            )
        if found.student:
            words += " It is conditional on the Student-t weights of the one-population fit."
    else:
        held = _HELD[found.held].format(search.procedure.directions)
        words = (
            "The likelihood is conditional on the one-population fit, whose estimates are kept "
            f"for {held}."
        )
        if found.approximation:
            words += (
                " It is found by importance sampling, at estimates that come from a normal "
                "approximation, so it is somewhat below the maximum."
            )
    if found.copies > 1:
        words += (
            f" It is the mean over {found.copies} imputations, and the shares are those of the "
            "first imputation."
        )
    if found.weighted:
        words += " It is weighted, with weights that average 1."
    causes = ["the weights"] * found.weighted + [f"nesting in {found.within}"] * bool(found.within)
    if causes:
        words += (
            " The criteria divide the log likelihood, and the number of subjects, by "
            f"{fits.design_effect:.2f}, which is the design effect of {joined(causes)}."
        )
    if found.event:
        words += f" The likelihood includes the time to the event ({found.event})."
    if found.strays:
        words += f" {strays_clause(found.strays, fits.smallest)}, so only the others were fitted."
    if found.incomplete:
        lacking = counted(found.incomplete, "subject")
        words += f" The fits leave out {lacking} with a missing predictor or column to adjust for."
    if is_of_a_sample(search):
        words += (
            f" The fits use {found.subjects:,} of the {found.cohort:,} subjects, chosen at random."
        )
    return words


def is_of_a_sample(search: SearchFacts) -> bool:
    found = search.likelihood
    return found.subjects + len(found.strays) + found.incomplete < found.cohort
