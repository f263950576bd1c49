"""The band scan: starting it, watching it, and its heat maps."""

from typing import Any

from dash import Dash, ctx, html
from dash.exceptions import PreventUpdate

from projclust_dash.clustering import Scan
from projclust_dash.figures.scan import OPTIMISM, scan_figure, scan_title
from projclust_dash.web import widgets
from projclust_dash.web.downloads import address
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, action, figure_card

BEST = 5


def layout(services: Services) -> Component:
    about = (
        "The scan tries many bands and says whether each has groups, how stable its clusters are, "
        "and how well they match your labels. It runs in the background, so you can go on "
        "exploring."
    )
    title, cancellable = "Which bands give clear groups?", not services.settings.demo
    return widgets.job_section("scan", title, about, "Scan the bands", cancellable=cancellable)


def register(app: Dash, explorer: Explorer) -> None:
    services = explorer.services

    @widgets.watches_job(app, "scan")
    def watch(query: Query | None, *_events: Any) -> tuple[Any, ...]:
        if not query:
            raise PreventUpdate
        analysis_id = query["analysis"]
        if "start-scan.n_clicks" in ctx.triggered_prop_ids:
            services.start_scan(analysis_id)
        if "cancel-scan.n_clicks" in ctx.triggered_prop_ids:
            services.cancel(analysis_id, "scan")
        state, scan = services.jobs.state(analysis_id, "scan"), services.workspace.scan(analysis_id)
        if scan and (scan.has_groups or not explorer.question(query).latent):
            return widgets.job_outputs(state, _results(explorer, query, scan))
        return widgets.job_outputs(state, None)


def _results(explorer: Explorer, query: Query, scan: Scan) -> list[Component]:
    question = explorer.question(query)
    k = question.choice if isinstance(question.choice, int) else None
    groups = question.latent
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
