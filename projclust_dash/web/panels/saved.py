"""The list of saved analyses."""

from typing import Any

from dash import Dash, Input, Output, dcc, html

from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, attributes
from projclust_dash.workspace import Analysis


def sidebar(services: Services) -> Component:
    title = "Examples opened" if services.settings.demo else "Saved analyses"
    new = html.A("New", href="?", className="small", **attributes(data_show="draft analysis"))
    return html.Nav(
        [dcc.Store(id="renamed"), html.Header([html.H2(title), new]), html.Ul(id="saved")],
        className="saved",
        **attributes(aria_label=title),
    )


def register(app: Dash, services: Services) -> None:
    @app.callback(
        Output("saved", "children"),
        Input("route", "data"),
        Input("renamed", "data"),
        prevent_initial_call=True,
    )
    def list_saved(route: dict[str, Any], _renamed: Any) -> list[Component]:
        entries = [_entry(a, a.id == route.get("analysis")) for a in services.workspace.analyses()]
        return entries or [html.Li("None yet.", className="muted")]


def _entry(analysis: Analysis, current: bool) -> Component:
    when = f"{analysis.created.day} {analysis.created:%b %Y}"
    detail = ", ".join(filter(None, [f"size {analysis.options.size}", when, analysis.owner]))
    return html.Li(
        html.A(
            [
                html.Span(analysis.name),
                html.Small("Cannot be read" if analysis.damaged else detail),
            ],
            href=f"?analysis={analysis.id}",
            title=analysis.summary,
            **attributes(aria_current=str(current).lower()),
        )
    )
