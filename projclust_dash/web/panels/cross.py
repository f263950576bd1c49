"""The clusters on screen, set against those of another analysis of the same subjects."""

from dash import Dash, Input, Output, dcc, html

from projclust_dash.errors import ProjclustError
from projclust_dash.export.replication import section_of
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query
from projclust_dash.writing.replication import CROSS_TITLE

ABOUT = (
    "Choose another analysis of the same subjects, such as one of another outcome or a later "
    "period. The clusters that you last saw there are set against those on screen."
)


def layout(services: Services) -> Component:
    menu = dcc.Dropdown([], id="crossed", placeholder="Choose one")
    offer = [html.H3(CROSS_TITLE), html.P(ABOUT), widgets.field("The other analysis", menu)]
    return html.Div(
        [html.Section(offer, className="card stack offer"), *widgets.tab_body("cross")],
        className="stack",
    )


def register(app: Dash, explorer: Explorer) -> None:
    app.clientside_callback(
        widgets.script("crossedChosen"), Input("crossed", "value"), prevent_initial_call=True
    )

    @app.callback(
        Output("crossed", "options"), Input("cross-query", "data"), prevent_initial_call=True
    )
    def offer(query: Query) -> list[dict[str, str]]:
        return [
            {"label": each.name, "value": each.id}
            for each in explorer.services.workspace.analyses()
            if each.id != query["analysis"] and not each.damaged
        ]

    @widgets.draws_tab(app, "cross")
    def draw(query: Query) -> list[Component]:
        if not query.get("other"):
            return [html.Div(hidden=True)]
        try:
            section = section_of(explorer.crossing(query))
        except ProjclustError as error:
            return [html.P(str(error), className="callout poor", role="alert")]
        tables = [
            part
            for title, table in section.tables.items()
            for part in (html.H4(title), widgets.table(table, title))
        ]
        lead, *each, assumed = section.sentences
        card = widgets.card(
            "The cross-table",
            html.P(" ".join([lead, *each])),
            *tables,
            html.P(assumed, className="caption"),
            tools=link(query, "cross.csv"),
        )
        return [card, widgets.figure_card("cross-flow", section.figure_title, section.figure)]
