"""An open analysis: its name and data, and renaming, refitting or deleting it."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update, set_props
from dash.exceptions import PreventUpdate

from projclust_dash.errors import ProjclustError
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, action, attributes
from projclust_dash.workspace import NotFoundError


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
            dcc.ConfirmDialog(
                id="confirm-delete", message="Delete this analysis, its fit and its data for good?"
            ),
        ],
        className="heading",
    )


def register(app: Dash, services: Services) -> None:
    workspace = services.workspace

    @app.callback(
        Output("analysis-name", "value"),
        Output("analysis-data", "children"),
        Output("start-tour", "hidden"),
        Input("route", "data"),
        prevent_initial_call=True,
    )
    def describe(route: dict[str, Any]) -> tuple[str, str, bool]:
        if not route.get("analysis"):
            raise PreventUpdate
        try:
            record = workspace.analysis(route["analysis"])
        except NotFoundError as error:
            set_props("go", {"data": {"notice": str(error)}})
            raise
        except ProjclustError:  # the job panel says why
            return "Damaged analysis", "", True
        return record.name, record.summary, record.example != "synthetic"

    @app.callback(
        Output("renamed", "data"),
        Input("analysis-name", "n_submit"),
        Input("analysis-name", "n_blur"),
        State("analysis-name", "value"),
        State("opened", "data"),
        prevent_initial_call=True,
    )
    def rename(_submits: int, _blurs: int, name: str, opened: dict[str, Any] | None) -> Any:
        if not opened or name == workspace.analysis(opened["analysis"]).name:
            return no_update
        services.rename(opened["analysis"], name)
        return name

    @app.callback(
        Output("go", "data", allow_duplicate=True),
        Input("refit", "n_clicks"),
        State("route", "data"),
        prevent_initial_call=True,
    )
    def refit(_clicks: int, route: dict[str, Any]) -> dict[str, Any]:
        return {"upload": services.upload_again(route["analysis"]).id, "like": route["analysis"]}

    @app.callback(
        Output("go", "data", allow_duplicate=True),
        Input("confirm-delete", "submit_n_clicks"),
        State("route", "data"),
        prevent_initial_call=True,
    )
    def delete(_clicks: int, route: dict[str, Any]) -> dict[str, Any]:
        services.delete(route["analysis"])
        return {}
