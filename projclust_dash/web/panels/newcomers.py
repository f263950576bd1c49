"""Placing new subjects into the clusters on screen."""

from dash import Dash, html

from projclust_dash.errors import InputError
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link, place_newcomers
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.flags import on_page
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, action, card

MOST_ROWS = 200
_FILES = ("assigned", "forecast", "forecast_curves")


def layout(services: Services) -> Component:
    upload = action("Upload new subjects", "upload", "newcomers", "primary")
    offer = html.Section(
        [
            html.H3("Which cluster would a new subject join?"),
            html.P(
                "Give a file with the same columns as the fitted one. Its subjects are placed in "
                "the clusters on screen, with the same transforms and scaling, and no refit."
            ),
            html.P("The demo takes no uploads.", className="muted")
            if services.settings.demo
            else upload,
        ],
        className="card stack offer",
    )
    return html.Div([offer, *widgets.tab_body("newcomers")], className="stack")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "newcomers")
    def draw(query: Query) -> list[Component]:
        if not query.get("upload"):
            return []
        try:
            new, rows = place_newcomers(explorer, query)
        except InputError as error:
            return [html.P(on_page(str(error)), className="callout poor")]
        cut = (
            f" The first {MOST_ROWS} are shown; the file has all." if len(rows) > MOST_ROWS else ""
        )
        return [
            card(
                new.source_name,
                html.P(f"{new.describe()}.{cut}"),
                widgets.notes(new.notes),
                widgets.table(
                    rows[:MOST_ROWS],
                    "New subjects",
                    ["Subject", "Cluster", "Probability", "Name"][: rows.shape[1]],
                ),
                tools=html.Span([link(query, f"{name}.csv") for name in _FILES], className="links"),
            )
        ]
