"""The comparison with other methods: starting it, watching it, and what it found."""

from typing import Any

from dash import Dash, ctx, html
from dash.exceptions import PreventUpdate

from projclust_dash.comparison.agreement import Comparison
from projclust_dash.export import tables
from projclust_dash.figures.methods import MATRIX_TITLE, matrix_figure
from projclust_dash.web import widgets
from projclust_dash.web.downloads import link
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query

TITLE = "Do the clusters depend on the method?"


def layout(services: Services) -> Component:
    about = (
        "Six other methods can cluster the same data, to show whether they find these clusters "
        "and who moves. They run in the background, so you can go on exploring."
    )
    return widgets.job_section(
        "methods", TITLE, about, "Compare methods", cancellable=not services.settings.demo
    )


def register(app: Dash, explorer: Explorer) -> None:
    services = explorer.services

    @widgets.watches_job(app, "methods")
    def watch(query: Query | None, *_events: Any) -> tuple[Any, ...]:
        if not query:
            raise PreventUpdate
        analysis_id, result = query["analysis"], explorer.view(query | {"ticket": None}).result
        if "start-methods.n_clicks" in ctx.triggered_prop_ids:
            services.start_comparison(analysis_id, result)
        if "cancel-methods.n_clicks" in ctx.triggered_prop_ids:
            services.cancel(analysis_id, "comparison")
        state = services.jobs.state(analysis_id, "comparison")
        found = explorer.comparison(query, result)
        return widgets.job_outputs(state, _results(query, found) if found else None)


def _results(query: Query, found: Comparison) -> list[Component]:
    files = ("comparison", "comparison_subjects")
    table = widgets.card(
        TITLE,
        html.P(found.sentence, className=f"callout {'good' if found.survives else 'caution'}"),
        widgets.table(tables.comparison_in_words(found), "Each method"),
        html.P(" ".join([*found.notes, "“Who is in each?” shows who moves."]), className="caption"),
        tools=html.Div([link(query, f"{name}.csv") for name in files], className="chips"),
    )
    matrix = widgets.figure_card(
        "methods",
        MATRIX_TITLE,
        matrix_figure(found),
        height=340,
        tools=link(query, "comparison_matrix.csv"),
    )
    return [table, matrix]
