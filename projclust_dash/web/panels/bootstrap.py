"""The bootstrap test of K: starting it, watching it, and what it found."""

from dash import html

from projclust_dash.findings.classes import BootstrapTest
from projclust_dash.web import widgets
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.panels.background import JobPanel
from projclust_dash.web.widgets import Component, Query
from projclust_dash.writing.class_tables import bootstrap_words

TITLE = "Does each further class improve the fit?"
ABOUT = (
    "The bootstrap likelihood ratio test simulates cohorts with one class fewer, and sees how "
    "often chance gains as much as your data did. It runs in the background."
)


def _start(explorer: Explorer, query: Query) -> None:
    if classes := explorer.view(query).result.classes:
        explorer.services.start_test(query["analysis"], classes)


def _found(explorer: Explorer, query: Query) -> list[Component] | None:
    classes = explorer.view(query).result.outline.classes
    if not (classes and (test := classes.fit.test).rows):
        return []
    return [_card(test)] if set(test.rows) <= set(test.p_values) else None


def _card(test: BootstrapTest) -> Component:
    found, about = bootstrap_words(test)
    return widgets.card(TITLE, html.P(found), html.P(about, className="caption"))


_PANEL = JobPanel("bootstrap", ("test",), TITLE, ABOUT, "Test K", _start, _found)
layout, register = _PANEL.layout, _PANEL.register
