"""The table of fits, the classification table, and the classes' curves at each K."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.clustering.classes import ClassRefits
from projclust_dash.clustering.scores import classification, correct_odds
from projclust_dash.description.curves import curve_times, well_followed
from projclust_dash.findings.classes import ShownFit
from projclust_dash.findings.described import Classification
from projclust_dash.model.outcome import Outcome
from projclust_dash.writing.class_tables import row_note

_CRITERIA = "log_likelihood", "bic", "aic", "sabic", "icl"


def fits_table(fit: ShownFit) -> pd.DataFrame:
    """A row for each model. A row that is withheld has no likelihood and no criteria."""
    has_degrees = any(row.degrees for row in fit.fits.rows)
    rows = [
        {
            "k": row.k,
            "effects": row.effects,
            "covariance": row.covariance,
            "noise": row.noise,
            "log_likelihood": row.log_likelihood,
            "parameters": row.parameters,
            **{name: getattr(row, name) for name in ("bic", "aic", "sabic", "icl")},
            "entropy": np.nan if row.entropy is None else row.entropy,
            "smallest_share": min(row.shares),
            "least_mean_probability": row.least_mean_probability,
            "converged": row.converged,
            "starts": row.starts,
            "starts_at_best": row.starts_at_best,
            "p_value": fit.test.p_values.get((row.k, row.covariance), np.nan),
            "chosen": row.model == fit.row.model,
            "subjects": row.subjects,
            "note": row_note(row),
        }
        | ({"degrees": " ".join(map(str, row.degrees))} if has_degrees else {})
        | dict.fromkeys(_CRITERIA if row.withheld else (), np.nan)
        for row in fit.fits.rows
    ]
    return pd.DataFrame(rows)


def classification_of(result: Result) -> Classification:
    weights = result.posterior.dataset.weights
    means = classification(result.clustering.membership().T, 1.0 if weights is None else weights)
    return Classification(means, correct_odds(np.diag(means), np.array(result.outline.shares)))


def classification_table(result: Result) -> pd.DataFrame:
    means, odds = classification_of(result)
    columns = {f"p_cluster_{cluster + 1}": means[:, cluster] for cluster in range(result.k)}
    leading = {"cluster": np.arange(result.k) + 1, "subjects": result.clustering.sizes}
    return pd.DataFrame(leading | columns | {"odds_of_correct_classification": odds})


class Panel(NamedTuple):
    """The curves of one row's classes, largest first, for one outcome."""

    k: int
    outcome: Outcome
    times: Floats
    curves: Floats  # (k, times), with NaN where few of a class's members were followed
    shares: Floats


def curves_by_k(result: Result) -> list[Panel]:
    """For each outcome, the curves of the row that is shown or else the best at each K."""
    shown, panels = ClassRefits(result), []
    for classes, partition, shares in shown.at_each_k():
        sizes = np.bincount(partition[partition >= 0], minlength=classes.k)
        order = np.argsort(-sizes, kind="stable")
        if classes.k == shown.fitted.k == result.k:  # these are the clusters, in their own order
            order = np.argsort(shown.cluster_of)
        for position, outcome in enumerate(result.posterior.outcomes):
            times = curve_times(outcome)
            seen = [well_followed(outcome.dataset, partition == number, times) for number in order]
            curves = np.where(
                seen, [classes.curve(number, position, times) for number in order], np.nan
            )
            panels.append(Panel(classes.k, outcome, times, curves, shares[order]))
    return panels
