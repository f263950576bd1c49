"""An open analysis: its heading, which ``assets/team.js`` keeps up to date, and refitting it."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html

from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, action, attributes


def data_sidebar(services: Services) -> Component:
    change = html.Button(
        "Change data or model", id="refit", className="link", hidden=services.settings.demo
    )
    return html.Div([html.P(id="analysis-data"), change], **attributes(data_show="analysis"))


def heading(services: Services) -> Component:
    demo = services.settings.demo
    return html.Header(
        [
            html.H1("Analysis", className="unseen"),
            html.Label("Name of the analysis", htmlFor="analysis-name", className="unseen"),
            dcc.Input(id="analysis-name", debounce=True, readOnly=demo, maxLength=120),
            html.Span("Provisional: quick look", id="provisional", className="badge", hidden=True),
            action("Tour", "tour", 1, "quiet", id="start-tour", hidden=True),
            action("Rename", "rename", look="quiet", hidden=demo),
            action("Delete", "delete", look="quiet", hidden=demo),
        ],
        className="heading",
    )


def register(app: Dash, services: Services) -> None:
    @app.callback(
        Output("go", "data", allow_duplicate=True),
        Input("refit", "n_clicks"),
        State("route", "data"),
        prevent_initial_call=True,
    )
    def refit(_clicks: int, route: dict[str, Any]) -> dict[str, Any]:
        return {"upload": services.upload_again(route["analysis"]).id, "like": route["analysis"]}
