"""How a result was made: its settings, a methods paragraph, and the command that repeats it."""

import platform
import shlex
from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from projclust_dash.clustering import EPSILON, Result
from projclust_dash.clustering.projection.choice import REPEATS
from projclust_dash.clustering.projection.partition import STARTS
from projclust_dash.model import Posterior
from projclust_dash.version import __version__

CITATION = (
    "Yinan Mao and David J. Nott, “Bayesian clustering using random effects models and "
    "predictive projections”"
)


def command(results: Sequence[Result], *, scan: bool = False) -> str:
    """For a POSIX shell, in the folder that holds the data file."""
    first = results[0]
    posterior = first.posterior
    dataset, options, basis = posterior.dataset, posterior.options, posterior.basis
    name = dataset.source_name or "data.csv"
    words = ["projclust", "run", f"./{name}" if name.startswith("-") else name]
    words += [*dataset.reading.flags(), "--basis", basis.kind, "--size", str(basis.size)]
    ends = (basis.start, basis.end)
    if ends != (dataset.times.min(), dataset.times.max()):
        plain = [np.format_float_positional(end, trim="-") for end in ends]
        words += ["--time-range", *(dataset.format_times(ends) if _dated(posterior) else plain)]
    if posterior.quick:
        words.append("--quick")
    else:
        for flag in ("engine", "chains", "warmup", "draws"):
            words += [f"--{flag}", str(getattr(options, flag))]
    words += ["--seed", str(options.seed)]
    for result in results:
        words += ["--band", str(result.band)]
    words += ["--k", str(first.choice)]
    if first.epsilon != EPSILON:
        words += ["--epsilon", repr(first.epsilon)]
    return shlex.join([*words, *["--scan"] * scan, "--out", "results"])


def _dated(posterior: Posterior) -> bool:
    return posterior.dataset.time_kind == "date"


def settings(posterior: Posterior) -> dict[str, str]:
    dataset, options, basis = posterior.dataset, posterior.options, posterior.basis
    sampling = f"{options.chains} chains of {options.warmup:,} warm-up and {options.draws:,} draws"
    return {
        "Data": dataset.describe(),
        "Values": dataset.value_name,
        "Covariates": ", ".join(dataset.covariate_names) or "None",
        "Basis": f"{'Cosine' if basis.kind == 'cosine' else 'B-spline'}, {basis.size} columns",
        "Time range": " to ".join(dataset.format_times([basis.start, basis.end])),
        "Fit": "Quick look (posterior mode)" if posterior.quick else sampling,
        "Seed": str(options.seed),
    }


def diagnostics(posterior: Posterior) -> dict[str, str]:
    noise, scale = posterior.mean.sigma, posterior.design.scaling.sds[0]
    rows = {
        "Noise (sigma)": f"{noise * scale:.4g} ({noise:.3f} standardised)",
        "Time taken": f"{posterior.seconds:.1f} s",
    }
    if found := posterior.diagnostics:
        return {
            "Largest R-hat": f"{found.max_rhat:.3f}",
            "Smallest effective sample size": f"{found.min_ess:,.0f}",
            "Divergences": f"{found.divergences:,} of {posterior.n_draws:,} draws",
        } | rows
    return rows


def versions(posterior: Posterior) -> dict[str, str]:
    return {
        "projclust-dash": __version__,
        "Stan engine": posterior.engine_version,
        "Python": platform.python_version(),
    } | {name: version(name) for name in ("numpy", "scipy", "numba", "plotly")}


def methods(results: Sequence[Result]) -> str:
    """A paragraph for a paper."""
    first = results[0]
    posterior = first.posterior
    dataset, options, basis = posterior.dataset, posterior.options, posterior.basis
    fixed = "an intercept" + "".join(f", {name}" for name in dataset.covariate_names)
    columns = "cosine" if basis.kind == "cosine" else "constant and cubic B-spline"
    if found := posterior.diagnostics:
        inference = (
            f"the other parameters were sampled with Stan's NUTS ({options.chains} chains, "
            f"{options.warmup:,} warm-up iterations and {options.draws:,} draws each; largest "
            f"R-hat {found.max_rhat:.3f}, smallest effective sample size {found.min_ess:,.0f}, "
            f"{found.divergences} divergences)"
        )
    else:
        inference = "the other parameters were fixed at their posterior mode, found with Stan"
    rule = {
        "auto": f"K was the first value past the peak of bootstrap instability ({REPEATS} repeats) "
        "at which it had halved",
        "stable": f"K minimised bootstrap instability ({REPEATS} repeats) corrected for chance",
        "kl": f"K was the smallest with a KL ratio under {first.epsilon:g}",
    }.get(str(first.choice), f"K was set to {first.k}")
    exceptions = "".join(f" For band {r.band}: {r.note}" for r in results if r.note)
    return (
        f"We clustered {dataset.n_subjects:,} subjects ({dataset.n_observations:,} observations) "
        f"by predictive projection ({CITATION}), using projclust-dash {__version__}. Standardised "
        f"values followed a linear mixed model with fixed effects ({fixed}) and {basis.size} "
        f"{columns} random effects with a full covariance. The random effects were integrated out "
        f"and {inference}. In each of {first.clustering.n_draws:,} draws, the random effects were "
        "sampled from their exact conditional distribution, and those in the shared columns "
        f"({'; '.join(str(result.band) for result in results)}) were projected onto K values by "
        "minimising the Kullback-Leibler (KL) divergence between the distributions of mixed "
        f"predictive replicates, from {STARTS} K-means++ starts. {rule}.{exceptions} The reported "
        "partition minimises the KL divergence summed over draws; membership and coincidence "
        "probabilities are shares of draws."
    )
