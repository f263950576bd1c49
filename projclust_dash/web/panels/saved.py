"""The list of saved analyses."""

from typing import Any

from dash import Dash, Input, Output, dcc, html

from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, attributes
from projclust_dash.workspace import Analysis
from projclust_dash.workspace.records import LastView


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
        workspace = services.workspace
        entries = [
            _entry(each, workspace.last_view(each.id), each.id == route.get("analysis"))
            for each in workspace.analyses()
        ]
        return entries or [html.Li("None yet.", className="muted")]


def _entry(analysis: Analysis, view: LastView, current: bool) -> Component:
    created = analysis.created.astimezone()
    lines = [
        ": ".join(filter(None, [view.outcome, view.answer[:1].lower() + view.answer[1:]])),
        ", ".join(filter(None, [f"{created.day} {created:%b %Y, %H:%M %Z}", analysis.owner])),
    ]
    lines = ["Cannot be read"] if analysis.damaged else lines
    return html.Li(
        html.A(
            [
                html.Span(analysis.name),
                *(html.Small(line) for line in lines if line),
            ],
            href=f"?analysis={analysis.id}&view=last",
            title=analysis.summary,
            **attributes(aria_current=str(current).lower()),
        )
    )
