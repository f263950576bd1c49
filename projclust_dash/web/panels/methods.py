"""The comparison with other methods: starting it, watching it, and what it found."""

from dash import html

from projclust_dash.comparison.agreement import Comparison
from projclust_dash.export import tables
from projclust_dash.figures.methods import MATRIX_TITLE, matrix_figure
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.panels.background import JobPanel
from projclust_dash.web.widgets import Component, Query

TITLE = "Do the clusters depend on the method?"
ABOUT = (
    "Six other methods can cluster the same data, to show whether they find these clusters and who "
    "moves. They run in the background, so you can go on exploring."
)


def _start(explorer: Explorer, query: Query) -> None:
    explorer.services.start_comparison(query["analysis"], explorer.view(query).result)


def _found(explorer: Explorer, query: Query) -> list[Component] | None:
    found = explorer.comparison(query, explorer.view(query).result)
    return _results(query, found) if found else None


def _results(query: Query, found: Comparison) -> list[Component]:
    files = ("comparison", "comparison_subjects")
    table = widgets.card(
        TITLE,
        html.P(found.sentence, className=f"callout {'good' if found.survives else 'caution'}"),
        widgets.table(tables.comparison_in_words(found), "Each method"),
        html.P(" ".join([*found.notes, "“Who is in each?” shows who moves."]), className="caption"),
        tools=html.Div([link(query, f"{name}.csv") for name in files], className="chips"),
    )
    matrix = widgets.figure_card(
        "methods",
        MATRIX_TITLE,
        matrix_figure(found),
        height=340,
        tools=link(query, "comparison_matrix.csv"),
    )
    return [table, matrix]


_PANEL = JobPanel("methods", ("comparison",), TITLE, ABOUT, "Compare methods", _start, _found)
layout, register = _PANEL.layout, _PANEL.register
