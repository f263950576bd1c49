"""The methods of the data and of the fit of one population, which every band of a run shares."""

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.data.codes import NONE
from projclust_dash.data.wording import counted, joined
from projclust_dash.model import Posterior
from projclust_dash.model.design import Design
from projclust_dash.model.evidence.approximate import approximation_name
from projclust_dash.model.inference.laplace import BETA_SCALE
from projclust_dash.model.inference.plan import APPROXIMATION, HMC, sampler_that_ran
from projclust_dash.model.inference.resampling import TRIAL
from projclust_dash.model.options import is_dense
from projclust_dash.version import __version__
from projclust_dash.writing.references import PAPER

_BASES = {
    "cosine": "cosine",
    "polynomial": "Legendre polynomial",
    "bspline": "constant and cubic B-spline",
    "piecewise": "piecewise linear",
}
_SCALES = {
    "linear": "time",
    "log": "time on a logarithmic scale",
    "rank": "time, with the distinct times evenly spaced",
}
_OWN_TIMES = 4  # distinct times for each value of a typical subject, past which none are shared
_HIGH_PARETO_K = 0.68  # a higher one is accepted only where the weights are nearly equal


def data_words(dataset: Dataset) -> str:
    count = sum(outcome.n_observations for outcome in dataset.outcomes)
    names = joined([outcome.value_title for outcome in dataset.outcomes])
    excluded = dataset.reading.exclude
    without = (
        f", after excluding {counted(len(excluded), 'subject')} ({', '.join(excluded)})"
        if excluded
        else ""
    )
    return (
        f"We analysed {names} in {dataset.n_subjects:,} subjects ({count:,} "
        f"observations){without}, with projclust-dash {__version__}, which implements and extends "
        f"the method of {PAPER}, “Bayesian clustering using random effects models and predictive "
        f"projections”. {_time(dataset)}"
    )


def _time(dataset: Dataset) -> str:
    dated = dataset.time_kind == "date"
    ends = (
        dataset.format_times(dataset.time_range)
        if dated
        else [f"{end:.{3 if abs(end) < 100 else 6}g}" for end in dataset.time_range]
    )
    unit = dataset.time_unit if not dated and dataset.time_unit not in dataset.time_title else ""
    own = len(np.unique(dataset.times)) > _OWN_TIMES * dataset.n_observations / dataset.n_subjects
    placed = "and each value was placed at its own time" if own else "at times that subjects shared"
    return (
        f"The time axis was {dataset.time_title}{unit and f' in {unit}'}, from {ends[0]} to "
        f"{ends[1]}, {placed}."
    )


def missing_words(dataset: Dataset, *, joint: bool) -> str:
    sentences = []
    if codes := [each for each in dataset.reading.missing if each != NONE]:
        sentences.append(f"We took {joined(codes)} as missing.")
    if lost := [f"{counted(each.count, each.unit)} with {each.reason}" for each in dataset.dropped]:
        sentences.append(f"We left out {joined(lost)}.")
    given = "the observed values and the class" if joint else "the observed values"
    sentences.append(f"Values were assumed to be missing at random, given {given}.")
    if dataset.copies:
        sentences.append(
            f"The data were {1 + len(dataset.copies)} imputed copies. The clusters of the copies "
            "were matched by their members, and the estimates were pooled (Rubin 1987). Where the "
            "copies differed in what formed the classes, their mean BIC chose the model. Tests "
            "were pooled by the rule D2 (Li et al. 1991). Counts and the table by cluster are "
            "those of the first copy, and take any imputed values as observed."
        )
    else:
        sentences.append(
            "Each subject contributed all the values that it had through the likelihood, and "
            "nothing was imputed."
        )
    if (parents := dataset.parents) is not None:
        sentences.append(
            f"The subjects were nested in {parents.max() + 1:,} values of "
            f"{dataset.called(dataset.reading.within or '')}. The information criteria were scaled "
            "by the design effect, and the intervals took those values as the independent units."
        )
    return " ".join(sentences)


def prior_words(posterior: Posterior) -> str:
    if not posterior.design.general:
        return (
            "On standardised values and covariates, the priors were normal with SD 2.5 for the "
            "fixed effects, Exponential(1) for the noise's SD, LKJ(1) for the random effects' "
            f"correlations, and that of {PAPER} for their SDs, whose log density is "
            "−√(S / q) − (q − ½) log S for q SDs that sum to S."
        )
    scales = joined([f"{part.family.prior_scale:g}" for part in posterior.design.parts])
    return (
        "On the link's scale, with standardised covariates and measurements, the entries of the "
        f"Cholesky factor of the random effects' covariance had normal priors with SD {scales}, "
        f"and the fixed effects {BETA_SCALE:g} times that. Any noise, dispersion, step between "
        "cutpoints or odds of a zero had an Exponential(1) prior."
    )


def model_words(posterior: Posterior, *, for_a_graph: bool = False) -> str:
    options, basis = posterior.options, posterior.basis
    fixed = [
        "a mean curve" if options.mean == "curve" else "an intercept",
        *posterior.dataset.covariate_words,
    ]
    noise = " and ".join(
        _distribution(part, bool(posterior.design.others)) for part in posterior.design.parts
    )
    knots = joined(posterior.dataset.format_times(basis.knots)) if basis.knots else ""
    sentences = [
        f"Values followed a mixed model with fixed effects ({', '.join(fixed)}), correlated "
        f"random effects on {counted(basis.size, f'{_BASES[basis.kind]} function')} of "
        f"{_SCALES[basis.scale]}{knots and f' with knots at {knots}'}, and {noise}."
    ]
    if posterior.recommendations and basis.knots:
        sentences.append(
            "The family, bounds, transform and noise were chosen by likelihood under one "
            "population, except where set by hand. The knots were set by the analyst."
        )
    elif posterior.recommendations and for_a_graph and is_dense(posterior.dataset):
        sentences.append(
            "The family, bounds and noise were chosen by likelihood under one population, and the "
            "basis by a rule for dense curves, except where set by hand."
        )
    elif posterior.recommendations:
        sentences.append(
            "The family, bounds, transform, basis and noise were chosen by likelihood and BIC "
            "under one population, except where set by hand. The shapes that were compared were "
            "polynomials from a straight line up, and sums of cosines where the values allowed."
        )
    else:
        sentences.append("That shape was set by the analyst, and not compared with others.")
    if posterior.design.others:
        sentences.append("Each outcome had its own effects, and all were correlated.")
    if not posterior.evidence.exact:
        sentences.append(
            "For clustering, the effects were integrated out of each subject's likelihood by "
            f"{approximation_name(posterior.design)}; mixtures were scored on the exact "
            "likelihood, by importance sampling."
        )
    return " ".join(sentences)


def _distribution(part: Design, named: bool) -> str:
    words = part.family.description(part.dataset)
    if part.weights is not None:
        words = "Student-t noise with 4 degrees of freedom, whose weights were fixed at the mode"
    return f"{words} for {part.dataset.value_title}" if named else words


def inference_words(posterior: Posterior) -> str:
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
