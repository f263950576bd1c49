"""How a result was made: its settings, and the command that repeats it."""

import platform
import shlex
from importlib.metadata import version
from typing import Any

import numpy as np

from projclust_dash.data.wording import counted
from projclust_dash.export.run import Run
from projclust_dash.model import Posterior
from projclust_dash.model.basis import BASIS_WORDS
from projclust_dash.model.inference.plan import APPROXIMATION, sampler_that_ran
from projclust_dash.model.inference.resampling import EQUAL
from projclust_dash.version import __version__

_SAMPLING = ("engine", "chains", "warmup", "draws")  # the options that a quick look does not use


def command(run: Run) -> str:
    """The command that repeats a run, for a POSIX shell in the folder that holds the data file."""
    spec, dataset = run.spec, run.posterior.dataset
    name = dataset.source_name or "data.csv"
    model: dict[str, Any] = dict.fromkeys(_SAMPLING if spec.model.quick else ())
    if ends := spec.model.time_range:
        plain = [np.format_float_positional(end, trim="-") for end in ends]
        model["time_range"] = dataset.format_times(ends) if dataset.time_kind == "date" else plain
    if spec.model.knots:
        model["knots"] = dataset.format_times(spec.model.knots)
    file = f"./{name}" if name.startswith("-") else name
    return shlex.join(["projclust", "run", file, *spec.flags(**model), "--out", "results"])


def settings(posterior: Posterior) -> dict[str, str]:
    dataset, options, basis = posterior.dataset, posterior.options, posterior.basis
    sampling = f"{options.chains} chains of {options.warmup:,} warm-up and {options.draws:,} draws"
    if sampler_that_ran(posterior) == APPROXIMATION:
        sampling = f"{posterior.n_draws:,} draws from a checked normal approximation"
    return {
        "Data": dataset.describe(),
        "Values": "; ".join(
            f"{part.dataset.shown_name} ({part.family.words})" for part in posterior.design.parts
        ),
        "Covariates": ", ".join(dataset.covariate_words) or "None",
        **({"Sampling weight": dataset.reading.weight} if dataset.reading.weight else {}),
        "Basis": counted(basis.size, f"{BASIS_WORDS[basis.kind]} column"),
        **({"Knots": ", ".join(dataset.format_times(basis.knots))} if basis.knots else {}),
        "Mean": options.mean.capitalize(),
        "Time scale": options.time_scale.capitalize(),
        **({"Noise": "Student-t"} if options.noise == "student" else {}),
        "Time range": " to ".join(dataset.format_times([basis.start, basis.end])),
        "Fit": "Quick look (posterior mode)" if posterior.quick else sampling,
        "Seed": str(options.seed),
    }


def diagnostics(posterior: Posterior) -> dict[str, str]:
    rows: dict[str, str] = {}
    for outcome in posterior.outcomes:
        whose = f" of {outcome.dataset.value_name}" if len(posterior.outcomes) > 1 else ""
        family, unit = outcome.design.family, outcome.design.scaling.sds[0]
        for name, value in family.estimates(outcome.parameters, unit).items():
            rows[f"{name[0].upper()}{name[1:]}{whose}"] = f"{value:.4g}"
    rows["Time taken"] = f"{posterior.seconds:.1f} s"
    if (found := posterior.diagnostics) and found.pareto_k is not None:
        weights = {"Pareto k of the weights": f"{found.pareto_k:.2f}"}
        if found.weight_spread is not None:
            weights = {f"SD of the log weights (under {EQUAL})": f"{found.weight_spread:.2f}"}
        return weights | {"Effective sample size": f"{found.min_ess:,.0f}"} | rows
    if found:
        return {
            "Largest R-hat": f"{found.max_rhat:.3f}",
            "Smallest effective sample size": f"{found.min_ess:,.0f}",
            "Divergences": f"{found.divergences:,} of {posterior.n_draws:,} draws",
        } | rows
    return rows


def versions(posterior: Posterior) -> dict[str, str]:
    return {
        "projclust-dash": __version__,
        "Engine": posterior.engine_version,
        "Python": platform.python_version(),
    } | {name: version(name) for name in ("numpy", "scipy", "numba", "plotly")}
