"""How the latent classes were searched for, for a paper's supplement."""

from projclust_dash.data.wording import counted, joined
from projclust_dash.findings.classes import BootstrapTest, SearchFacts
from projclust_dash.findings.outline import Outline
from projclust_dash.writing.phrases import covariance_words, paragraph, smallest_class
from projclust_dash.writing.search import likelihood_words
from projclust_dash.writing.trajectories import restriction


def search_details(search: SearchFacts) -> list[str]:
    """A paragraph on the fits, and one on what counted as a gap between two classes."""
    how, rows = search.procedure, [row for row in search.fits.rows if row.k > 1]
    if not rows:
        return ["There were too few subjects to fit more than one latent class."]
    starts = sorted({min(row.starts for row in rows), max(row.starts for row in rows)})
    repeated = (
        f"The search was repeated with {how.views} different numbers of principal components of "
        "the random effects. We preferred any searches that showed a clear gap, and kept the one "
        "whose groups agreed best with the others' by the adjusted Rand index. It used "
        f"{counted(how.directions, 'component')}, and the tables are of that search alone."
    )
    fitting = paragraph(
        f"Models with 1 to {search.fits.largest_k} latent classes were fitted by the EM algorithm"
        f"{', followed by L-BFGS' * how.lbfgs}. Each model with several classes had "
        f"{' to '.join(map(str, starts))} sets of starting values. The most promising of these ran "
        f"until the log likelihood settled, for at most {how.steps} iterations.",
        _own_parameters(search),
        _discrete_hazard(search),
        ""
        if search.growth
        else "Models with no random effects (latent class growth analysis) were not among those "
        "compared: they are the special case in which the variances of the random effects are 0.",
        likelihood_words(search),
        repeated if how.views > 1 else "",
        "BIC took the number of subjects as the sample size, and a model could not be chosen if "
        f"it had a class with under {smallest_class(search.fits)}.",
    )
    return [fitting, _gaps(search.growth or search)]


def _own_parameters(search: SearchFacts) -> str:
    rows, model = [row for row in search.fits.rows if row.k > 1], search.model
    errors = (
        "The error variance was "
        f"{'class-specific' if rows[0].noise == 'own' else 'common to the classes'}."
    )
    if model.own_zeros:
        errors = (
            "Each class had its own probability of an extra zero, and any other parameter of the "
            "distribution was common to the classes."
        )
    elif not search.likelihood.normal:
        errors = "Any other parameter of the outcome's distribution was common to the classes."
    if model.varying == "":
        return f"Each class had its own mean curve, with no random effects. {errors}"
    kinds = joined(
        list(dict.fromkeys(f"a {covariance_words(row.covariance)}" for row in rows)), "or"
    )
    only = f"These were classes {restriction(model)}." if model.varying else ""
    return paragraph(
        f"Each class had its own mean curve, and normal random effects with {kinds}.", only, errors
    )


def _discrete_hazard(search: SearchFacts) -> str:
    if (steps := search.likelihood.hazard_steps) is None:
        return ""
    return (
        f"The hazard had its own baseline at each of {counted(steps, 'time')}, and a complementary "
        "log-log link (Prentice and Gloeckler 1978)."
    )


def _gaps(search: SearchFacts) -> str:
    how = search.procedure
    return paragraph(
        "To judge whether two classes were distinct, we counted the subjects along the line "
        "between their means. We called them distinct if that count had a dip between two peaks "
        f"that fell below the lower peak by at least {how.dip:.0%}, and by at least {how.clear} "
        "standard errors.",
        f"For classes over {how.far:g} standard deviations apart, {how.fair} standard errors were "
        "enough."
        if how.narrow
        else "",
        f"Classes under {how.least_distance} standard deviations apart were never called distinct."
        if how.least_distance
        else "",
    )


def refits_words(outline: Outline) -> str:
    """Where the intervals come from, and how any bootstrap test was run."""
    fit, test = outline.fit, outline.fit.test
    if outline.k == 1 and not outline.has_parameters:  # the refits then give nothing that is shown
        return _test_words(test)
    draw = " and its own posterior draw" if fit.refits_draw else ""
    what = "Intervals for the classes' parameters come from"
    is_averaged = outline.joins and outline.k > 1
    if is_averaged:
        what = "Membership probabilities were averaged over"
    return paragraph(
        f"{what} {fit.refits} refits of the model, each with random Dirichlet weights on the "
        f"subjects{draw} (a weighted bootstrap).",
        "With that many, the width of an interval has a simulation error of about "
        f"{(2 * fit.refits - 2) ** -0.5:.0%}."
        if fit.refits > 1 and not is_averaged
        else "",
        "The Dirichlet weights were multiplied by the sampling weights, which gives a sandwich "
        "variance."
        if outline.weighting
        else "",
        _test_words(test),
    )


def _test_words(test: BootstrapTest) -> str:
    if not test.p_values:
        return ""
    return (
        f"Each bootstrap likelihood ratio test simulated up to {test.cohorts} cohorts of normal "
        f"classes at the observed times, and stopped once {test.exceeding} of them exceeded the "
        "observed ratio."
    )
