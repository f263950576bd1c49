"""A methods paragraph, complete enough to paste into a paper."""

from collections.abc import Sequence

from projclust_dash.clustering import Result
from projclust_dash.clustering.projection.choice import REPEATS
from projclust_dash.clustering.projection.partition import STARTS
from projclust_dash.data.wording import counted
from projclust_dash.description.describing import Columns
from projclust_dash.description.words import band_words
from projclust_dash.export.run import Run
from projclust_dash.model import Posterior
from projclust_dash.model.design import Design
from projclust_dash.model.inference.compiled.sampling import HMC
from projclust_dash.model.joint import approximation_name
from projclust_dash.version import __version__

CITATION = (
    "Yinan Mao and David J. Nott, “Bayesian clustering using random effects models and "
    "predictive projections”"
)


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
    results, posterior = [each.result for each in run.shown], run.posterior
    sentences = [_data(posterior), _model(posterior), _inference(posterior), _mixture()]
    for result in results:
        sentences.append(_finding(result, len(results) > 1))
    if divided := [result for result in results if result.method == "projection"]:
        sentences.append(_projection(divided[0]))
    if refitted := [result for result in results if result.method == "groups" and result.k > 1]:
        sentences.append(
            "Membership probabilities were averaged over "
            f"{len(refitted[0].clustering.solution.mixtures)} refits of the mixture, each with "
            "random Dirichlet weights on the "
            f"subjects{' and its own posterior draw' * (not posterior.quick)}; each subject was "
            "assigned to its likeliest cluster."
        )
    ways = {
        "estimating equations weighted by membership"
        if part.family.discrete
        else "generalised least squares"
        for part in posterior.design.parts
    }
    sentences.append(
        f"Cluster mean curves, with 95% intervals, were estimated by {' or '.join(sorted(ways))}, "
        "and are shown while at least a tenth of the members were followed."
    )
    return " ".join(sentences + _associations(run.columns, not divided))


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _data(posterior: Posterior) -> str:
    dataset = posterior.dataset
    count = sum(outcome.n_observations for outcome in dataset.outcomes)
    names = " and ".join(outcome.value_name for outcome in dataset.outcomes)
    excluded = dataset.reading.exclude
    without = (
        f", after excluding {counted(len(excluded), 'subject')} ({', '.join(excluded)})"
        * bool(excluded)
    )
    return (
        f"We analysed {names} in {dataset.n_subjects:,} subjects ({count:,} "
        f"observations){without}, with projclust-dash {__version__}, which implements and extends "
        f"the method of {CITATION}."
    )


def _model(posterior: Posterior) -> str:
    options, basis = posterior.options, posterior.basis
    fixed = [
        "a mean curve" if options.mean == "curve" else "an intercept",
        *posterior.dataset.covariate_names,
    ]
    noise = " and ".join(
        _distribution(part, options.noise, bool(posterior.design.others))
        for part in posterior.design.parts
    )
    chosen = (
        " The family, transform, basis and noise were chosen by likelihood and BIC under one "
        "population, "
        "except where set by hand." * bool(posterior.recommendations)
    )
    return (
        f"Values followed a mixed model with fixed effects ({', '.join(fixed)}), correlated "
        f"random effects on {counted(basis.size, f'{_BASES[basis.kind]} function')} of "
        f"{_SCALES[basis.scale]}, and {noise}; missing values were taken as missing at "
        f"random.{chosen}"
    ) + (
        " Each outcome had its own effects, and all were correlated."
        * bool(posterior.design.others)
        + " For clustering, each subject's discrete likelihood was replaced by a normal one "
        f"({approximation_name(posterior.design)}); mixtures were scored on the exact likelihood, "
        "by importance sampling." * (not posterior.evidence.exact)
    )


def _distribution(part: Design, noise: str, named: bool) -> str:
    dataset, words = part.dataset, "normal noise"
    if part.family.discrete:
        words = f"a {part.family.words} distribution with a {part.family.link} link"
        words += f" and exposure {dataset.reading.exposure}" * (dataset.exposure is not None)
        words += f" (1 is “{dataset.categories[1]}”)" if dataset.categories else ""
    elif noise == "student":
        words = "Student-t noise with 4 degrees of freedom, whose weights were fixed at the mode"
    return words + f" for {dataset.value_name}" * named


def _inference(posterior: Posterior) -> str:
    options, found = posterior.options, posterior.diagnostics
    if found is None:
        how = f", under {approximation_name(posterior.design)}" * posterior.design.joint
        return f"The population's parameters were fixed at their posterior mode{how}."
    if found.pareto_k is not None:
        return (
            f"The posterior was approximated by a normal distribution at its mode, and "
            f"{posterior.n_draws:,} draws were corrected by Pareto-smoothed importance resampling "
            f"(Pareto k {found.pareto_k:.2f}, effective sample size {found.min_ess:,.0f})."
        )
    sampler = "Hamiltonian Monte Carlo" if posterior.engine_version == HMC else "Stan's NUTS"
    return (
        f"The posterior was sampled with {sampler} ({options.chains} chains of "
        f"{options.warmup:,} warm-up iterations and {options.draws:,} draws; largest R-hat "
        f"{found.max_rhat:.3f}, smallest effective sample size {found.min_ess:,.0f}, "
        f"{found.divergences} divergences)."
    )


def _mixture() -> str:
    return (
        "To look for distinct groups, normal mixtures of up to 9 components were fitted to the "
        "random effects by EM and compared by BIC. Components were merged into one group unless "
        "a valley in the density of subjects separated them."
    )


def _finding(result: Result, named: bool) -> str:
    posterior, support = result.posterior, result.support
    where = band_words(posterior.dataset, posterior.basis, result.band)
    where += f" (columns {result.band})" * (named or result.band.width < posterior.basis.size)
    verdict = {
        "groups": f"{support.k} distinct groups",
        "none": "no distinct groups",
        "unclear": "no clear answer" + f", and {support.k} tentative groups" * (support.k > 1),
    }[support.structure]
    joined = f"; {support.mixture.k} components merged into {support.k}" * (
        support.mixture.k > support.k
    )
    found = (
        f"On {where}, this gave {verdict} (approximate support for "
        f"{counted(support.k, 'group')} {support.shares[support.k - 1]:.0%}{joined})."
    )
    if result.method == "groups":
        return (
            found
            + f" We report a mixture with K set to {result.k}, and no components merged."
            * (result.choice != "auto")
        )
    slack = result.curves.slack
    rule = {
        "auto": (
            f"the first K past the peak of bootstrap instability ({REPEATS} repeats) at which it "
            "had halved"
        ),
        "stable": (
            (f"the smallest K within {slack:g} of" if slack else "the K with")
            + f" the least bootstrap instability corrected for chance ({REPEATS} repeats)"
        ),
        "kl": f"the smallest K with a KL ratio under {result.epsilon:g}",
    }.get(str(result.choice), "a number set by the analyst")
    divided = f"The subjects were divided into K = {result.k} clusters, {rule}."
    return f"{found} {divided} {result.note}".strip()


def _projection(result: Result) -> str:
    return (
        f"That division is by predictive projection: in each of {result.clustering.n_draws:,} "
        "draws, the random effects were projected onto K values by minimising the "
        "Kullback-Leibler (KL) divergence between the distributions of mixed predictive "
        f"replicates, from {STARTS} K-means++ starts. The reported partition minimises the KL "
        "divergence summed over draws, and membership probabilities are shares of draws."
    )


def _associations(columns: Columns, latent: bool) -> list[str]:
    pooled = "pooled over the draws' partitions"
    sentences = []
    if columns.predictors:
        how = (
            "with each subject's likelihood under each group held fixed (Bakk and Kuha 2018)"
            if latent
            else pooled
        )
        sentences.append(
            f"Membership was regressed on {_listed(columns.predictors)} by multinomial logistic "
            f"regression, {how}."
        )
    if named := [*columns.endpoints, *["survival (Kaplan-Meier)"] * bool(columns.survival)]:
        how = (
            "weighted for misclassification (Bolck, Croon and Hagenaars 2004)" if latent else pooled
        )
        sentences.append(f"Estimates of {_listed(named)} by cluster were {how}.")
    return sentences
