"""The bootstrap test of K: starting it, watching it, and what it found."""

from dash import html

from projclust_dash.clustering import Result
from projclust_dash.clustering.mixtures.bootstrap import rows_to_test
from projclust_dash.web import widgets
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.panels.background import JobPanel
from projclust_dash.web.widgets import Component, Query

TITLE = "Does each further class earn its place?"
ABOUT = (
    "The bootstrap likelihood ratio test simulates cohorts with one class fewer, and sees how "
    "often chance gains as much as your data did. It runs in the background."
)


def _start(explorer: Explorer, query: Query) -> None:
    if classes := explorer.view(query).result.classes:
        explorer.services.start_test(query["analysis"], classes)


def _found(explorer: Explorer, query: Query) -> list[Component] | None:
    classes = explorer.view(query).result.classes
    if not (classes and (rows := rows_to_test(classes.clustering.solution))):
        return []
    return [_card(classes, rows)] if set(rows) <= set(classes.p_values) else None


def _card(result: Result, rows: list[tuple[int, str]]) -> Component:
    lines = [f"{k} against {k - 1}: p = {result.p_values[k, name]:.2f}" for k, name in rows]
    about = (
        f"With {rows[0][1]} covariance. A p under 0.05 favours the larger K, and 0.01 is the least "
        "that the test can give. The table above has the same figures."
    )
    return widgets.card(TITLE, html.P("; ".join(lines) + "."), html.P(about, className="caption"))


_PANEL = JobPanel("bootstrap", "test", TITLE, ABOUT, "Test K", _start, _found)
layout, register = _PANEL.layout, _PANEL.register
