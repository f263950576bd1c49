"""Up to four bands side by side."""

from typing import Any

from dash import Dash, Input, Output, dcc, html
from dash.exceptions import PreventUpdate

from projclust_dash.data.wording import quoted
from projclust_dash.figures.compare import flow_figure, side_by_side
from projclust_dash.figures.subjects import grid_figure
from projclust_dash.web.explorer import MOST_BANDS, Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, figure_card, script, tab_body


def layout(services: Services) -> Component:
    chips = html.Div(id="compare-chips", className="chips")
    return html.Div([dcc.Store(id="compared"), chips, *tab_body("compare")], className="stack")


def register(app: Dash, explorer: Explorer) -> None:
    app.clientside_callback(
        script("listCompared"),
        Output("compare-chips", "children"),
        Input("compared", "data"),
        Input("band", "value"),
        Input("band-texts", "data"),
        prevent_initial_call=True,
    )

    @app.callback(
        Output("compare-body", "children"),
        Input("compare-query", "data"),
        prevent_initial_call=True,
    )
    def draw(query: Query) -> list[Any]:
        if not query:
            raise PreventUpdate
        if not query.get("bands"):
            return [html.P(f"Choose a band with the slider and add it, up to {MOST_BANDS}.")]
        views = explorer.views(query, query["bands"])
        own = views[0].result.choice == "auto"
        caption = (
            "Each band has the groups that it supports."
            if own
            else "Each band has the K on screen."
        )
        first, *others = views[0].dataset.outcomes
        if others:
            caption += (
                f" These curves are of {quoted(first.shown_name)} alone, though the clusters rest "
                "on every outcome. The last figure has them all."
            )
        figure = side_by_side(views)
        size: dict[str, Any] = {
            "height": 460,
            "style": {"--bands": len(views)},
        }  # which sets its least width
        cards = [figure_card("bands", "Bands side by side", figure, caption=caption, **size)]
        if len(views) > 1:
            title = "How subjects move between clusters"
            cards.append(figure_card("flow", title, flow_figure(views), height=300))
        title = "A few subjects: observed in grey, replicate means in colour"
        return [*cards, figure_card("grid", title, grid_figure(views))]
