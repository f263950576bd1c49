"""The Bayesian fit of one population, for the supplement of a paper whose results rest on it."""

from projclust_dash.data.wording import joined
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.approximate import approximation_name
from projclust_dash.model.inference.laplace import BETA_SCALE
from projclust_dash.model.inference.plan import APPROXIMATION, HMC, sampler_that_ran
from projclust_dash.model.inference.resampling import TRIAL
from projclust_dash.writing.paper.references import PAPER
from projclust_dash.writing.phrases import paragraph

_BASES = {
    "cosine": "cosine",
    "polynomial": "Legendre polynomial",
    "bspline": "cubic B-spline",
    "piecewise": "piecewise linear",
}
_HIGH_PARETO_K = 0.68  # a higher one is accepted only where the weights are nearly equal


def population_words(posterior: Posterior) -> str:
    basis = posterior.basis
    fixed = [
        "a mean curve" if posterior.options.mean == "curve" else "an intercept",
        *posterior.dataset.covariate_words,
    ]
    approximate = (
        "For clustering, the random effects were integrated out of each subject's likelihood by "
        f"{approximation_name(posterior.design)}."
        if not posterior.evidence.exact
        else ""
    )
    return paragraph(
        f"The Bayesian mixed model of all the subjects had fixed effects for {joined(fixed)}, and "
        f"correlated random effects on a {_BASES[basis.kind]} basis of size {basis.size}, "
        "counting the constant.",
        _priors(posterior),
        _inference(posterior),
        approximate,
    )


def _priors(posterior: Posterior) -> str:
    if not posterior.design.general:
        return (
            "With the values and covariates standardised, the priors were normal with SD 2.5 for "
            "the fixed effects, Exponential(1) for the errors' SD, and LKJ(1) for the correlations "
            f"of the random effects. The SDs of the random effects had the prior of {PAPER}, whose "
            "log density is −√(S / q) − (q − ½) log S for q SDs that sum to S."
        )
    scales = joined([f"{part.family.prior_scale:g}" for part in posterior.design.parts])
    has_others = any(part.family.parameters for part in posterior.design.parts)
    return paragraph(
        "On the scale of the link function, with any covariates and continuous outcomes "
        "standardised, the entries of the Cholesky factor of the random effects' covariance had "
        f"normal priors with SD {scales}. The fixed effects had normal priors {BETA_SCALE:g} "
        "times as wide.",
        "Each other parameter of the outcome's distribution had an Exponential(1) prior."
        if has_others
        else "",
    )


def _inference(posterior: Posterior) -> str:
    options, found, ran = posterior.options, posterior.diagnostics, sampler_that_ran(posterior)
    if found is None:
        how = f", under {approximation_name(posterior.design)}" if posterior.design.general else ""
        how = f", found by {posterior.optimiser}" if posterior.optimiser else how
        stopped = " That search did not converge." if posterior.unconverged else ""
        return f"The population's parameters were fixed at their posterior mode{how}.{stopped}"
    if ran == APPROXIMATION:
        how = "The posterior was approximated by a normal distribution at its mode"
        if posterior.design.general:
            how = (
                f"The random effects were integrated out by {approximation_name(posterior.design)}"
                ", corrected by adaptive quadrature. That likelihood was approximated by a normal "
                "one"
            )
        if found.weight_spread is not None:
            return (
                f"{how}, from which {posterior.n_draws:,} draws were taken. Their importance "
                f"weights were too nearly equal to matter (in {TRIAL} of them, the logarithm had a "
                f"standard deviation of {found.weight_spread:.2f})."
            )
        even = " on nearly equal weights" if (found.pareto_k or 0) > _HIGH_PARETO_K else ""
        return (
            f"{how}, and "
            f"{posterior.n_draws:,} draws were corrected by Pareto-smoothed importance resampling "
            f"(Pareto k {found.pareto_k:.2f}{even}, effective sample size "
            f"{found.min_ess:,.0f})."
        )
    sampler = "Hamiltonian Monte Carlo" if ran == HMC else f"{ran} (Carpenter et al. 2017)"
    return (
        f"The posterior was sampled with {sampler} ({options.chains} chains of "
        f"{options.warmup:,} warm-up iterations and {options.draws:,} draws; largest R-hat "
        f"{found.max_rhat:.3f}, smallest effective sample size {found.min_ess:,.0f}, "
        f"{found.divergences} divergences)."
    )
