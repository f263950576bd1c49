"""The place of the list of analyses, which ``assets/team.js`` fills from ``web/changes.py``."""

from dash import dcc, html

from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, attributes


def sidebar(services: Services) -> Component:
    title = "Examples opened" if services.settings.demo else "Saved analyses"
    new = html.A("New", href="?", className="small", **attributes(data_show="draft analysis"))
    search = [
        html.Label("Search the analyses", htmlFor="saved-search", className="unseen"),
        dcc.Input(id="saved-search", type="search", placeholder="Name, owner or file"),
    ]
    deleted = [html.Summary("Recently deleted"), html.Ul(id="deleted-list")]
    return html.Nav(
        [
            html.Header([html.H2(title), new]),
            html.Div(search, id="saved-search-field", hidden=True),
            html.Details(deleted, id="deleted", hidden=True),
            html.Ul(id="saved"),
        ],
        className="saved",
        **attributes(aria_label=title),
    )
