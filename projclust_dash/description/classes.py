"""What a paper reports of latent classes: the table of fits, classification, and parameters."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import Legendre, Polynomial
from scipy.special import expit, logit, stdtrit

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.mixtures.membership import Solution
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.table import Fit, Table, classification
from projclust_dash.description.curves import curve_times, well_followed
from projclust_dash.description.weights import subject_weights
from projclust_dash.description.words import column_mark
from projclust_dash.model.outcome import Outcome


def fits_table(result: Result, table: Table | None = None) -> pd.DataFrame:
    """A row for each model of the result's own table, or of another one of the same band."""
    solution: Solution = result.clustering.solution
    rows = [
        {
            "k": fit.k,
            "effects": fit.effects,
            "covariance": fit.shape.covariance,
            "noise": fit.shape.noise,
            "log_likelihood": fit.log_likelihood,
            "parameters": fit.n_parameters,
            "bic": fit.bic,
            "aic": fit.aic,
            "sabic": fit.sabic,
            "icl": fit.icl,
            "entropy": np.nan if fit.entropy is None else fit.entropy,
            "smallest_share": fit.mixture.shares.min(),
            "least_mean_probability": fit.least_mean_probability,
            "converged": fit.converged,
            "starts": fit.starts,
            "starts_at_best": fit.starts_at_best,
            "p_value": result.p_values.get((fit.k, fit.shape.covariance), np.nan),
            "chosen": fit.model == solution.fit.model,
        }
        for fit in (table or solution.table).shown
    ]
    return pd.DataFrame(rows)


def classification_table(result: Result) -> pd.DataFrame:
    """The mean probability of each cluster among those assigned to each, and the odds (Nagin 2005).

    The odds of correct classification are those of the mean probability, over those of the share.
    """
    found = result.clustering
    weights = subject_weights(result)
    means = classification(found.membership().T, weights)
    shares = np.average(found.membership(), 0, weights)
    own = np.diag(means)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = own / (1 - own) * (1 - shares) / shares
    columns = {f"p_cluster_{cluster + 1}": means[:, cluster] for cluster in range(found.k)}
    leading = {"cluster": np.arange(found.k) + 1, "subjects": found.sizes}
    return pd.DataFrame(leading | columns | {"odds_of_correct_classification": odds})


class _Parameter(NamedTuple):
    name: str
    values: Floats  # one for each class
    bounds: tuple[float, float] = (-np.inf, np.inf)


def parameter_table(result: Result) -> pd.DataFrame:
    """Each class's parameters. An interval is the estimate and its standard error over refits."""
    solution: Solution = result.clustering.solution
    total = result.posterior.evidence.central().covariance
    columns = [_named_columns(result, outcome) for outcome in result.posterior.outcomes]
    estimates, *refits = (
        list(_parameters(result, mixture, total, columns))
        for mixture in (solution.fit.mixture, *solution.mixtures)
    )
    again = np.array([[each.values for each in refit] for refit in refits])
    quantile, rows = stdtrit(max(len(refits) - 1, 1), 0.975), []
    for number in np.argsort(solution.cluster_of):
        for (name, values, bounds), drawn in zip(estimates, again[..., number].T, strict=True):
            if (
                name != "share"
                and "Weibull" not in name
                and number in solution.fit.mixture.at_bound
            ):
                continue
            margin = quantile * np.std(drawn, ddof=1) * np.array([-1, 1])
            ends = (values[number] + margin).clip(*bounds)
            if name == "share" and 0 < values[number] < 1:
                share = values[number]
                ends = expit(logit(share) + margin / (share * (1 - share)))
            rows.append((solution.cluster_of[number] + 1, name, values[number], *ends))
    return pd.DataFrame(rows, columns=["cluster", "parameter", "estimate", "lower", "upper"])


def _parameters(
    result: Result, mixture: Mixture, total: Floats, columns: list[tuple[list[str], Floats]]
) -> Iterator[_Parameter]:
    posterior, view = result.posterior, result.clustering.solution.view
    means, covariances = class_effects(result, mixture, total)
    yield _Parameter("share", mixture.shares, (0, 1))
    if view.events and len(mixture.hazard):
        shape = np.exp(mixture.hazard[0])
        yield _Parameter("Weibull shape", np.full(mixture.k, shape), (0, np.inf))
        yield _Parameter(
            "log of the Weibull scale", np.log(view.events.unit) - mixture.hazard[1:] / shape
        )
    for number, outcome in enumerate(mixture.outcomes(posterior.outcomes)):
        whose = f"{outcome.dataset.file_value_name}: " if len(posterior.outcomes) > 1 else ""
        (centre, *_), (unit, *units) = outcome.design.scaling.means, outcome.design.scaling.sds
        names, to_named = columns[number]
        own = unit * (outcome.average + means[:, outcome.effects])
        own[:, 0] += centre
        for name, values in zip(names, to_named @ own.T, strict=True):
            yield _Parameter(f"{whose}mean {name}", values)
        within = unit**2 * to_named @ covariances[:, outcome.effects, outcome.effects] @ to_named.T
        sds = np.sqrt(np.diagonal(within, axis1=1, axis2=2).clip(1e-300))
        for name, values in zip(names, sds.T, strict=True):
            yield _Parameter(f"{whose}SD of {name}", values, (0, np.inf))
        for i, j in zip(*np.triu_indices(len(names) if view.narrow else 0, 1), strict=True):
            values = within[:, i, j] / (sds[:, i] * sds[:, j])
            yield _Parameter(f"{whose}correlation of {names[i]} and {names[j]}", values, (-1, 1))
        slopes = outcome.beta[1 : 1 + len(units)]
        if view.has_residuals:
            noise = unit * posterior.outcomes[number].dispersion * np.sqrt(mixture.noise[:, number])
            yield _Parameter(f"{whose}noise SD", np.resize(noise, mixture.k), (0, np.inf))
        elif mixture.has_family:
            for name, value in outcome.design.family.estimates(outcome.parameters, unit).items():
                most = 1 if name.startswith("chance") else np.inf
                yield _Parameter(f"{whose}{name}", np.full(mixture.k, value), (0, most))
        else:
            continue
        for name, slope, per in zip(outcome.dataset.covariate_names, slopes, units, strict=True):
            yield _Parameter(f"{whose}effect of {name}", np.full(mixture.k, slope * unit / per))


def class_effects(result: Result, mixture: Mixture, total: Floats) -> tuple[Floats, Floats]:
    """Each class's mean and covariance of all the effects, where ``total`` is G."""
    view, own = result.clustering.solution.view, mixture.covariances
    pairs = [view.effects(mean, own[c % len(own)], total) for c, mean in enumerate(mixture.means)]
    return np.array([mean for mean, _ in pairs]), np.array([spread for _, spread in pairs])


def in_powers_of_time(result: Result) -> bool:
    """Whether the band is a whole polynomial, whose parameters are given as other programs do."""
    basis = result.posterior.basis
    return (basis.kind, basis.scale, result.band.width) == ("polynomial", "linear", basis.size)


def _named_columns(result: Result, outcome: Outcome) -> tuple[list[str], Floats]:
    """The band's columns by name, and the matrix that gives their coefficients from the basis's."""
    basis, dataset, band = outcome.design.basis, outcome.dataset, result.band
    if not in_powers_of_time(result):
        columns = range(band.lo, band.hi + 1)
        names = [f"column {j} ({column_mark(dataset, basis, j)})" for j in columns]
        return names, np.eye(basis.size)[band.columns]
    matrix, span = np.zeros((basis.size, basis.size)), [0, basis.end - basis.start]
    for j in range(basis.size):
        matrix[: j + 1, j] = Legendre.basis(j, span).convert(kind=Polynomial).coef
    dated = dataset.time_kind == "date"
    start = dataset.format_times([basis.start])[0] if dated else f"{basis.start:.10g}"
    level = f"level at {dataset.time_name} {start}" if basis.start else "intercept"
    names = [level, "slope", "quadratic", "cubic"]
    return [*names, *(f"power {j}" for j in range(4, basis.size))][: basis.size], matrix


class Panel(NamedTuple):
    """The curves of one row's classes, largest first, for one outcome."""

    fit: Fit
    outcome: Outcome
    times: Floats
    curves: Floats  # (k, times), with NaN where few of a class's members were followed
    shares: Floats


def curves_by_k(result: Result) -> list[Panel]:
    """For each outcome, the curves of the row that is shown or else the best at each K."""
    posterior, solution = result.posterior, result.clustering.solution
    sample = solution.view.of(evidence_among(posterior, solution.subjects))
    subjects, table = solution.subjects, solution.table
    total, panels = posterior.evidence.central().covariance, []
    for k in table.ks:
        fit = solution.fit if k == solution.fit.k else table.at(k)
        partition = np.full(posterior.dataset.n_subjects, -1)
        partition[subjects] = fit.mixture.membership(sample).argmax(0)
        order = np.argsort(-np.bincount(partition[subjects], minlength=k), kind="stable")
        if fit is solution.fit and k == result.k:
            order = np.argsort(solution.cluster_of)
        means, within = (each[order] for each in class_effects(result, fit.mixture, total))
        for outcome, own in zip(
            posterior.outcomes, fit.mixture.outcomes(posterior.outcomes), strict=True
        ):
            times = curve_times(outcome)
            seen = [well_followed(outcome.dataset, partition == number, times) for number in order]
            curves = np.where(seen, own.curves(means, times, within), np.nan)
            panels.append(Panel(fit, outcome, times, curves, fit.mixture.shares[order]))
    return panels
