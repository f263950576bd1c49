"""The data as read, and whether the model describes it."""

from dash import Dash, html

from projclust_dash.export import provenance
from projclust_dash.figures import check
from projclust_dash.figures.means import raw_figure
from projclust_dash.web import widgets
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, card, facts, figure_card


def layout(services: Services) -> Component:
    return widgets.tab_body("check")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "check")
    def draw(query: Query) -> list[Component]:
        posterior = explorer.shown(query)
        notes = widgets.notes([*posterior.recommendations, *posterior.dataset.notes])
        raw = figure_card("data", "The curves as read", raw_figure(posterior.dataset), height=270)
        replicates = figure_card(
            "replicates",
            "Real and simulated subjects",
            check.replicate_figure(posterior),
            height=250,
            caption="They should have a similar spread and roughness. Simulated subjects form no "
            "groups, as the model assumes none.",
        )
        residuals = figure_card(
            "residuals",
            "Residuals over time",
            check.residual_figure(posterior),
            height=250,
            caption="Each value minus its subject's fitted curve. A pattern in the line calls for "
            "a larger basis.",
        )
        traces = card("Traces", html.P("A quick look has no chains.", className="muted"))
        if not posterior.quick:
            caption = "The chains should overlap, like one band of noise, with no drift."
            figure = check.trace_figure(posterior)
            height = figure["layout"].get("height", 190)
            traces = figure_card("traces", "Traces", figure, height=height, caption=caption)
        rows = provenance.settings(posterior) | provenance.diagnostics(posterior)
        return [
            html.Div([replicates, residuals], className="halves"),
            traces,
            html.Div([raw, card("Settings and notes", facts(rows), notes)], className="halves"),
        ]
