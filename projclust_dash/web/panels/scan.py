"""The band scan: starting it, watching it, and its heat maps."""

from dash import html

from projclust_dash.clustering import Scan
from projclust_dash.clustering.methods import METHODS
from projclust_dash.figures.scan import OPTIMISM, scan_figure, scan_title
from projclust_dash.web.downloads import address
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.panels.background import JobPanel
from projclust_dash.web.services import scan_request
from projclust_dash.web.widgets import Component, Query, action, figure_card

BEST = 5
TITLE = "Which bands give clear groups?"
ABOUT = (
    "The scan tries many bands and says how clearly the subjects fall into clusters in each, and "
    "how well they match your labels. It runs in the background, so you can go on exploring."
)


def _start(explorer: Explorer, query: Query) -> None:
    explorer.services.start_scan(query["analysis"], explorer.question(query))


def _found(explorer: Explorer, query: Query) -> list[Component] | None:
    scan = explorer.services.scan_for(query["analysis"], explorer.question(query))
    if scan and (scan.has_groups or not METHODS[explorer.question(query).method].latent):
        return _results(explorer, query, scan)
    return None


def _results(explorer: Explorer, query: Query, scan: Scan) -> list[Component]:
    question = explorer.question(query)
    k = question.k if isinstance(question.k, int) else None
    groups = METHODS[question.method].latent
    figure = scan_figure(scan, k, question.band, groups=groups)
    cells = [cell for cell in scan.cells if not groups or cell.structure == "groups"]
    best = sorted(cells, key=lambda cell: (round(cell.at(k)[1], 3), cell.lo - cell.hi))[:BEST]
    lead = (
        "Most stable:" if not groups else "With groups:" if best else "No band has distinct groups."
    )
    lead = "Clearest:" if scan.of_graphs else lead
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


def _request(explorer: Explorer, query: Query) -> str:
    return scan_request(explorer.question(query))


_PANEL = JobPanel("scan", ("scan",), TITLE, ABOUT, "Scan the bands", _start, _found, _request)
layout, register = _PANEL.layout, _PANEL.register
