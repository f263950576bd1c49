"""How the latent classes were searched for, and what their likelihood is."""

from projclust_dash.data.wording import counted, joined, listed
from projclust_dash.findings.classes import SearchFacts
from projclust_dash.writing.phrases import paragraph, smallest_class
from projclust_dash.writing.trajectories import model_words, restriction

_HELD = {
    "directions": "all but the band's {} leading directions",
    "outside": "all that lies outside the band",
    "noise": "any noise, dispersion and covariates",
}


def strays_clause(strays: tuple[str, ...], smallest: int) -> str:
    who = "Subject" if len(strays) == 1 else "Subjects"
    return f"{who} {listed(strays)} would form a class of under {smallest}"


def likelihood_words(search: SearchFacts) -> str:
    """What the table's likelihood is, so that a reader can check it with another program."""
    found, fits = search.likelihood, search.fits
    if found.held == "nothing":
        own = "noise" if found.normal else "family's parameters"
        own += " and the covariates' effects" if found.covariates else ""
        stopped = "" if all(row.converged for row in fits.rows) else " that converged"
        words = f"The likelihood is the maximum for each model{stopped}, with the {own} refitted."
        if found.approximation:
            words += (
                f" The maximum was found under {found.approximation}, and its "
                "value corrected by importance sampling."
            )
        if found.student:
            words += " It is conditional on the Student-t weights of the one-population fit."
    else:
        held = _HELD[found.held].format(search.procedure.directions)
        words = f"The likelihood is conditional on the one-population fit, which gives {held}."
        if found.approximation:
            words += (
                " It is found by importance sampling, at estimates that come from a normal "
                "approximation, so it is somewhat below the maximum."
            )
    if found.copies > 1:
        words += f" It is the mean over {found.copies} imputations, and the shares are the first's."
    if found.weighted:
        words += " It is weighted, with weights that average 1."
    if causes := ["the weights"] * found.weighted + [f"nesting in {found.within}"] * bool(
        found.within
    ):
        words += (
            f" The criteria divide it, and the number of subjects, by {fits.design_effect:.2f}, "
            f"which is the design effect of {joined(causes)}."
        )
    if found.event:
        words += f" It includes the time to the event ({found.event})."
    if found.strays:
        words += f" {strays_clause(found.strays, fits.smallest)}, so it is of the others."
    if found.incomplete:
        lacking = counted(found.incomplete, "subject")
        words += f" It leaves out {lacking} with a missing predictor or column to adjust for."
    if found.subjects + len(found.strays) + found.incomplete < found.cohort:
        words += f" It is of {found.subjects:,} of the {found.cohort:,} subjects, chosen at random."
    return words


def search_words(search: SearchFacts) -> str:
    """How the classes were searched for and joined, for the methods paragraph."""
    how, rows = search.procedure, [row for row in search.fits.rows if row.k > 1]
    if not rows:
        return "There were too few subjects to fit more than one latent class."
    shapes = " or ".join(dict.fromkeys(row.covariance for row in rows))
    noise = "its own noise variance" if rows[0].noise == "own" else "a common noise variance"
    if not search.likelihood.normal:
        noise = "common parameters of the family"
    if search.model.own_zeros:
        noise = "its own chance of an extra zero, with any other parameter of the family in common"
    own = f"its own mean effects, {shapes} covariance of normal effects, and {noise}"
    if search.model.varying == "":
        own = f"its own mean curve, no random effects (Nagin 2005), and {noise}"
    elif search.model.varying:
        own += f". They were classes {restriction(search.model)}"
    starts = sorted({min(row.starts for row in rows), max(row.starts for row in rows)})
    repeated = (
        f"The search was repeated in {how.views} numbers of the band's leading directions, and the "
        f"answer that agreed best with the others, in {how.directions}, was kept."
    )
    return paragraph(
        f"Latent class {'' if search.model.varying == '' else 'mixed '}models of 1 to "
        f"{search.fits.largest_k} classes were fitted by "
        f"{'EM and then L-BFGS' if how.lbfgs else 'EM'}, from {' to '.join(map(str, starts))} "
        "starts each, of which the most promising ran until the log likelihood settled, for at "
        f"most {how.steps} steps. Each class had {own}.",
        model_words(search.model),
        _joint_words(search),
        "Growth mixtures with all the random effects were fitted too, and only they were used to "
        "judge whether classes were distinct."
        if search.growth
        else "Models with no random effects (latent class growth analysis) were not fitted: they "
        "are the special case in which those variances are 0.",
        likelihood_words(search),
        repeated if how.views > 1 else "",
        _comparison_words(search),
    )


def _joint_words(search: SearchFacts) -> str:
    if not (found := search.likelihood).event:
        return ""
    entry = f", given survival to {found.entry}" if found.entry else ""
    words = (
        "They were joint models (Proust-Lima et al. 2014): given the class, the time to the event "
        f"({found.event}) was independent of the values, with a {found.hazard} that was "
        f"proportional between classes{entry}."
    )
    if found.hazard_steps is not None:
        words += (
            f" It had its own baseline at each of {counted(found.hazard_steps, 'time')}, and a "
            "complementary log-log link (Prentice and Gloeckler 1978)."
        )
    if found.competing:
        words += (
            f" The competing event ({found.competing}) had a {found.competing_hazard} of its own."
        )
    if search.model.adjusted:
        hazards = "Both hazards were" if found.competing else "The hazard was"
        words += f" {hazards} adjusted for {joined(search.model.adjusted)}."
    return words


def _comparison_words(search: SearchFacts) -> str:
    how, rivals, distances = (search.growth or search).procedure, "", ""
    if how.narrow:
        rivals = (
            "" if search.growth else ", and with one population of skew-normal, t or skew-t effects"
        )
        distances = f" ({how.fair} for classes over {how.far:g} standard deviations apart)"
    if how.least_distance:
        distances += (
            f", and never where they were under {how.least_distance} standard deviations apart"
        )
    return (
        f"Fits with no class under {smallest_class(search.fits)} were compared by BIC (Schwarz "
        f"1978), counting subjects{rivals}. Classes were called distinct only where the count of "
        f"subjects along the line between them fell below the lower peak by {how.dip:.0%}, and by "
        f"{how.clear} standard errors{distances}."
    )
