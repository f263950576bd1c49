"""The unit of every column of the exported tables, and the parameters of the one population."""

import re
from functools import partial

import numpy as np
import pandas as pd

from projclust_dash.data.wording import joined
from projclust_dash.description.describing import Description
from projclust_dash.errors import optional_advice
from projclust_dash.model import Posterior

_UNITS = {
    "text": "subject outcome effects covariance noise parameter predictor endpoint level kind "
    "name label answer characteristic structure method note setting value likeness typical "
    "event covariate degrees analysis verdict",
    "cluster's number": "cluster",
    "true or false": "converged chosen parted",
    "count": "subjects events left at_risk observations k parameters starts starts_at_best df "
    "groups moves k_chosen",
    "probability, from 0 to 1": "probability p_value least_mean_probability support",
    "share, from 0 to 1": "share smallest_share survival incidence fitted instability analyses",
    "ratio": "odds_ratio hazard_ratio hazard_ratio_lower hazard_ratio_upper kl_ratio "
    "odds_of_correct_classification",
    "natural logarithm": "log_likelihood",
    "-2 log likelihood, plus a penalty": "bic aic sabic icl",
    "no unit": "entropy chi_squared corrected_instability adjusted_rand groups_adjusted_rand "
    "adjusted_rand_with_ours rand score modularity jump halves",
    "column of the basis, from 0": "lo hi",
    "seconds": "seconds",
}
_BY_COLUMN = {name: unit for unit, names in _UNITS.items() for name in names.split()}
# Tables whose headings are clusters, subjects or methods
_WHOLE_TABLE = {
    "cluster_table": "count (%), or median (quartiles) in the unit of its row",
    "coincidence": "probability, from 0 to 1",
    "labels": "count",
    "comparison_matrix": "adjusted Rand index",
    "comparison_subjects": "cluster's number",
}


def column_units(table_name: str, table: pd.DataFrame, described: Description) -> list[str]:
    """Each column's unit. An interval's bounds have that of the estimate before them."""
    dataset, units = described.result.posterior.dataset, list[str]()
    time: str = dataset.time_kind
    if time == "number":
        time = dataset.time_unit or f"as {dataset.time_title} in the file"
    found = described.leaving if table_name.startswith("dropout") else described.survival_curves
    if found and table_name.startswith(("dropout", "survival", "incidence", "competing")):
        time = found.events.titles(dataset)[1]
    modelled = joined([each.shown_name for each in dataset.outcomes], "or")
    own = {
        "time": time,
        "median": time,
        "shift": "days" if time == "date" else time,
        "mean": joined(
            [
                each.file_value_title if each.logged else each.shown_name
                for each in dataset.outcomes
            ],
            "or",
        ),
        "replicate_mean": modelled,
        "estimate": "that of its row's parameter or endpoint; a level's is a share",
        "difference": "that of its row's endpoint or effect; a level's is a share",
        "effect": "that of the parameters, for one unit of its row's covariate",
    }
    for position, heading in enumerate(map(str, table.columns)):
        name = heading.removeprefix("unadjusted_").removeprefix("difference_")
        if table_name in _WHOLE_TABLE:
            units.append(_BY_COLUMN.get(name, _WHOLE_TABLE[table_name]) if position else "text")
        elif name in ("lower", "upper"):
            units.append(units[-1])
        elif re.fullmatch(r"jaccard_\d+", name):
            units.append(_BY_COLUMN["halves"])
        elif re.fullmatch(r"p_cluster_\d+|.*_(name|label)", name):
            units.append(_BY_COLUMN["probability" if name[-1].isdigit() else "name"])
        else:
            unit = partial((_BY_COLUMN | own).__getitem__, name)
            units.append(optional_advice("a column's unit", unit, "not known"))
    return units


def population_table(posterior: Posterior) -> pd.DataFrame:
    """The fit of one population, on each link's scale. A quick look has no intervals."""
    rows: list[tuple[str, str, np.ndarray]] = []
    for outcome in posterior.outcomes:
        design, name = outcome.design, outcome.dataset.file_value_name
        (centre, *_), (unit, *units) = design.scaling.means, design.scaling.sds
        beta = posterior.beta.reshape(-1, posterior.beta.shape[-1])[:, outcome.fixed]
        average = unit * design.average_curve(beta) + centre * (np.arange(design.basis.size) == 0)
        sds = unit * posterior.effect_sds.reshape(len(beta), -1)[:, outcome.effects]
        kept = average.T[: None if design.mean_curve else 1]
        rows += [(name, f"mean of column {j}", draws) for j, draws in enumerate(kept)]
        slopes = zip(outcome.dataset.covariate_names, beta.T[1:], units, strict=False)
        rows += [(name, f"effect of {own}", draws * unit / per) for own, draws, per in slopes]
        rows += [(name, f"SD of column {j}", draws) for j, draws in enumerate(sds.T)]
        family = posterior.family_parameters.reshape(len(beta), -1)[:, outcome.family]
        each = pd.DataFrame(
            design.family.estimates(own, unit) for own in family[:: 1 + len(beta) // 1000]
        )
        rows += [(name, str(key), draws.to_numpy()) for key, draws in each.items()]
    ends = np.nan if posterior.quick else 1
    return pd.DataFrame(
        [
            (*names, draws.mean(), *ends * np.quantile(draws, [0.025, 0.975]))
            for *names, draws in rows
        ],
        columns=["outcome", "parameter", "estimate", "lower", "upper"],
    )
