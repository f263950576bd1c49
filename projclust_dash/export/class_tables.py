"""The tables of latent classes as people read them, on the page and in the report."""

import re

import numpy as np
import pandas as pd

from projclust_dash.clustering import Result
from projclust_dash.clustering.mixtures.constants import SMALL_SHARE
from projclust_dash.clustering.mixtures.table import Table
from projclust_dash.clustering.mixtures.wording import classes, likelihood_note, smallest_class
from projclust_dash.description.classes.fits import (
    classification_table,
    fits_table,
)
from projclust_dash.description.classes.parameters import in_powers_of_time, parameter_table
from projclust_dash.description.words import fixed, significant_interval

CLASSIFICATION_CAPTION = (
    "Each row is the subjects assigned to one cluster, and their mean probability of each. Usual "
    "marks of good classification are 0.7 on the diagonal, and odds above 5."
)
CURVES_CAPTION = (
    "Each line is the curve at a class's mean effects, while its members were followed. A thicker "
    "line is a larger class."
)
_EFFECTS = {"t": "Student-t"}
_SURE_ODDS = 1000


def lead(result: Result) -> str:
    """Name the one K that the table supports, and its closest rival."""
    table, shown = result.clustering.solution.table, result.clustering.solution.fit
    best = table.best
    words = f"BIC chooses {classes(best.k) if best.k > 1 else 'one population'}."
    rivals = [fit for fit in table.shown if fit.choosable and fit.k != best.k]
    if rival := min(rivals, key=lambda fit: fit.bic, default=None):
        words += f" The next best K is {rival.k}, whose BIC is {rival.bic - best.bic:.1f} higher."
    if shown.model != best.model:
        words += f" You chose to show K = {shown.k}."
    return words


def fits_in_words(result: Result, table: Table | None = None) -> pd.DataFrame:
    fits = fits_table(result, table)
    rows = (table or result.clustering.solution.table).shown
    models = [
        f"{_EFFECTS.get(fit.effects, fit.effects.capitalize())} effects"
        if fit.k == 1
        else f"{fit.shape.covariance.capitalize()} covariance"
        + (", own noise" if fit.shape.own_noise else "")
        for fit in rows
    ]
    marks = [
        "‡" if not fit.admissible else "†" if fit.shares.min() < SMALL_SHARE else "" for fit in rows
    ]

    bound_marks = [" §" if fit.bounds and not fit.withheld else "" for fit in rows]

    def several(cells: object) -> pd.Series:
        return pd.Series(cells).where(fits.k > 1, "")

    criteria = {"BIC": fits.bic, "AIC": fits.aic, "SABIC": fits.sabic, "ICL": fits.icl}
    columns = {
        "K": fits.k.astype(str),
        "Model": pd.Series(models) + bound_marks,
        "Log likelihood": fits.log_likelihood.map(fixed),
        "Parameters": fits.parameters.astype(str),
        **{name: values.map(lambda value: fixed(value, 1)) for name, values in criteria.items()},
        "Entropy": several(fits.entropy.map(fixed)),
        "Smallest class": several(fits.smallest_share.map("{:.1%}".format) + marks),
        "Least mean probability": several(fits.least_mean_probability.map(fixed)),
        "Starts at best": [
            f"{fit.starts_at_best} of {fit.starts}" if fit.converged else "Not converged"
            for fit in rows
        ],
    }
    if result.p_values:
        columns["Bootstrap p"] = fits.p_value.map(fixed).where(fits.p_value.notna(), "")
    return pd.DataFrame(columns)


def shares_in_words(result: Result) -> pd.DataFrame:
    """The share of every class in every model that has several."""
    fits, rows = fits_in_words(result), result.clustering.solution.table.shown
    shares = [", ".join(f"{share:.1%}" for share in np.sort(fit.shares)[::-1]) for fit in rows]
    fits = fits.assign(Model=fits.Model.str.removesuffix(" §"))
    return fits[["K", "Model"]].assign(**{"Shares of the classes": shares})[fits.K != "1"]


def fits_caption(result: Result, table: Table | None = None) -> str:
    rows = (table or result.clustering.solution.table).shown
    sentences = [
        "Lower is better for BIC, AIC, SABIC and ICL, which count subjects. Entropy is 1 where "
        f"every subject's class is certain. † is under {SMALL_SHARE:.0%} of the subjects; ‡ is "
        f"under {smallest_class(result.support.table.best)}, and cannot be chosen.",
        likelihood_note(result.posterior, result.support),
    ]
    if any(fit.bounds and not fit.withheld for fit in rows):
        sentences.insert(
            1,
            "§ has a parameter on its bound, such as a variance of 0, and the file of this table "
            "says which. Its criteria can still be compared.",
        )
    sentences += [
        f"The figures for K = {fit.k} with {fit.shape.covariance} covariance are withheld. "
        f"{fit.withheld}"
        for fit in rows
        if fit.withheld
    ]
    if result.p_values:
        sentences.append(
            "The bootstrap tests each K against one fewer, of normal classes only, so it also "
            "rejects one skewed population."
        )
    return " ".join(sentences)


def classification_in_words(result: Result) -> pd.DataFrame:
    table = classification_table(result)
    means = table.filter(like="p_cluster").map(fixed)
    means.columns = result.names
    odds = [
        fixed(value, 1) if value < _SURE_ODDS else f"Over {_SURE_ODDS:,}"
        for value in table.odds_of_correct_classification
    ]
    leading = {"Assigned to": list(means.columns), "Subjects": table.subjects.map("{:,}".format)}
    return pd.DataFrame(leading | dict(means.items()) | {"Odds of correct classification": odds})


def parameters_in_words(result: Result) -> pd.DataFrame:
    rows: dict[str, dict[str, str]] = {}
    for cluster, name, *estimate, _ in parameter_table(result).itertuples(index=False):
        for column, label in result.posterior.dataset.column_labels:
            own = re.escape(column)
            place = rf"^{own}(?=: )|(?:(?<=effect of )|(?<=level at )){own}(?=$|[= ])"
            name = re.sub(place, label.replace("\\", "\\\\"), name)
        if result.k > 1 or name != "share":
            row = rows.setdefault(name if ": " in name else name[0].upper() + name[1:], {})
            row[result.names[cluster - 1]] = significant_interval(*estimate)
    return (
        pd.DataFrame.from_dict(rows, orient="index")
        .fillna("")
        .rename_axis("Parameter")
        .reset_index()
    )


def parameters_caption(result: Result) -> str:
    solution, outcomes = result.clustering.solution, result.posterior.outcomes
    scales = (outcome.design.family.eta_words(outcome.dataset) for outcome in outcomes)
    sentences = [
        f"Estimates with 95% intervals, from {len(solution.mixtures)} reweighted refits, on the "
        f"scale of {' and '.join(scales)}. An SD is that of the subjects' effects within a class."
    ]
    if in_powers_of_time(result):
        sentences.append(f"A slope is for one unit of {outcomes[0].dataset.time_title}.")
    if outcomes[0].dataset.covariate_names:
        sentences.append("Means are at average covariates.")
    if solution.view.events and solution.view.events.columns.entry:
        sentences.append(
            "Shares are those at time 0, which need not be those among the subjects who entered."
        )
    if solution.fit.bounds:
        sentences += [
            *solution.fit.bounds,
            "Intervals near a bound are only rough, and an estimate on one has none.",
        ]
    if solution.fit.effects != "normal":
        sentences.append("They are those of the fit with normal effects.")
    return " ".join(sentences)
