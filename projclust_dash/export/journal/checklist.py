"""Where each item of the GRoLTS checklist is answered. The items are in our own words."""

from collections.abc import Mapping

import pandas as pd

from projclust_dash.description.describing import Description

CAPTION = "Where each item of the GRoLTS checklist (van de Schoot et al. 2017) is reported."
# Each item's number, its subject, and the parts of a document that answer it
_ITEMS = (
    ("1", "The scale of time", "data"),
    ("2", "The mean and spread of time in each wave", "visits"),
    ("3a", "The assumed mechanism of missing data", "missing"),
    ("3b", "What goes with dropping out", "attrition dropout_predictors"),
    ("3c", "How missing values were handled", "missing"),
    ("4", "The distribution of the observed values", "visits"),
    ("5", "The software", "data"),
    ("6a", "Other assumptions about variation within classes", "mixture class_fits"),
    ("6b", "Other assumptions about how covariances differ between classes", "mixture class_fits"),
    ("7", "Other shapes of curve", "shapes"),
    ("8", "How covariates entered, so that it can be repeated", "covariates"),
    ("9", "The numbers of starts and of iterations", "mixture class_fits"),
    ("10", "How models were compared", "search models"),
    ("11", "Every model that was fitted, from one class", "class_fits"),
    ("12", "The classes' sizes in every model", "class_shares"),
    ("13", "Entropy", "class_fits"),
    ("14a", "A plot of the final mean curves", "trajectories"),
    ("14b", "Plots of the mean curves at every number of classes", "by-k"),
    ("14c", "The final means over each class's observed curves", "curves"),
    ("15", "The final classes in numbers", "class_parameters cluster_table"),
    ("16", "The syntax", "command"),
)


def gaps(described: Description) -> dict[str, str]:
    """The places of the items that an analysis may not have done, or the reason that it did not."""
    posterior, columns = described.result.posterior, described.columns
    has_others = posterior.dataset.covariate_names or columns.predictors or columns.adjust
    found = {
        "shapes": "Details of the methods"
        if posterior.recommendations and not posterior.basis.knots
        else "Not done",
        "covariates": "Methods" if has_others else "There were no covariates",
    }
    if not described.associations.leaving_predictors:
        found["attrition"] = (
            "Not examined" if described.left.happened.any() else "There was no dropout"
        )
    return found


def _places(parts: str, places: Mapping[str, str]) -> list[str]:
    return [each for part in parts.split() if part in places for each in places[part].split("; ")]


def checklist(places: Mapping[str, str]) -> pd.DataFrame:
    """The checklist as a table. ``places`` says where each part of the document is."""
    rows = [
        (number, subject, "; ".join(dict.fromkeys(_places(parts, places))))
        for number, subject, parts in _ITEMS
    ]
    table = pd.DataFrame(rows, columns=["Item", "What is asked", "Where"])
    return table.replace({"Where": {"": "Not applicable to this method"}})
