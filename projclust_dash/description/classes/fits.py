"""The table of fits, the classification table, and the classes' curves at each K."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.clustering.classes import ClassRefits
from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.mixtures.membership import Solution
from projclust_dash.clustering.mixtures.table import Fit, Table, classification
from projclust_dash.description.curves import curve_times, well_followed
from projclust_dash.description.weights import subject_weights
from projclust_dash.model.outcome import Outcome

_CRITERIA = "log_likelihood", "bic", "aic", "sabic", "icl"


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
            "smallest_share": fit.shares.min(),
            "least_mean_probability": fit.least_mean_probability,
            "converged": fit.converged,
            "starts": fit.starts,
            "starts_at_best": fit.starts_at_best,
            "p_value": result.p_values.get((fit.k, fit.shape.covariance), np.nan),
            "chosen": fit.model == solution.fit.model,
            "subjects": fit.n_subjects,
            "note": _note(fit),
        }
        | dict.fromkeys(_CRITERIA if fit.withheld else (), np.nan)
        for fit in (table or solution.table).shown
    ]
    return pd.DataFrame(rows)


def _note(fit: Fit) -> str:
    empty = (
        ["One of its classes is nobody's likeliest."] if fit.mixture.smallest < 1 < fit.k else []
    )
    return fit.withheld or " ".join([*empty, *fit.bounds])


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
    shown, panels = ClassRefits(result), []
    for k in table.ks:
        fit = solution.fit if k == solution.fit.k else table.at(k)
        partition = np.full(posterior.dataset.n_subjects, -1)
        partition[subjects] = fit.mixture.membership(sample).argmax(0)
        order = np.argsort(-np.bincount(partition[subjects], minlength=k), kind="stable")
        if fit is solution.fit and k == result.k:
            order = np.argsort(solution.cluster_of)
        classes = shown.of_row(fit)
        means, within = (each[order] for each in classes.effects)
        for outcome, own in zip(posterior.outcomes, classes.outcomes(), strict=True):
            times = curve_times(outcome)
            seen = [well_followed(outcome.dataset, partition == number, times) for number in order]
            curves = np.where(seen, own.curves(means, times, within), np.nan)
            panels.append(Panel(fit, outcome, times, curves, fit.shares[order]))
    return panels
