"""The methods, complete enough to paste into a paper."""

import numpy as np

from projclust_dash.clustering import Result
from projclust_dash.data.codes import NONE
from projclust_dash.data.wording import counted, joined
from projclust_dash.description.describing import Description
from projclust_dash.description.weights import weights_note
from projclust_dash.export.journal.references import PAPER
from projclust_dash.export.run import Run
from projclust_dash.model import Posterior
from projclust_dash.model.design import Design
from projclust_dash.model.evidence.approximate import approximation_name
from projclust_dash.model.inference.laplace import BETA_SCALE
from projclust_dash.model.inference.plan import APPROXIMATION, HMC, sampler_that_ran
from projclust_dash.model.inference.resampling import TRIAL
from projclust_dash.version import __version__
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
}
_BASES = {
    "cosine": "cosine",
    "polynomial": "Legendre polynomial",
    "bspline": "constant and cubic B-spline",
}
_SCALES = {
    "linear": "time",
    "log": "time on a logarithmic scale",
    "rank": "time, with the distinct times evenly spaced",
}


def methods(run: Run) -> str:
    return " ".join(method_parts(run).values())


def method_parts(run: Run) -> dict[str, str]:
    """A paragraph for each of ``HEADINGS``."""
    results = [each.result for each in run.shown]
    posterior, sentences, said = results[0].posterior, list[str](), set[str]()
    for result in results:
        for words in (search_words(result.outline.searched), _finding(result, len(results) > 1)):
            sentences += [] if words in said else [words]
            said.add(words)
    tests = (each.classes.outline.fit.test for each in results if each.classes)
    if test := next((each for each in tests if each.p_values), None):
        sentences.append(
            "Each K was tested against K - 1 by the bootstrap likelihood ratio test (McLachlan "
            f"1987), with up to {test.cohorts} cohorts of normal classes simulated at the "
            f"observed times, stopping once {test.exceeding} exceeded the observed ratio."
        )
    procedures: dict[str, str] = {}  # each method's, from the first result that has one
    for result in sorted(results, key=lambda result: result.way.latent):
        if words := WORDINGS[result.method].procedure(result.outline):
            procedures.setdefault(result.method, words)
    search, sentences = " ".join(sentences), list(procedures.values())
    fitted = all(
        not each.way.joins and each.outline.searched.likelihood.held == "nothing"
        for each in results
    )
    ways = {
        ("maximum likelihood" if fitted else "generalised least squares")
        if part.family.exact
        else "averaging the members' expected values under the model"
        for part in posterior.design.parts
    }
    sentences.append(
        f"Cluster mean curves, with 95% intervals, were estimated by {' or '.join(sorted(ways))}, "
        "and are shown while at least a tenth of the members were followed."
    )
    sentences += filter(None, [weights_note(results[0])])
    latent = all(result.way.latent for result in results)
    return {
        "data": _data(posterior),
        "missing": _missing(results[0]),
        "model": _model(posterior),
        "inference": f"{_priors(posterior)} {_inference(posterior)}",
        "search": search,
        "description": " ".join(sentences + _associations(run.shown[0], latent)),
    }


def _data(posterior: Posterior) -> str:
    dataset = posterior.dataset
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
        f"projections”. {_time(posterior)}"
    )


def _time(posterior: Posterior) -> str:
    dataset = posterior.dataset
    dated = dataset.time_kind == "date"
    ends = (
        dataset.format_times(dataset.time_range)
        if dated
        else [f"{end:.{3 if abs(end) < 100 else 6}g}" for end in dataset.time_range]
    )
    unit = dataset.time_unit if not dated and dataset.time_unit not in dataset.time_title else ""
    own = len(np.unique(dataset.times)) > 4 * dataset.n_observations / dataset.n_subjects
    placed = "and each value was placed at its own time" if own else "at times that subjects shared"
    return (
        f"The time axis was {dataset.time_title}{unit and f' in {unit}'}, from {ends[0]} to "
        f"{ends[1]}, {placed}."
    )


def _missing(result: Result) -> str:
    dataset, sentences = result.posterior.dataset, []
    if codes := [each for each in dataset.reading.missing if each != NONE]:
        sentences.append(f"We took {joined(codes)} as missing.")
    if lost := [f"{counted(each.count, each.unit)} with {each.reason}" for each in dataset.dropped]:
        sentences.append(f"We left out {joined(lost)}.")
    given = "the observed values and the class" if result.events else "the observed values"
    return " ".join(
        [
            *sentences,
            f"Values were assumed to be missing at random, given {given}. Each subject contributed "
            "all the values that it had through the likelihood, and nothing was imputed.",
        ]
    )


def _priors(posterior: Posterior) -> str:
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


def _model(posterior: Posterior) -> str:
    options, basis = posterior.options, posterior.basis
    fixed = [
        "a mean curve" if options.mean == "curve" else "an intercept",
        *posterior.dataset.covariate_words,
    ]
    noise = " and ".join(
        _distribution(part, bool(posterior.design.others)) for part in posterior.design.parts
    )
    sentences = [
        f"Values followed a mixed model with fixed effects ({', '.join(fixed)}), correlated "
        f"random effects on {counted(basis.size, f'{_BASES[basis.kind]} function')} of "
        f"{_SCALES[basis.scale]}, and {noise}."
    ]
    if posterior.recommendations:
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
        even = " on nearly equal weights" if (found.pareto_k or 0) > 0.68 else ""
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


def _finding(result: Result, named: bool) -> str:
    posterior, where = result.posterior, result.outline.band
    where += (
        f" (columns {result.band})" if named or result.band.width < posterior.basis.size else ""
    )
    found = f"On {where}, {evidence(result.outline.searched)}."
    chosen = WORDINGS[result.method].choice(result.outline)
    return " ".join(filter(None, [found, chosen, "" if result.way.latent else result.note]))


def _associations(described: Description, latent: bool) -> list[str]:
    columns, joint, sentences = described.columns, described.result.events, []

    dataset = described.result.posterior.dataset

    def called(names: tuple[str, ...]) -> str:
        return joined(list(map(dataset.called, names)))

    def how(words: str) -> str:
        return words if latent else "taking the divisions as assigned"

    two_step = "with each subject's likelihood under each cluster held fixed (Bakk and Kuha 2018)"
    if columns.predictors:
        sentences.append(
            f"Membership was regressed on {called(columns.predictors)} by multinomial logistic "
            f"regression, {how(two_step)}, with Wald tests."
        )
    if columns.endpoints:
        weighted = how("weighting for misclassification (Bolck, Croon and Hagenaars 2004)")
        sentences.append(f"We compared {called(columns.endpoints)} by cluster, {weighted}.")
    for found in filter(None, (described.survival_curves, described.leaving)):
        events = found.events
        entry = f", with delayed entry at {events.columns.entry}" if events.columns.entry else ""
        if joint and joint.columns == events.columns:
            way = "the joint model, and by Kaplan-Meier curves weighted by its memberships"
        else:
            model = "Cox's model with Efron's rule for ties"
            if events.tied:
                model = "proportional hazards for rounded times (Prentice and Gloeckler 1978)"
            way = f"Kaplan-Meier curves and {model}, {how(two_step)}"
        name = f"the event ({events.titles(dataset)[0]})" if events.columns.time else events.words
        sentences.append(f"The time to {name} was described by {way}{entry}. {events.notes[0]}")
    return sentences
