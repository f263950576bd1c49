"""The band scan: starting it, watching it, and its heat maps."""

from typing import Any

from dash import Dash, Input, Output, ctx, dcc, html
from dash.exceptions import PreventUpdate

from projclust_dash.clustering import Scan
from projclust_dash.figures.scan import OPTIMISM, scan_figure, scan_title
from projclust_dash.web.downloads import address
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, action, attributes, figure_card, tab_body

BEST = 5


def layout(services: Services) -> Component:
    running = [
        html.Progress(id="scan-progress", max="1", **attributes(aria_label="Progress of the scan")),
        html.Button("Cancel", id="cancel-scan", className="button", hidden=services.settings.demo),
    ]
    offer = html.Section(
        [
            html.H3("Which bands give clear groups?"),
            html.P(
                "The scan tries many bands and says whether each has groups, how stable its "
                "clusters are, and how well "
                "they match your labels. It runs in the background, so you can go on exploring."
            ),
            html.Button("Scan the bands", id="start-scan", className="button primary"),
            html.Div(running, id="scan-running", className="chips", hidden=True),
            html.P(id="scan-phrase", role="status", className="muted"),
        ],
        id="scan-offer",
        className="card stack offer",
        hidden=True,
    )
    poll = dcc.Interval(id="scan-poll", interval=700, disabled=True)
    return html.Div([poll, offer, *tab_body("scan")], className="stack")


def register(app: Dash, explorer: Explorer) -> None:
    services = explorer.services

    @app.callback(
        Output("scan-body", "children"),
        Output("scan-offer", "hidden"),
        Output("start-scan", "hidden"),
        Output("scan-running", "hidden"),
        Output("scan-poll", "disabled"),
        Output("scan-progress", "value"),
        Output("scan-phrase", "children"),
        Input("scan-query", "data"),
        Input("scan-poll", "n_intervals"),
        Input("start-scan", "n_clicks"),
        Input("cancel-scan", "n_clicks"),
        prevent_initial_call=True,
    )
    def watch(query: Query | None, *_events: Any) -> tuple[Any, ...]:
        if not query:
            raise PreventUpdate
        analysis_id = query["analysis"]
        if "start-scan.n_clicks" in ctx.triggered_prop_ids:
            services.start_scan(analysis_id)
        if "cancel-scan.n_clicks" in ctx.triggered_prop_ids:
            services.cancel(analysis_id, "scan")
        state, scan = services.jobs.state(analysis_id, "scan"), services.workspace.scan(analysis_id)
        active = bool(state and state.active)
        if scan and not active and (scan.has_groups or query.get("method") != "groups"):
            return _results(explorer, query, scan), True, True, True, True, "1", ""
        progress, phrase = (
            (state.progress, state.error or state.phrase)
            if state and state.status != "done"
            else (0, "")
        )
        return [], False, active, not active, not active, f"{progress:.3f}", phrase


def _results(explorer: Explorer, query: Query, scan: Scan) -> list[Component]:
    question = explorer.question(query)
    k = question.choice if isinstance(question.choice, int) else None
    groups = question.method == "groups"
    figure = scan_figure(scan, k, question.band, groups=groups)
    cells = [cell for cell in scan.cells if not groups or cell.structure == "groups"]
    best = sorted(cells, key=lambda cell: (round(cell.at(k)[1], 3), cell.lo - cell.hi))[:BEST]
    lead = (
        "Most stable:" if not groups else "With groups:" if best else "No band has distinct groups."
    )
    chips = [
        action(f"{cell.lo}-{cell.hi}", "band", f"{cell.lo}-{cell.hi}", "chip") for cell in best
    ]
    save = html.A("scan.csv", href=address(query, "scan.csv"), download="")
    title = scan_title(scan, groups=groups)
    caption = "Columns are the slider's stops, counted from 0. Click a cell to choose that band."
    return [
        figure_card("scan", title, figure, height=340, caption=caption),
        html.Div([lead, *chips, save], className="chips"),
        html.P(OPTIMISM, className="callout caution") if scan.labelled else None,
    ]
