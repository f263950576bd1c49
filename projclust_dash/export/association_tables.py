"""What goes with the clusters, as the tables that people read on the page and in the report."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from projclust_dash.data import Dataset
from projclust_dash.data.leaving import LEAVING
from projclust_dash.description.describing import Description
from projclust_dash.description.events.survival import Survival
from projclust_dash.figures.associations import odds_figure, survival_figure
from projclust_dash.figures.style import Figure
from projclust_dash.findings.quantities import Estimate
from projclust_dash.writing.words import p_words, with_interval


class Section(NamedTuple):
    name: str  # of its figure on the page
    file: str  # its table's
    title: str
    table: pd.DataFrame | None
    notes: list[str]
    figure: Figure | None = None
    figure_title: str = ""
    figure_file: str = ""


def sections(described: Description) -> list[Section]:
    columns, reference, found = described.columns, described.reference, []
    result, in_words = described.result, partial(_in_words, described.result.posterior.dataset)
    if columns.predictors:
        odds, title = described.predictors(), "Predictors: odds ratios (95% interval)"
        if odds.empty:
            found.append(Section("odds", "predictors", title, None, described.predictor_notes))
        else:
            table = in_words(
                odds, "Predictor", partial(described.versus, word="against"), ", per unit"
            )
            meaning = (
                "Above 1, a subject is likelier to be in that cluster than in "
                f"{result.mention(reference - 1)}, other predictors being equal."
            )
            table, notes = _tested(described, "predictor", odds, table), described.predictor_notes
            figure = odds_figure(described)
            found.append(
                Section(
                    "odds", "predictors", title, table, [meaning, *notes], figure, "Odds ratios"
                )
            )
    if columns.endpoints:
        rows, heading = described.endpoints(), partial(described.versus, word="minus")
        differences = in_words(described.endpoint_differences(), "Endpoint", heading, ", mean")
        table = pd.concat(
            [
                in_words(rows, "Endpoint", lambda c: result.names[c - 1], ", mean"),
                differences.iloc[:, 1:],
            ],
            axis=1,
        )
        title = "What follows: means and proportions (95% interval)"
        table = _tested(described, "endpoint", rows, table)
        found.append(Section("endpoints", "endpoints", title, table, described.endpoint_notes))
    if own := described.survival_curves:
        table, notes = _events(own, "Events", described)
        title, figure = "Time to the event (95% interval)", survival_figure(own, result)
        found.append(
            Section(
                "survival",
                "hazard_ratios",
                title,
                table,
                notes,
                figure,
                "Survival by cluster",
                "survival",
            )
        )
    if own := described.leaving:
        left = own.events.words == LEAVING
        table, notes = _events(own, "Left early" if left else "Stopped", described)
        title = "Who left early" if left else "When follow-up ended"
        title, figure = f"{title} (95% interval)", survival_figure(own, result)
        found.append(
            Section(
                "leaving",
                "dropout",
                title,
                table,
                notes,
                figure,
                "Who stayed, by cluster",
                "dropout_curves",
            )
        )
        if len(rows := described.dropout_predictors()):
            table = in_words(
                rows.assign(cluster=0).iloc[:, [0, 1, -1, 2, 3, 4, 5]],
                "Predictor",
                lambda _: "Odds ratio",
                ", per unit",
            )
            meaning = (
                "Above 1, a visit is likelier to be the last, at a given time since the first."
            )
            title = f"What predicts {own.events.words} (95% interval)"
            notes = [meaning, *described.leaving_notes]
            found.append(Section("leavers", "dropout_predictors", title, table, notes))
    return found


def _in_words(
    dataset: Dataset, table: pd.DataFrame, corner: str, heading: Callable[[int], str], plain: str
) -> pd.DataFrame:
    """A row for each name and level, and a column for each cluster."""
    rows: dict[str, dict[str, str]] = {}
    for name, level, cluster, *numbers in table.itertuples(index=False):
        row = rows.setdefault(dataset.called(name, level) + ("" if level else plain), {})
        row[heading(cluster)] = _cell(*numbers)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(corner).reset_index()


def _cell(estimate: float, lower: float, upper: float, p_value: float = np.nan) -> str:
    words = with_interval(Estimate(estimate, lower, upper))
    return f"{words}, {p_words(p_value)}" if p_value >= 0 else words


def _tested(
    described: Description, kind: str, rows: pd.DataFrame, table: pd.DataFrame
) -> pd.DataFrame:
    """Add each name's overall test, on its first row."""
    tests = described.tests()
    p_values = tests[tests.kind == kind].set_index("name").p_value
    names = rows.iloc[:, :2].drop_duplicates().iloc[:, 0]
    cells = [p_words(p_values.get(name, np.nan)) for name in names]
    return table.assign(Overall=np.where(names.duplicated(), "", cells)) if len(p_values) else table


def _events(found: Survival, noun: str, described: Description) -> tuple[pd.DataFrame, list[str]]:
    result, reference = described.result, described.reference
    clock = found.events.titles(result.posterior.dataset)[1]
    ratios, rows = {cluster: _cell(*rest) for cluster, *rest in found.ratios}, []
    for cluster, times in enumerate(found.medians):
        members = found.partition == cluster
        median, lower, upper = (f"{time:,.4g}" if time < 1e4 else f"{time:,.0f}" for time in times)
        ends = f"{lower} to {upper}" if np.isfinite(times[2]) else f"from {lower}"
        row = {
            "Cluster": result.names[cluster] if len(found.medians) > 1 else "All",
            "Subjects": f"{members.sum():,}",
            noun: f"{found.events.happened[members].sum():,.0f}",
            f"Median {clock}": f"{median} ({ends})" if np.isfinite(times[0]) else "Not reached",
        }
        own = "Reference" if cluster + 1 == reference else ratios.get(cluster + 1, "–")
        rows.append(row | ({"Hazard ratio": own} if ratios else {}))
    notes = list(found.notes)
    if (test := found.test) and test.p_value >= 0:
        words = f"chi-squared {test.chi_squared:.1f} on {test.df} df, {p_words(test.p_value)}"
        notes.insert(
            len(found.events.notes),
            f"The test that all the clusters have one hazard gives {words}.",
        )
    return pd.DataFrame(rows), notes
