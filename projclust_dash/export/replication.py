"""The checks of replication as sections, which the report and the page both lay out."""

from typing import NamedTuple

import pandas as pd

from projclust_dash.figures.replication import cohorts_figure, crossing_figure, robustness_figure
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import View
from projclust_dash.replication.cohorts import Replication
from projclust_dash.replication.crossing import Crossing
from projclust_dash.replication.robustness import Robustness
from projclust_dash.writing import replication as writing

Check = Robustness | Replication | Crossing
ROBUSTNESS_TABLES = {"robustness": Robustness.analyses, "robustness_clusters": Robustness.clusters}


class Section(NamedTuple):
    title: str
    sentences: list[str]
    tables: dict[str, pd.DataFrame]  # by their titles
    note: str  # under the tables
    figure: Figure
    figure_title: str
    caption: str = ""


def section_of(check: Check, *, narrow: bool = False) -> Section:
    if isinstance(check, Crossing):
        tables, figure = writing.crossing_tables(check.findings), crossing_figure(check.findings)
        return Section(
            writing.CROSS_TITLE, check.sentences, tables, "", figure, writing.CROSS_FIGURE
        )
    view = View(check.result, narrow=narrow)
    if isinstance(check, Replication):
        figure, note = cohorts_figure(view, check.findings), " ".join(check.findings.notes)
        return Section(
            writing.COHORT_TITLE, check.sentences, {}, note, figure, writing.COHORT_FIGURE
        )
    table, note = writing.robust_table(check.findings)
    return Section(
        writing.ROBUST_TITLE,
        check.sentences,
        {"Each other analysis": table},
        note,
        robustness_figure(view, check.findings),
        writing.ROBUST_FIGURE,
        writing.ROBUST_CAPTION,
    )
